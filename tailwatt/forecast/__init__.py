"""Probability forecasts: the quantile solver, the models, their calibration and their tests."""

from tailwatt.forecast.solver import QuantileFit, fit_quantiles

__all__ = ["QuantileFit", "fit_quantiles"]
