"""A month's model, features and calibration together: the one way to a recalibrated forecast."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tailwatt.forecast.distribution import Distribution
from tailwatt.forecast.operational.calibration import recalibrate
from tailwatt.forecast.operational.features import features_of
from tailwatt.forecast.operational.model import OperationalModel
from tailwatt.forecast.operational.quantities import Features
from tailwatt.forecast.operational.staged import Prediction
from tailwatt.forecast.targets import LOAD, OUTCOME_COLUMNS
from tailwatt.frames import from_matrix, to_matrix

# How far beyond any load seen or expected a quantile may lie. Record heat adds about a tenth to a peak.
_LOAD_REACH = 1.4


def within_cap(target: str, quantiles: np.ndarray, price_cap: float) -> np.ndarray:
    """(hours, 99) quantiles. A price's are cut off at plus or minus the cap, or ten times the median if that is more.

    The model's scale is exponential in dollars, so an hour unlike any in training can get a tail in the millions.
    The second limit spares a market whose prices run near or above the cap that its settings give.
    """
    if target == LOAD:
        return quantiles
    limit = np.maximum(price_cap, 10 * np.abs(quantiles[:, [49]]))
    return quantiles.clip(-limit, limit)


@dataclass(frozen=True)
class Forecaster:
    model: OperationalModel
    hours: pd.DatetimeIndex
    features: Features
    levels: dict[str, np.ndarray]
    """By target, (hours, 99)."""

    @classmethod
    def from_rows(
        cls, models: pd.DataFrame, features: pd.DataFrame, calibration: pd.DataFrame, timezone: str
    ) -> "Forecaster":
        levels = {target: to_matrix(rows["levels"]) for target, rows in calibration.groupby("target")}
        hours = pd.DatetimeIndex(features["interval_start"])
        return cls(OperationalModel.from_rows(models), hours, features_of(features, timezone), levels)

    def where(self, rows: np.ndarray) -> "Forecaster":
        levels = {target: values[rows] for target, values in self.levels.items()}
        return Forecaster(self.model, self.hours[rows], self.features.where(rows), levels)

    def predict(self, target: str) -> Prediction:
        fitted = self.model.predict(target, self.features)
        distribution = recalibrate(fitted.distribution, self.levels[target])
        return replace(fitted, distribution=self._within_reach(distribution) if target == LOAD else distribution)

    def _within_reach(self, load: Distribution) -> Distribution:
        """After a few outages or jumps, an erratic load's outer quantiles would run to several times its peak.

        The newest loads and the median count beside the training peak, so that a book which has grown is not held back.
        """
        scale = self.model.load_scale
        seen = np.array([scale.to_mw(load.values[:, 49]), self.features["load_max"], self.features["load_min"]])
        high = _LOAD_REACH * np.fmax.reduce(np.abs(seen), initial=scale.peak_mw)
        low = -high if scale.is_straight else _LOAD_REACH * np.fmin.reduce(seen, initial=0.0)
        return replace(load, values=load.values.clip(scale.from_mw(low)[:, None], scale.from_mw(high)[:, None]))

    def forecasts(self, price_cap: float) -> pd.DataFrame:
        """Rows of `forecasts`."""
        frames = []
        for target in self.model.targets:
            forecast = self.predict(target)
            quantiles = self.model.scales[target].from_model(target, forecast.distribution.values)
            columns = {
                "interval_start": self.hours,
                "target": target,
                "quantiles": from_matrix(within_cap(target, quantiles, price_cap)),
                "outcome": self.features[OUTCOME_COLUMNS[target]],
                "pit": forecast.distribution.cdf(self.model.outcomes(target, self.features)),
                "crossed": forecast.crossed,
            }
            frames.append(pd.DataFrame(columns)[np.isfinite(forecast.centre)])
        return pd.concat(frames)


def fitted_pits(model: OperationalModel, rows: pd.DataFrame, timezone: str) -> pd.DataFrame:
    features, frames = features_of(rows, timezone), []
    for target in model.targets:
        fitted = model.predict(target, features)
        pits = rows[["interval_start"]].assign(
            target=target, pit=fitted.distribution.cdf(model.outcomes(target, features))
        )
        frames.append(pits[np.isfinite(fitted.centre)].dropna())
    return pd.concat(frames)
