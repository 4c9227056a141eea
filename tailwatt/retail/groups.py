"""A group's load, its forecast error, and what it costs to buy for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tailwatt.retail.forecaster import GroupForecaster

_LEAST_REPORTING = 0.2
_FEWEST_HOURS = 14 * 24


def cv_percent(actual: np.ndarray, forecast: np.ndarray, gross: np.ndarray) -> float:
    """The root mean squared error of the net load, over the mean of imports plus exports."""
    both = np.isfinite(actual + forecast)
    if not both.any() or gross[both].mean() <= 0:
        return np.inf
    return float(100 * np.sqrt(np.mean((actual - forecast)[both] ** 2)) / gross[both].mean())


def newsvendor_order(forecast: np.ndarray, deviation: np.ndarray, price: np.ndarray, spot: np.ndarray) -> np.ndarray:
    """The order that a normal load exceeds with probability `price` over the expected `spot` price."""
    shortfall = np.clip(price / np.maximum(spot, 1e-9), 1e-3, 1)
    return np.maximum(forecast - np.maximum(deviation, 1e-12) * ndtri(shortfall), 0)


def _per_mwh(cost: np.ndarray, load: np.ndarray, rows: np.ndarray) -> float:
    rows = rows & np.isfinite(cost + load)
    return float(cost[rows].sum() / load[rows].sum()) if load[rows].sum() > 0 else np.nan


@dataclass(frozen=True)
class Judge:
    """Judges a group by its totals from `Flows.totals`. Only the meters that reported an hour are scored in it."""

    forecaster: GroupForecaster
    choice_start: int
    later_start: int
    typical_kwh: np.ndarray
    da_price: np.ndarray
    rt_price: np.ndarray
    deviation_charge: float
    capacity_price: np.ndarray
    """$/MWh on imports, which is zero outside the peak hours."""

    def _forecast(self, totals: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        share = totals[1] / totals[2]
        actual = np.where(share >= _LEAST_REPORTING, totals[0], np.nan)
        return actual, share * self.forecaster.forecast(actual / np.maximum(share, _LEAST_REPORTING), start), share

    def choice_cv(self, totals: np.ndarray) -> float:
        """Infinite for a group that is scored on too few hours to show its error."""
        choice = slice(self.choice_start, self.later_start)
        actual, forecast = (series[choice] for series in self._forecast(totals, self.choice_start)[:2])
        if np.isfinite(actual).sum() < _FEWEST_HOURS:
            return np.inf
        return cv_percent(actual, forecast, (totals[0] + 2 * totals[3])[choice])

    def imports(self, totals: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The whole group's. Gaps are estimated as for a meter, so that every group is priced on the same hours."""
        share, hour = totals[1] / totals[2], self.forecaster.hour
        load, seen = (totals[0] + totals[3]) / np.maximum(share, _LEAST_REPORTING), rows & (share >= _LEAST_REPORTING)
        own, reference = (np.bincount(hour[seen], series[seen], 24) for series in (load, self.typical_kwh))
        return np.where(seen, load, (own / np.maximum(reference, 1e-12))[hour] * self.typical_kwh)

    @staticmethod
    def per_mwh(price: np.ndarray, imports: np.ndarray, rows: np.ndarray) -> float:
        return _per_mwh(price * imports, imports, rows)

    def later(self, totals: np.ndarray) -> dict[str, float]:
        """Error, and cost per MWh, in the months that played no part in any choice. NaN with too few readings."""
        actual, forecast, share = self._forecast(totals, self.later_start)
        hour, da, rt = self.forecaster.hour, self.da_price, self.rt_price
        later = np.arange(len(hour)) >= self.later_start
        later &= np.isfinite(actual[later]).sum() >= _FEWEST_HOURS
        # At the whole group's size, or one whose members leave before a dear month would look cheap.
        load, expected = actual / share, forecast / np.maximum(share, _LEAST_REPORTING)
        short = load - expected
        recent = pd.DataFrame({"error": short, "spread": rt - da})[self.choice_start : self.later_start]
        by_hour = recent.groupby(hour[recent.index])
        deviation, spread = by_hour["error"].std().to_numpy()[hour], by_hour["spread"].mean().to_numpy()[hour]
        order = newsvendor_order(expected, deviation, da, da + spread)
        imports = self.imports(totals, later)
        rate = self.per_mwh(da + self.capacity_price, imports, later)
        imbalance = (rt - da) * short + self.deviation_charge * np.abs(short)
        added = da * (order - load) + rt * np.maximum(load - order, 0)
        gross = totals[0] + 2 * totals[3]
        return {
            "later_cv_percent": cv_percent(actual[later], forecast[later], gross[later]) if later.any() else np.nan,
            "later_rate_usd_per_mwh": rate,
            "later_cost_usd_per_mwh": rate + _per_mwh(imbalance, imports, later),
            "newsvendor_added_usd_per_mwh": _per_mwh(added, imports, later),
        }
