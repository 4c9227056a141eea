"""The stored markets."""

from dataclasses import astuple, replace
from datetime import date

from tailwatt.errors import TailwattError
from tailwatt.market import BUILT_IN, Market
from tailwatt.warehouse.session import Session

_FED = "FROM raw_load UNION ALL FROM raw_da_prices UNION ALL FROM raw_rt_prices UNION ALL FROM raw_inputs"


def read_markets(session: Session) -> dict[str, Market]:
    rows = session.connection.execute("SELECT * FROM markets ORDER BY market").fetchall()
    return {row[0]: Market(*row) for row in rows}


def find_market(session: Session, name: str) -> Market:
    markets = BUILT_IN | read_markets(session)
    if name not in markets:
        raise TailwattError(
            f"There is no market {name!r}; the markets are {', '.join(sorted(markets))}. "
            "A new one is declared by importing files with --follows or --timezone."
        )
    return markets[name]


def books_of(session: Session, name: str) -> list[str]:
    return [market.name for market in read_markets(session).values() if market.follows == name]


def save_market(session: Session, market: Market) -> None:
    values = astuple(market)
    session.connection.execute("DELETE FROM markets WHERE market = ?", [market.name])
    session.connection.execute(f"INSERT INTO markets VALUES ({', '.join('?' * len(values))})", values)


def newest_bid_day(session: Session, market: str, until: date) -> date | None:
    """Of the market, or of a book that follows it."""
    query = """SELECT max(delivery_day) FROM issued_bids
        WHERE (market = $1 OR market IN (SELECT market FROM markets WHERE follows = $1)) AND delivery_day <= $2"""
    return session.connection.execute(query, [market, until]).fetchall()[0][0]


def settle_market(session: Session, name: str) -> None:
    """Make a stored market's days and locations agree with its readings."""
    if not (market := read_markets(session).get(name)):
        return
    run, given = session.connection.execute, {"market": name}

    def location(tables: str, held: str | None) -> str | None:
        query = f"""SELECT location FROM ({tables}) WHERE market = $market AND location <> ''
            GROUP BY 1 ORDER BY location IS NOT DISTINCT FROM $held DESC, max(interval_start) DESC LIMIT 1"""
        return next((found for (found,) in run(query, given | {"held": held}).fetchall()), None)

    load, prices = "FROM raw_load", "FROM raw_da_prices UNION ALL FROM raw_rt_prices"
    [(first, last, has_load)] = run(
        f"""SELECT (min(interval_start) AT TIME ZONE $zone)::DATE, (max(interval_start) AT TIME ZONE $zone)::DATE,
            count(*) FILTER (series = 'load_mw') > 0 FROM ({load} UNION ALL {prices}) WHERE market = $market""",
        given | {"zone": market.timezone},
    ).fetchall()
    settled = replace(
        market,
        first_day=first,
        last_day=last,
        has_load=has_load,
        load_location=location(load, market.load_location),
        price_location=location(prices, market.price_location),
    )
    if settled != market:
        save_market(session, settled)


def newest_days(session: Session, market: Market) -> dict[str, date]:
    """The last local day of each series that a feed could give."""
    query = f"SELECT series, (max(interval_start) AT TIME ZONE ?)::DATE FROM ({_FED}) WHERE market = ? GROUP BY 1"
    return dict(session.connection.execute(query, [market.timezone, market.name]).fetchall())


def held_series(session: Session, market: str) -> list[str]:
    query = f"SELECT DISTINCT series FROM ({_FED}) WHERE market = ? ORDER BY 1"
    return [series for (series,) in session.connection.execute(query, [market]).fetchall()]
