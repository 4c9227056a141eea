"""One market's stored rows, as the report asks for them."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd
from markupsafe import Markup

from tailwatt.bids.issued import IssuedBid
from tailwatt.days import clock
from tailwatt.home import Home
from tailwatt.market import Market
from tailwatt.report import charts, html
from tailwatt.settings.model import Settings
from tailwatt.warehouse.session import Session

UNITS = {"load": "MW", "da_price": "$/MWh", "rt_price_conditional": "$/MWh"}
TARGETS = {"load": "Load", "da_price": "Day-ahead price", "rt_price_conditional": "Real-time price, given load"}


@dataclass(frozen=True)
class MarketView:
    home: Home
    session: Session
    market: Market
    settings: Settings
    warnings: list[str]
    """Of the checks on its data, and of results that are out of date."""

    def rows(self, table: str, clauses: str = "", *values: Any) -> pd.DataFrame:
        return self.session.query(f"FROM {table} WHERE market = ? {clauses}", [self.market.name, *values])

    def local(self, times: pd.Series | pd.Index) -> pd.DatetimeIndex:
        return clock(times, self.market.timezone)

    @property
    def chart(self) -> partial[Markup]:
        return partial(charts.chart, simulated=self.market.simulated)

    def missing(self, what: str, table: str, group: str) -> Markup:
        notes = self.rows(
            "partitions", "AND ends_with(asset, ?) AND note <> '' ORDER BY partition DESC LIMIT 1", f"/{table}"
        )
        return html.missing(what, f"tailwatt run --market {self.market.name} --select {group}", "".join(notes["note"]))

    @cached_property
    def model(self) -> str:
        """The operational model, unless only the paper's has been built."""
        built = set(self.rows("(SELECT DISTINCT market, model FROM forecasts)")["model"])
        return "paper" if built == {"paper"} else "operational"

    @cached_property
    def bid(self) -> IssuedBid | None:
        return IssuedBid.newest(self.session, self.market, self.settings)
