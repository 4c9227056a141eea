"""What is stored about segments once they are chosen: their rates' parts and ranges, and their load shapes."""

import numpy as np
import pandas as pd

from tailwatt.retail import ranges
from tailwatt.retail.groups import Judge

_SUMMED = ["energy_kwh", "cost_usd", "capacity_usd", "peak_kw", "export_kwh", "export_credit_usd"]


def _parts(members: pd.DataFrame) -> dict[str, float]:
    total = members[_SUMMED].sum(min_count=1)
    capacity, exported = 1000 * total["capacity_usd"] / total["energy_kwh"], total["export_kwh"]
    return {
        "energy_usd_per_mwh": 1000 * total["cost_usd"] / total["energy_kwh"] - capacity,
        "capacity_usd_per_mwh": capacity,
        "peak_kw": total["peak_kw"],
        "export_kwh": exported,
        "export_credit_usd_per_mwh": 1000 * total["export_credit_usd"] / exported if exported > 0 else np.nan,
    }


def describe(
    segments: pd.DataFrame,
    members: list[pd.DataFrame],
    totals: list[np.ndarray],
    judge: Judge,
    other_years: dict[int, np.ndarray],
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """`segments` with parts and ranges, and the rows of `segment_years` and `segment_shapes`.

    `members` holds each segment's rows of `cost_to_serve`, and `totals` its sums from `Flows.totals`.
    """
    earlier, hour = np.arange(len(judge.da_price)) < judge.later_start, judge.forecaster.hour
    added, years, shapes = [], [], []
    for segment, own, sums in zip(segments["segment"], members, totals, strict=True):
        parts, imports = _parts(own), judge.imports(sums, earlier)
        rate = parts["energy_usd_per_mwh"] + parts["capacity_usd_per_mwh"]
        rates, as_studied = {0: rate}, judge.per_mwh(judge.da_price, imports, earlier)
        for apart, prices in other_years.items():
            rates[apart] = rate + judge.per_mwh(prices, imports, earlier) - as_studied
        years += [(segment, apart, value) for apart, value in rates.items()]
        low, high = ranges.resampled(own["cost_usd"].to_numpy(), own["energy_kwh"].to_numpy())
        spread = {
            "resampled_low_usd_per_mwh": low,
            "resampled_high_usd_per_mwh": high,
            "rate_low_usd_per_mwh": np.nanmin(list(rates.values())) + min(low - rate, 0),
            "rate_high_usd_per_mwh": np.nanmax(list(rates.values())) + max(high - rate, 0),
        }
        added.append(parts | spread)
        shape = pd.Series(imports[earlier] / len(own)).groupby(hour[earlier]).mean()
        shapes += [(segment, clock_hour, kw) for clock_hour, kw in shape.items()]
    return (
        segments.join(pd.DataFrame(added)),
        pd.DataFrame(years, columns=["segment", "years_apart", "rate_usd_per_mwh"]),
        pd.DataFrame(shapes, columns=["segment", "hour", "import_kw"]),
    )
