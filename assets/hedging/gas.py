"""`gas_prices`: the fuel that the hedging studies burn."""

import pandas as pd

from assets.engine.steps import Context, step
from tailwatt.errors import Unavailable
from tailwatt.home import Home
from tailwatt.market import Market
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.hedging import GAS_PRICES


def _imported(_: Home, session: Session, market: Market) -> str:
    query = "SELECT sum(hash(p))::VARCHAR FROM partitions p WHERE asset IN (? || '/raw_gas', ? || '/raw_gas')"
    return session.connection.execute(query, [market.name, market.follows or ""]).fetchall()[0][0] or ""


@step(GAS_PRICES, group="hedging", outside=_imported)
def gas_prices(context: Context) -> pd.DataFrame:
    """Each day's imported gas price. A book with none of its own takes its market's."""
    query = """SELECT (interval_start AT TIME ZONE ?)::DATE AS day, avg(value) AS gas_usd_per_mmbtu
        FROM raw_gas WHERE market = ? GROUP BY 1 ORDER BY 1"""
    with context.home.warehouse.reading() as session:
        for name in filter(None, (context.market.name, context.market.follows)):
            if len(days := session.query(query, [context.timezone, name])):
                return days
    raise Unavailable("")


def daily_gas(gas_prices: pd.DataFrame) -> pd.Series | None:
    if gas_prices.empty:
        return None
    return gas_prices["gas_usd_per_mmbtu"].set_axis(pd.to_datetime(gas_prices["day"]))
