"""A group's hourly load as a daily total times a shape, each an ARMA with temperature, fitted by least squares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tailwatt.days import clock

_LONG_LAGS = range(1, 9)
_SHAPE_FACTORS = 4


def _lagged(values: np.ndarray, lag: int) -> np.ndarray:
    return np.vstack([np.zeros((lag, values.shape[1])), values[:-lag]])


def _ridge(design: np.ndarray, target: np.ndarray, rows: np.ndarray, penalty: float) -> tuple[np.ndarray, np.ndarray]:
    """The prediction for every row, and the slopes."""
    scale, mean = design[rows].std(axis=0), target[rows].mean(axis=0)
    scale = np.where(scale > 1e-9, scale, np.inf)
    standard = (design - design[rows].mean(axis=0)) / scale
    gram = standard[rows].T @ standard[rows] + penalty * np.eye(len(scale))
    slopes = np.linalg.solve(gram, standard[rows].T @ (target[rows] - mean))
    return mean + standard @ slopes, slopes / scale[:, None]


def arma(
    target: np.ndarray, state: np.ndarray, outside: np.ndarray, rows: np.ndarray, lags: Sequence[int], penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """Hannan and Rissanen's two regressions, fitted on `rows`: the predictions, and the slopes.

    The target is regressed on the `lags` of `state`, on the innovation at the first of them, and on `outside`.
    The innovations are the errors of a long autoregression.
    """
    expected, _ = _ridge(np.hstack([*(_lagged(state, lag) for lag in _LONG_LAGS), outside]), state, rows, penalty)
    design = np.hstack([*(_lagged(state, lag) for lag in lags), _lagged(state - expected, lags[0]), outside])
    return _ridge(design, target, rows, penalty)


@dataclass(frozen=True)
class GroupForecaster:
    day: np.ndarray
    """For each hour, the number of its local day."""
    hour: np.ndarray
    outside: np.ndarray
    """(days, regressors), known in time."""
    lead_days: int

    @classmethod
    def of(cls, weather: pd.DataFrame, timezone: str, lead_days: int) -> "GroupForecaster":
        """`weather` is indexed by hour, with `temperature_c` and any `forecast` columns."""
        local = clock(weather.index, timezone)
        day, days = pd.factorize(local.normalize())
        daily = weather.groupby(day).mean()
        # An observed temperature is known no sooner than the readings are.
        daily["temperature_c"] = daily["temperature_c"].ffill().shift(lead_days)
        degrees = daily.filter(like="temp")
        # A load forecast stands in for the weather forecast that it was made from.
        drivers = pd.concat(
            [(degrees - 18).clip(lower=0), (14 - degrees).clip(lower=0), daily.drop(columns=degrees.columns)], axis=1
        )
        changes = (drivers - drivers.rolling(7, min_periods=1).mean().shift(lead_days)).fillna(0)
        return cls(day, local.hour.to_numpy(), np.hstack([np.eye(7)[days.day_of_week], changes]), lead_days)

    def forecast(self, kwh: np.ndarray, fit_hours: int) -> np.ndarray:
        """Every hour's forecast, from a fit to the days known when the hour `fit_hours` is forecast."""
        grid = np.full((len(self.outside), 24), np.nan)
        grid[self.day, self.hour] = kwh
        whole, lead = np.isnan(grid).sum(axis=1) <= 1, self.lead_days
        grid = pd.DataFrame(grid).ffill().fillna(0).to_numpy()
        numbers = np.arange(len(grid))
        rows = whole & (numbers >= whole.argmax() + len(_LONG_LAGS)) & (numbers <= self.day[fit_hours] - lead)
        if rows.sum() < 14:
            return np.full(len(kwh), np.nan)

        def part(values: np.ndarray, memory: int, factors: int, penalty: float) -> np.ndarray:
            # Measured from a trailing mean, so that shrinkage pulls towards the present season.
            usual = pd.DataFrame(values).rolling(memory, min_periods=1).mean().to_numpy()
            unusual, anchor = values - usual, _lagged(usual, lead)
            state = unusual @ np.linalg.eigh(unusual[rows].T @ unusual[rows])[1][:, -factors:]
            return anchor + arma(values - anchor, state, self.outside, rows, (lead, lead + 1, 7), penalty)[0]

        # Gross energy, which solar export cannot bring near zero.
        total = np.maximum(np.abs(grid).sum(axis=1, keepdims=True), 1e-9)
        return (part(total, 7, 1, 10.0) * part(grid / total, 14, _SHAPE_FACTORS, 40.0))[self.day, self.hour]
