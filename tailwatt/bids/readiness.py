"""Whether a market holds the history that a bid needs and, if not, what to import."""

from datetime import date

from tailwatt.days import day_start, month_of
from tailwatt.forecast.operational.model import HISTORY_DAYS
from tailwatt.market import Market
from tailwatt.warehouse.session import Session

_NEEDED = {"load_mw": "load", "da_usd_per_mwh": "day-ahead prices", "rt_usd_per_mwh": "real-time prices"}


def _span(session: Session, name: str, column: str, timezone: str) -> tuple[date, date] | None:
    [(first, last)] = session.connection.execute(
        f"""SELECT (min(interval_start) AT TIME ZONE $zone)::DATE, (max(interval_start) AT TIME ZONE $zone)::DATE
        FROM market_hours WHERE market = $name AND {column} IS NOT NULL""",
        {"name": name, "zone": timezone},
    ).fetchall()
    return (first, last) if first else None


def lacking_history(session: Session, market: Market, day: date | None = None) -> str:
    """In words, with the remedy, or empty if nothing is lacking for `day`: by default, the next to bid for."""
    holders = {column: market.name if column == "load_mw" else market.follows or market.name for column in _NEEDED}
    spans = {column: _span(session, holders[column], column, market.timezone) for column in _NEEDED}
    if absent := [column for column, span in spans.items() if not span]:
        holder = holders[absent[0]]
        what = " or ".join(_NEEDED[column] for column in absent if holders[column] == holder)
        remedy = f"Import them with: tailwatt import --market {holder} FILE..."
        if not market.follows and "load_mw" not in absent and len(absent) == 2:
            remedy += f"\nOr, to bid at an ISO's prices: tailwatt import --market {market.name} --follows pjm"
        return f"A bid needs load and both prices, and '{holder}' has no {what}. {remedy}"
    month = month_of(day or market.next_bid_day)
    [(hours,)] = session.connection.execute(
        f"""SELECT count(*) FROM market_hours WHERE market = ? AND interval_start < ? AND load_suspect IS NULL
        AND {" AND ".join(f"{column} IS NOT NULL" for column in _NEEDED)}""",
        [market.name, day_start(month, market.timezone)],
    ).fetchall()
    if hours >= 24 * HISTORY_DAYS:
        return ""
    held = ", ".join(f"{_NEEDED[column]} from {span[0]} to {span[1]}" for column, span in spans.items() if span)
    return (
        f"A bid in {month:%B %Y} needs {HISTORY_DAYS} days of load and both prices before that month, and "
        f"'{market.name}' has {hours // 24}. It holds {held}. Import more history, with the same days in each."
    )
