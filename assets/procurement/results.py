"""`bid_results`: the record of the bids that were really issued."""

from datetime import date

import pandas as pd

from assets.engine.months import Scope, all_months
from assets.engine.steps import Context, In, Verdict, check, step
from tailwatt.errors import Unavailable
from tailwatt.home import Home
from tailwatt.market import Market
from tailwatt.procurement import backtest, results
from tailwatt.sources.hourly import sound
from tailwatt.warehouse.defaults import first_policy
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.procurement import BID_RESULTS, ISSUED_BIDS


def _delivered_bids(_: Home, session: Session, market: Market) -> str:
    """Tomorrow's bid has no result yet, so issuing it makes nothing stale."""
    query = "SELECT sum(hash(b))::VARCHAR FROM issued_bids b WHERE market = ? AND delivery_day <= ?"
    return session.connection.execute(query, [market.name, market.last_day or date.min]).fetchall()[0][0] or ""


def _standing_bids(session: Session, scope: Scope) -> pd.DataFrame:
    """The steps of each day's last issue before its deadline: those of the chosen curve, and of `median`."""
    name, bid = scope.market.name, scope.settings.bid
    days = session.query("SELECT DISTINCT delivery_day FROM issued_bids WHERE market = ?", [name])
    if days.empty:
        raise Unavailable("")
    with session.staged(days.assign(deadline=scope.knowledge.deadlines(pd.DatetimeIndex(days["delivery_day"])))):
        # Format 1 did not record which curve was chosen.
        steps = session.query(
            """SELECT * REPLACE (coalesce(chosen, settlement = ? AND policy = ?) AS chosen)
            FROM issued_bids JOIN staged USING (delivery_day) WHERE market = ? AND issued_at <= deadline
            QUALIFY issued_at = max(issued_at) OVER (PARTITION BY delivery_day)""",
            [bid.settlement, first_policy(bid), name],
        )
    return steps[steps["chosen"] | (steps["policy"] == "median")]


@check("limit")
def _limit_holds(rows: pd.DataFrame, scope: Scope) -> Verdict:
    """Over the last year of issued bids, the worst 5% of days added no more than the daily limit."""
    return results.limit_record(rows)


@step(
    BID_RESULTS,
    group="procurement",
    ins={"market_hours": In(all_months, read=False)},
    outside=_delivered_bids,
    after=(ISSUED_BIDS.name,),
    settings=("markets", "settlement"),
    checks=(_limit_holds,),
    headline=lambda rows: {"saved against bidding the forecast, $": -rows["added_cost_usd"].sum()},
)
def bid_results(market_hours: None, context: Context) -> pd.DataFrame:
    """What each day's last bid before its deadline cost, beside bidding the forecast."""
    with context.home.warehouse.reading() as session:
        issued = _standing_bids(session, context.scope)
        if issued.empty:
            raise Unavailable("")
        hours = session.query(
            """SELECT interval_start, load_mw, load_suspect, da_usd_per_mwh, rt_usd_per_mwh FROM market_hours
            WHERE market = ? AND interval_start >= ? ORDER BY 1""",
            [context.market.name, issued["interval_start"].min()],
        )
    if sound(hours).drop(columns="load_suspect").dropna().empty:
        raise Unavailable("")
    charge = context.settings.settlement.deviation_charge_usd_per_mwh
    return results.bid_results(issued, backtest.settled_hours(sound(hours)), context.timezone, charge)
