"""How high a market's load was, or is forecast to be, in one stored hour."""

import pandas as pd

from tailwatt.days import on_clock
from tailwatt.errors import TailwattError
from tailwatt.settings.dispatch import StoredHour
from tailwatt.warehouse.markets import find_market
from tailwatt.warehouse.session import Session

_LOAD = "SELECT max(load_mw) FROM market_hours WHERE market = ? AND interval_start = ? AND load_suspect ISNULL"
_HIGHEST = "SELECT max(load_mw) FROM market_hours WHERE market = ? AND load_suspect ISNULL"
_FORECAST = """SELECT max(quantiles[{}]) FROM forecasts
    WHERE market = ? AND interval_start = ? AND model = 'operational' AND target = 'load'"""


def load_factor(session: Session, stored: StoredHour) -> float:
    market, run = find_market(session, stored.market), session.connection.execute
    hours = pd.DatetimeIndex([stored.hour])
    [hour] = hours if hours.tz else on_clock(hours, market.timezone)
    query = _LOAD if stored.source == "load" else _FORECAST.format(stored.quantile)
    [(mw,)] = run(query, [market.name, hour]).fetchall()
    if mw is None:
        raise TailwattError(f"Market '{market.name}' has no {stored.source} for the hour that starts at {stored.hour}.")
    [(highest,)] = run(_HIGHEST, [market.name]).fetchall()
    return float(mw / (stored.reference_mw or highest))
