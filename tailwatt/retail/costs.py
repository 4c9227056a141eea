"""Each meter's cost to serve, over the same hours for all. Imports are costed and exports credited apart."""

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.retail.flows import Flows

_DEAD_KWH, _DEAD_SHARE = 0.01, 0.9


def typical_use(flows: Flows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each hour, the meters' mean import and mean export, and the number that report."""
    totals = np.zeros((3, len(flows.hours)))
    for block in flows.blocks():
        totals += [part.sum(axis=0, dtype=float) for part in block]
    imports, exports, count = totals
    reporting = np.where(count > 0, count, np.nan)
    return imports / reporting, exports / reporting, count


def _sums(kwh: np.ndarray, seen: np.ndarray, by_hour: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(meters, weights): sums over the hours, with gaps estimated. `by_hour` is (hours, 24), the population's use."""
    kwh = kwh.astype(float)
    sums = kwh @ weights
    if (gappy := ~seen.all(axis=1)).any():
        own, reference = kwh[gappy] @ (by_hour > 0), seen[gappy] @ by_hour
        overall = own.sum(axis=1, keepdims=True) / np.maximum(reference.sum(axis=1, keepdims=True), 1e-12)
        ratio = np.where(reference > 0, own / np.maximum(reference, 1e-12), overall)
        sums[gappy] += np.where(seen[gappy], 0, ratio @ by_hour.T) @ weights
    return sums


def cost_to_serve(
    flows: Flows, population: pd.DataFrame, timezone: str, min_coverage: float, later: bool = False
) -> pd.DataFrame:
    """Rows of `cost_to_serve`, before the later months or in them. `population` has a row for each of the hours.

    A gap is estimated from the population's use in that hour and the meter's usual ratio to it at that time of day.
    Otherwise a meter that reported only in a dear season would look dear.
    """
    priced = population[["typical_kwh", "da_usd_per_mwh"]].notna().all(axis=1)
    counted = (((population["period"] == "later") == later) & priced).to_numpy()
    peak = population["peak"].to_numpy(bool) & counted
    prices = (population[name].fillna(0).to_numpy() / 1000 for name in ("da_usd_per_mwh", "capacity_usd_per_mwh"))
    weights = np.column_stack([counted, *prices, peak / max(peak.sum(), 1)]) * counted[:, None]
    time_of_day = np.eye(24)[clock(flows.hours, timezone).hour]
    usual_import, usual_export = (
        time_of_day * population[[name]].fillna(0).to_numpy() for name in ("typical_kwh", "typical_export_kwh")
    )
    frames = []
    for imports, exports, seen in flows.blocks():
        energy, energy_cost, capacity_cost, peak_kw = _sums(imports, seen, usual_import, weights).T
        exported, solar = np.zeros((len(seen), 2)), exports.any(axis=1)
        exported[solar] = _sums(exports[solar], seen[solar], usual_export, weights[:, :2])
        gross, reported = imports + exports, seen.sum(axis=1)
        readings, coverage = np.maximum(reported, 1), reported / max(counted.sum(), 1)
        idle = (reported - np.count_nonzero(gross, axis=1)) / readings
        reasons = {
            "too little history": coverage < min_coverage,
            "dead": (gross.sum(axis=1) / readings < _DEAD_KWH) | (idle >= _DEAD_SHARE),
            "net exporter": energy <= 0,
        }
        columns = {
            "energy_kwh": energy,
            "cost_usd": energy_cost + capacity_cost,
            "capacity_usd": capacity_cost,
            "peak_kw": peak_kw if peak.any() else np.nan,
            "export_kwh": exported[:, 0],
            "export_credit_usd": exported[:, 1],
            "coverage": np.minimum(coverage, 1),
            "set_aside": np.select(list(reasons.values()), list(reasons), ""),
        }
        frames.append(pd.DataFrame(columns))
    rows = pd.concat(frames, ignore_index=True).assign(meter_id=flows.meter_ids)
    kept = rows["set_aside"] == ""
    rate = 1000 * rows["cost_usd"] / rows["energy_kwh"].where(kept)
    return rows.assign(rate_usd_per_mwh=rate, set_aside=rows["set_aside"].mask(kept))
