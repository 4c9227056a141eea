"""Smoothed multi-quantile regression by a structured interior-point method (see docs/solver.md)."""

from tailwatt.forecast.solver.fit import QuantileFit, fit_quantiles

__all__ = ["QuantileFit", "fit_quantiles"]
