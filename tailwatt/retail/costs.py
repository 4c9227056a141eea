"""Each meter's cost to serve at day-ahead prices, over the same hours for all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.meters import MeterHours

_DEAD_KWH, _DEAD_SHARE = 0.01, 0.9
# About a month of a year's study: enough for a meter's ratio to the population at each time of day.
_LEAST_COVERAGE = 0.1


def _blocks(kwh: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A few meters at a time: their readings with zero for a gap, and where they have readings."""
    for start in range(0, len(kwh), 500):
        seen = ~np.isnan(block := kwh[start : start + 500])
        yield np.where(seen, block, 0).astype(float), seen


def typical_use(kwh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each hour, the mean size of the readings, which stays positive under solar export, and their number."""
    total, count = np.sum([(np.abs(block).sum(axis=0), seen.sum(axis=0)) for block, seen in _blocks(kwh)], axis=0)
    return total / np.where(count > 0, count, np.nan), count


def cost_to_serve(meters: MeterHours, population: pd.DataFrame, timezone: str, min_coverage: float) -> pd.DataFrame:
    """Rows of `cost_to_serve`. `population` holds the rows of `meter_population` for the meters' hours.

    A gap is estimated from the population's use in that hour and the meter's usual ratio to it at that time of day.
    Otherwise a meter that reported only in a dear season would look dear.
    """
    typical = np.nan_to_num(population["typical_kwh"].to_numpy())
    counted = (population["period"] != "later").to_numpy() & population.notna().all(axis=1).to_numpy()
    price = np.where(counted, population["da_usd_per_mwh"], 0) / 1000
    by_hour = np.eye(24)[clock(meters.hours, timezone).hour] * typical[:, None]
    in_hour, frames = by_hour > 0, []
    for block, seen in _blocks(meters.kwh):
        own, reference, readings = block @ in_hour, seen @ by_hour, np.maximum(seen.sum(axis=1), 1)
        overall = own.sum(axis=1, keepdims=True) / np.maximum(reference.sum(axis=1, keepdims=True), 1e-12)
        ratio = np.where(reference > 0, own / np.maximum(reference, 1e-12), overall)
        filled = np.where(seen, block, ratio @ by_hour.T)
        energy, coverage = filled @ counted, seen.sum(axis=1) / counted.sum()
        idle = ((block == 0) & seen).sum(axis=1) / readings
        reasons = {
            "too little history": coverage < min_coverage,
            "dead": (np.abs(block).sum(axis=1) / readings < _DEAD_KWH) | (idle >= _DEAD_SHARE),
            "net exporter": energy <= 0,
        }
        columns = {"energy_kwh": energy, "cost_usd": filled @ price, "coverage": np.minimum(coverage, 1)}
        frames.append(pd.DataFrame(columns).assign(set_aside=np.select(list(reasons.values()), list(reasons), "")))
    rows = pd.concat(frames, ignore_index=True).assign(meter_id=meters.meter_ids)
    kept = rows["set_aside"] == ""
    rate = 1000 * rows["cost_usd"] / rows["energy_kwh"].where(kept)
    return rows.assign(rate_usd_per_mwh=rate, set_aside=rows["set_aside"].mask(kept))


def newcomer_costs(meters: MeterHours, population: pd.DataFrame, timezone: str, min_coverage: float) -> pd.DataFrame:
    """Rows of `cost_to_serve` for meters outside the study, on all its hours.

    A meter with the history to have been studied is costed as it would have been, without its later readings.
    """
    later = (population["period"] == "later").to_numpy()
    earlier = replace(meters, kwh=np.where(later, np.nan, meters.kwh))
    studied = cost_to_serve(earlier, population, timezone, min_coverage)
    brief = cost_to_serve(meters, population, timezone, _LEAST_COVERAGE)
    return studied.mask(studied["coverage"] < min_coverage, brief)


def place(costs: pd.DataFrame, segments: pd.DataFrame) -> pd.Series:
    """For rows of `cost_to_serve`, the first segment that would have recruited each meter; else the last."""
    rates = segments["rate_usd_per_mwh"].to_numpy() / 1000
    excess = costs["cost_usd"].to_numpy()[:, None] - costs["energy_kwh"].to_numpy()[:, None] * rates
    accepted = excess <= np.append(segments["entry_usd"].to_numpy()[:-1] + 1e-4, np.inf)
    chosen = pd.Series(segments["segment"].to_numpy()[accepted.argmax(axis=1)], costs.index, "Int64")
    return chosen.where(costs["set_aside"].isna())
