"""Raw readings as hours, and how complete and believable those are."""

import numpy as np
import pandas as pd

from tailwatt.days import HOUR, hour_starts
from tailwatt.frames import pack
from tailwatt.sources.readings import DA_PRICE, LOAD, RT_PRICE, TEMPERATURE

OBSERVED = [LOAD, DA_PRICE, RT_PRICE, TEMPERATURE]

_BELIEVABLE = {DA_PRICE: (-1000.0, 10_000.0), RT_PRICE: (-1000.0, 10_000.0), TEMPERATURE: (-60.0, 56.0)}


def to_hours(readings: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """The mean of each fully reported hour; where there are two, the verified and then the coarser one."""
    hours = (
        readings.assign(interval_start=hour_starts(readings["interval_start"], timezone))
        .groupby(["series", "interval_start", "minutes"], as_index=False)
        .agg(value=("value", "mean"), parts=("value", "size"), preliminary=("preliminary", "max"))
    )
    wide = (
        hours[hours["parts"] * hours["minutes"] == 60]
        .sort_values(["preliminary", "minutes"], ascending=[True, False])
        .drop_duplicates(["series", "interval_start"])
        .pivot(index="interval_start", columns="series", values="value")
    )
    others = pack(wide.drop(columns=OBSERVED, errors="ignore"))
    return wide.reindex(columns=OBSERVED).assign(forecast_inputs=others).reset_index()


def _implausible(values: pd.Series) -> pd.Series:
    if values.name in _BELIEVABLE:
        return ~values.between(*_BELIEVABLE[values.name])
    ratio = values / values.rolling(24 * 28, center=True, min_periods=1).median()
    return ~ratio.between(1 / 3, 3)


def data_quality(hours: pd.DataFrame) -> pd.DataFrame:
    """One row per observed series that has any data."""
    rows = []
    for series in OBSERVED:
        values = hours.set_index("interval_start")[series].dropna()
        if values.empty:
            continue
        gaps = np.append((values.index[1:] - values.index[:-1]) // HOUR - 1, 0)
        odd = values.index[_implausible(values)]
        rows.append(
            {
                "series": series,
                "hours": len(values),
                "mean": values.mean(),
                "first_hour": values.index[0],
                "last_hour": values.index[-1],
                "missing_hours": gaps.sum(),
                "longest_gap_hours": gaps.max(),
                "implausible_hours": len(odd),
                "first_implausible_hour": odd[0] if len(odd) else None,
            }
        )
    return pd.DataFrame(rows)
