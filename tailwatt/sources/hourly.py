"""Raw readings as hours, and how complete and believable those are."""

import numpy as np
import pandas as pd

from tailwatt.days import HOUR, hour_starts
from tailwatt.frames import pack, unpack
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


def sound(market_hours: pd.DataFrame) -> pd.DataFrame:
    """The hours as models see them: a load that screening has marked is missing."""
    return market_hours.assign(load_mw=market_hours[LOAD].where(market_hours["load_suspect"].isna()))


def beside_followed(own: pd.DataFrame, followed: pd.DataFrame) -> pd.DataFrame:
    """A book's hours: its load, beside the prices and inputs of the market that it follows.

    Its own `forecast` columns take a prefix, since a forecast of its load is not a forecast of that market's.
    """
    own, followed = (hours.set_index("interval_start") for hours in (own, followed))
    hours = followed[[DA_PRICE, RT_PRICE]].reindex(own.index.union(followed.index))
    inputs = [unpack(followed["forecast_inputs"]), unpack(own["forecast_inputs"]).add_prefix("own_")]
    columns = {
        LOAD: own[LOAD],
        TEMPERATURE: own[TEMPERATURE].combine_first(followed[TEMPERATURE]),
        "forecast_inputs": pack(pd.concat([frame.reindex(hours.index) for frame in inputs], axis=1)),
    }
    return hours.assign(**columns).reset_index()


def data_quality(hours: pd.DataFrame) -> pd.DataFrame:
    """One row per observed series that has any data."""
    rows, hours = [], hours.set_index("interval_start")
    for series in OBSERVED:
        values = hours[series].dropna()
        if values.empty:
            continue
        gaps = np.append((values.index[1:] - values.index[:-1]) // HOUR - 1, 0)
        if series == LOAD:
            odd = hours.index[hours["load_suspect"].notna()]
        else:
            odd = values.index[~values.between(*_BELIEVABLE[series])]
        rows.append(
            {
                "series": series,
                "hours": len(values),
                "mean": (values.drop(odd) if series == LOAD else values).mean(),
                "first_hour": values.index[0],
                "last_hour": values.index[-1],
                "missing_hours": gaps.sum(),
                "longest_gap_hours": gaps.max(),
                "implausible_hours": len(odd),
                "first_implausible_hour": odd[0] if len(odd) else None,
            }
        )
    return pd.DataFrame(rows)
