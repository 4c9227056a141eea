"""The stored markets."""

from dataclasses import astuple
from datetime import date

from tailwatt.errors import TailwattError
from tailwatt.market import BUILT_IN, Market
from tailwatt.warehouse.session import Session


def read_markets(session: Session) -> dict[str, Market]:
    rows = session.connection.execute("SELECT * FROM markets ORDER BY market").fetchall()
    return {row[0]: Market(*row) for row in rows}


def find_market(session: Session, name: str) -> Market:
    markets = BUILT_IN | read_markets(session)
    if name not in markets:
        raise TailwattError(
            f"There is no market {name!r}; the markets are {', '.join(sorted(markets))}. "
            "A new one is declared by importing files with --timezone."
        )
    return markets[name]


def save_market(session: Session, market: Market) -> None:
    values = astuple(market)
    session.connection.execute("DELETE FROM markets WHERE market = ?", [market.name])
    session.connection.execute(f"INSERT INTO markets VALUES ({', '.join('?' * len(values))})", values)


def newest_bid_day(session: Session, market: str, until: date) -> date | None:
    query = "SELECT max(delivery_day) FROM issued_bids WHERE market = ? AND delivery_day <= ?"
    return session.connection.execute(query, [market, until]).fetchall()[0][0]
