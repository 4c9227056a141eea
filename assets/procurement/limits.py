"""The daily limit and the cost range, judged over the whole evaluation window."""

import pandas as pd

from assets.engine.months import Scope, window_months
from assets.engine.steps import Context, In, Verdict, check, step
from tailwatt.procurement import backtest, limit_record
from tailwatt.procurement.curves import LIMITED
from tailwatt.sources.hourly import sound
from tailwatt.warehouse.tables import procurement as tables

_WINDOW = In(window_months)


@check("limit_held")
def limit_held(frontier: pd.DataFrame, scope: Scope) -> Verdict:
    """In the backtest, the worst 5% of days of `limited` were within the daily limit."""
    own = frontier[frontier["is_own"] & (frontier["settlement"] == scope.settings.bid.settlement)]
    own = own.dropna(subset="limit_used_percent")
    if own.empty:
        return True, "The limit is zero, so the bid is the forecast."
    used, days = own["limit_used_percent"].iloc[0], own["days"].iloc[0]
    found = f"The worst 5% of {days} days used {used:.0f}% of the limit."
    if days < limit_record.FEWEST_DAYS:
        return True, f"{found} That is too few days to judge."
    return bool(used <= 100), found


@check("cost_range_holds")
def cost_range_holds(coverage: pd.DataFrame, scope: Scope) -> Verdict:
    """The 90% range of the day's cost held on 85% to 95% of days, or as near as chance allows in a short window."""
    own = coverage[(coverage["policy"] == LIMITED) & (coverage["settlement"] == scope.settings.bid.settlement)].iloc[0]
    found = f"The 90% range held on {own.held_percent:.0f}% of {own.days} days."
    return bool(abs(own.held_percent - 90) <= limit_record.range_allowance(own.days)), found


@step(
    tables.LIMIT_FRONTIER,
    group="procurement",
    model="operational",
    ins={"bid_options": _WINDOW, "bid_days": _WINDOW, "market_hours": _WINDOW},
    windowed=True,
    settings=("settlement", "bidding", "bid_rules"),
    checks=(limit_held,),
)
def limit_frontier(
    bid_options: pd.DataFrame, bid_days: pd.DataFrame, market_hours: pd.DataFrame, context: Context
) -> pd.DataFrame:
    """Saving against risk at each daily limit, and how often the limit held."""
    hours = backtest.settled_hours(context.in_window(sound(market_hours)))
    return limit_record.limit_frontier(bid_options, bid_days, hours, context.timezone, context.settings)


@step(
    tables.COST_COVERAGE,
    group="procurement",
    model="operational",
    ins={"bid_days": _WINDOW, "backtest_hours": _WINDOW},
    checks=(cost_range_holds,),
)
def cost_coverage(bid_days: pd.DataFrame, backtest_hours: pd.DataFrame, context: Context) -> pd.DataFrame:
    """How often the day's cost fell within its 90% range."""
    return limit_record.cost_coverage(bid_days, backtest_hours, context.timezone)
