"""Raw readings as hours, and how complete they are."""

import pandas as pd

from assets.engine.months import Scope, all_months
from assets.engine.steps import Context, In, Step, Verdict, check, step
from tailwatt.errors import Unavailable
from tailwatt.market import late_series
from tailwatt.sources import hourly
from tailwatt.warehouse.tables import ingest as tables

RAW = tuple(
    Step((table,), "ingest", monthly=True)
    for table in (tables.RAW_LOAD, tables.RAW_DA_PRICES, tables.RAW_RT_PRICES, tables.RAW_INPUTS)
)
METERS = Step((tables.METER_HOURS,), "ingest")


@step(
    tables.MARKET_HOURS,
    group="ingest",
    monthly=True,
    ins={raw.name: In(may_be_empty=True) for raw in RAW},
    headline=lambda rows: rows[hourly.OBSERVED].mean().add_prefix("mean ").to_dict(),
)
def market_hours(
    raw_load: pd.DataFrame,
    raw_da_prices: pd.DataFrame,
    raw_rt_prices: pd.DataFrame,
    raw_inputs: pd.DataFrame,
    context: Context,
) -> pd.DataFrame:
    """The mean of each fully reported hour, with every series side by side."""
    readings = pd.concat([raw_load, raw_da_prices, raw_rt_prices, raw_inputs])
    if readings.empty:
        raise Unavailable("")
    return hourly.to_hours(readings, context.timezone)


@check("freshness")
def _fresh(quality: pd.DataFrame, scope: Scope) -> Verdict:
    """In a market that is kept up to date, no series is 48 hours behind."""
    if not (scope.settings.feed.enabled or scope.market.is_current()):
        return True, f"The data is a history that ends on {scope.market.last_day}"
    late = late_series(dict(zip(quality["series"], quality["last_hour"], strict=True)))
    return not late, "; ".join(late) or "Every series is up to date"


@check("gaps")
def _no_gaps(quality: pd.DataFrame, scope: Scope) -> Verdict:
    """Each series has every hour from its first to its last."""
    found = [
        f"{row.series} lacks {row.missing_hours:,} hours (longest gap: {row.longest_gap_hours:,})"
        for row in quality[quality["missing_hours"] > 0].itertuples()
    ]
    return not found, "; ".join(found) or "No gaps"


@check("plausibility")
def _plausible(quality: pd.DataFrame, scope: Scope) -> Verdict:
    """Prices and temperatures are in range, and load is near its usual level."""
    found = [
        f"{row.series} is hard to believe in {row.implausible_hours:,} hours, "
        f"first at {row.first_implausible_hour:%Y-%m-%d %H:%M} UTC"
        for row in quality[quality["implausible_hours"] > 0].itertuples()
    ]
    return not found, "; ".join(found) or "Every value is plausible"


@step(
    tables.DATA_QUALITY,
    group="ingest",
    ins={"market_hours": In(all_months)},
    headline=lambda rows: {"missing hours": rows["missing_hours"].sum()},
    checks=(_fresh, _no_gaps, _plausible),
)
def data_quality(market_hours: pd.DataFrame) -> pd.DataFrame:
    """The extent and the gaps of each series."""
    return hourly.data_quality(market_hours)
