"""Each promise that Tailwatt makes, beside how often it held."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
from markupsafe import escape
from scipy.special import pdtrc

from tailwatt.forecast.validation import POWERFUL_OBSERVATIONS
from tailwatt.hedging.replay import FEWEST_MONTHS, beyond_chance
from tailwatt.procurement.limit_record import FEWEST_DAYS, range_allowance
from tailwatt.procurement.results import limit_use
from tailwatt.report.dispatch import model_words, study_words
from tailwatt.report.html import SIMULATED
from tailwatt.report.view import RESERVES, TARGETS, MarketView
from tailwatt.warehouse.session import Session
from tailwatt.words import counted

KEPT, EARLY, BROKEN, UNTESTED = "Yes", "Too early", "No", "No record"
LEAST_HELD_PERCENT = 86
"""A 90% range of an hour's forecast that holds less often is too narrow."""
_SIGNIFICANCE = 0.01


class Promise(NamedTuple):
    what: str
    promised: str
    seen: str = ""
    basis: str = ""
    verdict: str = UNTESTED


def _verdict(kept: bool, long_enough: bool = True) -> str:
    if not kept:
        return BROKEN
    return KEPT if long_enough else EARLY


def _forecast_ranges(view: MarketView) -> Iterator[Promise]:
    coverage = view.rows("coverage", "AND model = 'operational' AND interval_percent IN (80, 90)")
    for target, name in TARGETS.items():
        promise = Promise(f"{name}: in its ranges", "80% and 90% of hours")
        if len(own := coverage[coverage["target"] == target]):
            held = own.groupby("interval_percent")["covered_percent"].mean()
            days = own.loc[own["interval_percent"] == 90, "observations"]
            verdict = _verdict(held[90] >= LEAST_HELD_PERCENT, days.median() >= POWERFUL_OBSERVATIONS)
            seen = f"{held[80]:.0f}% and {held[90]:.0f}%"
            promise = promise._replace(seen=seen, basis=counted(days.sum(), "hour"), verdict=verdict)
        yield promise


def _cost_range(what: str, held_percent: float, days: int) -> Promise:
    promise = Promise(f"{what}: the day's cost is in its range", "90% of days")
    if not days:
        return promise
    verdict = _verdict(held_percent >= 90 - range_allowance(days), days >= FEWEST_DAYS)
    return promise._replace(seen=f"{held_percent:.0f}%", basis=counted(days, "day"), verdict=verdict)


def _daily_limit(what: str, used_percent: float, days: int) -> Promise:
    promise = Promise(f"{what}: the worst 5% of days keep to the limit", "At most 100% of it")
    if not days:
        return promise
    verdict = _verdict(used_percent <= 100, days >= FEWEST_DAYS)
    return promise._replace(seen=f"{used_percent:.0f}% of it", basis=counted(days, "day"), verdict=verdict)


def _backtested_bids(view: MarketView) -> Iterator[Promise]:
    bid = view.settings.bid
    costs = view.rows("cost_coverage", "AND settlement = ? AND policy = ?", bid.settlement, bid.policy)
    yield _cost_range("Backtest", costs["held_percent"].max(), costs["days"].sum())
    own = view.rows("limit_frontier", "AND is_own AND settlement = ? AND limit_used_percent NOTNULL", bid.settlement)
    what = "Backtest" if bid.policy == "limited" else "Backtest of the limited bid, which is not in use"
    yield _daily_limit(what, own["limit_used_percent"].max(), own["days"].sum())


def _issued_bids(view: MarketView) -> Iterator[Promise]:
    whole = view.results.query("hours == bid_hours").dropna(subset="low_usd")
    held = whole["cost_usd"].between(whole["low_usd"], whole["high_usd"])
    yield _cost_range("Issued bids", 100 * held.mean(), len(whole))
    days, used_percent = limit_use(view.results)
    yield _daily_limit("Issued bids", used_percent, days)


def _too_often(reserve: pd.Series) -> bool:
    """Load stays high for hours together, so a day on which it passes the reserve counts as one event."""
    if not reserve.exceedances:
        return False
    days = reserve.exceedances if pd.isna(reserve.exceedance_days) else reserve.exceedance_days
    return bool(pdtrc(days - 1, reserve.expected_exceedances * days / reserve.exceedances) < _SIGNIFICANCE)


def _reserves(view: MarketView) -> Iterator[Promise]:
    reserves = view.rows("reserve_summary", "AND model = 'operational' ORDER BY rule")
    if reserves.empty:
        yield Promise("Reserves: exceeded no more than forecast", "")
    for _, row in reserves.iterrows():
        expected = f"{row.expected_exceedances:,.{0 if row.expected_exceedances >= 10 else 1}f}"
        yield Promise(
            f"The {RESERVES[row.rule]} reserve, {row.mean_reserve_percent:.0f}%: exceeded no more than forecast",
            f"About {expected} hours",
            counted(row.exceedances, "hour"),
            counted(row.hours, "hour"),
            _verdict(not _too_often(row), row.hours >= 24 * FEWEST_DAYS),
        )


def _replayed(what: str, share: float, missed: pd.Series) -> Promise:
    verdict = _verdict(not beyond_chance(int(missed.sum()), len(missed), 1 - share), len(missed) >= FEWEST_MONTHS)
    return Promise(what, f"{share:.0%} of months", f"{1 - missed.mean():.0%}", counted(len(missed), "month"), verdict)


def _hedges(view: MarketView) -> Iterator[Promise]:
    months = view.rows("hedge_replay")
    if len(months):
        places = months.drop_duplicates("delivery_month")["share_below"]
        yield _replayed("Hedging: a month's price is in its range", 0.9, ~places.between(0.05, 0.95))
        for study, broke in months.groupby("study")["broke_limit"]:
            yield _replayed(f"Hedge {study}, at simulated futures prices: the loss keeps to the limit", 0.95, broke)
    elif len(view.rows("hedge_decisions")):
        yield Promise("Hedging: a month's loss keeps to the limit", "95% of months", basis="Too little history")


def is_bid_for(view: MarketView) -> bool:
    return view.market.has_load and bool(view.market.window_start or view.bid)


def market_promises(view: MarketView) -> list[Promise]:
    parts = [_forecast_ranges, _backtested_bids, _issued_bids, _reserves] if is_bid_for(view) else []
    return [promise for part in [*parts, _hedges] for promise in part(view)]


def dispatch_promises(session: Session) -> list[Promise]:
    """A dispatch that accepts no response runs no risk, and so promises nothing."""
    rows = session.query(
        """FROM dispatch_results JOIN dispatch_studies USING (study)
        WHERE bound_applies AND demand_response_mw > 0 ORDER BY study, model"""
    )
    return [
        Promise(
            escape(f"{study_words(row.study)}, {model_words(row.model).lower()}: violations keep to the bound")
            + (SIMULATED if row.simulated else ""),
            f"At most {row.violation_bound:.1%}",
            f"{row.any_violation:.1%}",
            counted(row.fresh_scenarios, "scenario"),
            _verdict(row.any_violation <= row.violation_bound),
        )
        for row in rows.itertuples()
    ]
