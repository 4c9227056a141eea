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
RESERVES = {"margin": "customary", "required": "required"}


@dataclass(frozen=True)
class Trouble:
    label: str
    """Two or three words, for the market's line."""
    text: str
    urgent: bool = True
    """False for a flaw in the history, which would otherwise raise the alarm every morning."""


@dataclass(frozen=True)
class MarketView:
    home: Home
    session: Session
    market: Market
    settings: Settings
    troubles: list[Trouble]

    def rows(self, table: str, clauses: str = "", *values: Any) -> pd.DataFrame:
        return self.session.query(f"FROM {table} WHERE market = ? {clauses}", [self.market.name, *values])

    def local(self, times: pd.Series | pd.Index) -> pd.DatetimeIndex:
        return clock(times, self.market.timezone)

    def hour_names(self, hours: pd.Index) -> list[str]:
        """For one day. The hour that autumn repeats is told apart by its zone."""
        zoned = pd.DatetimeIndex(hours).tz_convert(self.market.timezone)
        repeats = zoned.hour.duplicated(keep=False)
        return [f"{hour:%H:%M %Z}" if twice else f"{hour:%H:%M}" for hour, twice in zip(zoned, repeats, strict=True)]

    @property
    def chart(self) -> partial[Markup]:
        return partial(charts.chart, simulated=self.market.simulated)

    def missing(self, what: str, asset: str, flags: str = "") -> Markup:
        """Why the asset, named without its market, is empty; or else what would build it."""
        name = self.market.name
        notes = self.rows("partitions", "AND asset = ? AND note <> '' ORDER BY partition DESC", f"{name}/{asset}")
        if len(notes):
            return html.paragraph(f"No {what}. {html.sentences(notes['note'].iloc[0])}", "quiet")
        return html.missing(what, f"tailwatt run --market {name} {flags}".strip())

    @cached_property
    def model(self) -> str:
        """The operational model, unless only the paper's has been built."""
        built = set(self.rows("(SELECT DISTINCT market, model FROM forecasts)")["model"])
        return "paper" if built == {"paper"} else "operational"

    @cached_property
    def bid(self) -> IssuedBid | None:
        return IssuedBid.newest(self.session, self.market, self.settings)

    @cached_property
    def results(self) -> pd.DataFrame:
        """`bid_results`, each day with the hours that its bid had, and the range of cost that it stated."""
        return self.session.query(
            """FROM bid_results JOIN (
                SELECT market, delivery_day, issued_at, settlement, policy, count(DISTINCT interval_start) AS bid_hours,
                    min(day_cost_p05_usd) AS low_usd, min(day_cost_p95_usd) AS high_usd
                FROM issued_bids WHERE market = ? GROUP BY ALL
            ) USING (market, delivery_day, issued_at, settlement, policy) ORDER BY delivery_day""",
            [self.market.name],
        )
