"""Raw readings as hours, and how complete they are."""

import pandas as pd

from assets.engine.months import Scope, all_months, trailing
from assets.engine.steps import Context, In, Step, Verdict, check, step
from tailwatt.errors import Unavailable
from tailwatt.market import late_series
from tailwatt.screening.marks import screen
from tailwatt.screening.words import in_words
from tailwatt.sources import hourly
from tailwatt.warehouse.tables import ingest as tables
from tailwatt.words import counted

RAW = tuple(
    Step((table,), "ingest", monthly=True)
    for table in (tables.RAW_LOAD, tables.RAW_DA_PRICES, tables.RAW_RT_PRICES, tables.RAW_INPUTS)
)
METERS = Step((tables.METER_HOURS,), "ingest")


@check("screening")
def _nothing_marked(marks: pd.DataFrame, scope: Scope) -> Verdict:
    """Screening has marked no load in these months."""
    newest = in_words(marks, scope.market.timezone, 3)
    return marks.empty, " ".join([f"Load is not used in {counted(len(marks), 'hour')}.", *newest])


@step(
    tables.SUSPECT_HOURS,
    group="ingest",
    monthly=True,
    ins={"raw_load": In(trailing(12), may_be_empty=True)},
    settings=("markets", "screening"),
    checks=(_nothing_marked,),
)
def suspect_hours(raw_load: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Spikes, dropouts, stuck values, zeros that mean missing and changes of unit, as each deadline saw them."""
    if raw_load.empty:
        raise Unavailable("")
    load = hourly.to_hours(raw_load, context.timezone).set_index("interval_start")["load_mw"]
    return screen(load, context.month, context.scope.knowledge, context.settings.screening)


@step(
    tables.MARKET_HOURS,
    group="ingest",
    monthly=True,
    ins={name: In(may_be_empty=True) for name in (*(raw.name for raw in RAW), "suspect_hours")},
    headline=lambda rows: hourly.sound(rows)[hourly.OBSERVED].mean().add_prefix("mean ").to_dict(),
    revision=2,
)
def market_hours(
    raw_load: pd.DataFrame,
    raw_da_prices: pd.DataFrame,
    raw_rt_prices: pd.DataFrame,
    raw_inputs: pd.DataFrame,
    suspect_hours: pd.DataFrame,
    followed_market_hours: pd.DataFrame,
    context: Context,
) -> pd.DataFrame:
    """The mean of each fully reported hour, with every series side by side."""
    hours = hourly.to_hours(pd.concat([raw_load, raw_da_prices, raw_rt_prices, raw_inputs]), context.timezone)
    if context.market.follows:
        hours = hourly.beside_followed(hours, followed_market_hours)
    if hours.empty:
        raise Unavailable("")
    reasons = suspect_hours.set_index("interval_start")["reason"]
    return hours.assign(load_suspect=reasons.reindex(hours["interval_start"]).array)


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
        f"{row.series} lacks {counted(row.missing_hours, 'hour')} (longest gap: {row.longest_gap_hours:,})"
        for row in quality[quality["missing_hours"] > 0].itertuples()
    ]
    return not found, "; ".join(found) or "No gaps"


@check("plausibility")
def _plausible(quality: pd.DataFrame, scope: Scope) -> Verdict:
    """Prices and temperatures are in range, and screening has marked no load."""
    found = [
        f"{row.series} is hard to believe in {counted(row.implausible_hours, 'hour')}, "
        f"first at {row.first_implausible_hour:%Y-%m-%d %H:%M} UTC"
        + (", and is not used there" if row.series == "load_mw" else "")
        for row in quality[quality["implausible_hours"] > 0].itertuples()
    ]
    return not found, "; ".join(found) or "Every value is plausible"


@step(
    tables.DATA_QUALITY,
    group="ingest",
    ins={"market_hours": In(all_months)},
    headline=lambda rows: {"missing hours": rows["missing_hours"].sum()},
    checks=(_fresh, _no_gaps, _plausible),
    revision=2,
)
def data_quality(market_hours: pd.DataFrame) -> pd.DataFrame:
    """The extent and the gaps of each series."""
    return hourly.data_quality(market_hours)
