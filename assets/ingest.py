"""The `ingest` group: raw readings, and the hours made from them."""

import pandas as pd

from assets.step import Check, Inputs, Need, Scope, Step, all_months
from tailwatt.days import HOUR
from tailwatt.errors import Unavailable
from tailwatt.sources import hourly
from tailwatt.warehouse.tables import ingest as tables

_STALE_HOURS = 48

RAW = tuple(
    Step((table,), "ingest", None, monthly=True)
    for table in (tables.RAW_LOAD, tables.RAW_DA_PRICES, tables.RAW_RT_PRICES, tables.RAW_INPUTS)
)
METERS = Step((tables.METER_HOURS,), "ingest", None)


def _market_hours(inputs: Inputs) -> pd.DataFrame:
    readings = pd.concat([inputs.read(raw) for raw in RAW])
    if readings.empty:
        raise Unavailable("")
    return hourly.to_hours(readings, inputs.timezone)


MARKET_HOURS = Step(
    (tables.MARKET_HOURS,),
    "ingest",
    _market_hours,
    tuple(map(Need, RAW)),
    monthly=True,
    headline=lambda rows: rows[hourly.OBSERVED].mean().add_prefix("mean ").to_dict(),
)


def _data_quality(inputs: Inputs) -> pd.DataFrame:
    return hourly.data_quality(inputs.require(MARKET_HOURS))


def _no_gaps(quality: pd.DataFrame, scope: Scope) -> tuple[bool, str]:
    found = [
        f"{row.series} lacks {row.missing_hours:,} hours (longest gap: {row.longest_gap_hours:,})"
        for row in quality[quality["missing_hours"] > 0].itertuples()
    ]
    return not found, "; ".join(found) or "No gaps"


def _plausible(quality: pd.DataFrame, scope: Scope) -> tuple[bool, str]:
    found = [
        f"{row.series} is hard to believe in {row.implausible_hours:,} hours, "
        f"first at {row.first_implausible_hour:%Y-%m-%d %H:%M} UTC"
        for row in quality[quality["implausible_hours"] > 0].itertuples()
    ]
    return not found, "; ".join(found) or "Every value is plausible"


def fresh(quality: pd.DataFrame, scope: Scope) -> tuple[bool, str]:
    if not (scope.settings.feed.enabled or scope.market.is_current()):
        return True, f"The data is a history that ends on {scope.market.last_day}"
    ages = (pd.Timestamp.now("UTC") - quality.set_index("series")["last_hour"]) // HOUR
    late = [f"the newest {series} is {age:,} hours old" for series, age in ages[ages > _STALE_HOURS].items()]
    return not late, "; ".join(late) or "Every series is up to date"


DATA_QUALITY = Step(
    (tables.DATA_QUALITY,),
    "ingest",
    _data_quality,
    (Need(MARKET_HOURS, all_months),),
    headline=lambda rows: {"missing hours": rows["missing_hours"].sum()},
    checks=(
        Check("freshness", f"In a market that is kept up to date, no series is {_STALE_HOURS} hours behind.", fresh),
        Check("gaps", "Each series has every hour from its first to its last.", _no_gaps),
        Check(
            "plausibility",
            "Prices and temperatures are in range, and load is near its usual level.",
            _plausible,
        ),
    ),
)

STEPS = (MARKET_HOURS, DATA_QUALITY)
