"""An issued bid, on the screen and as a file."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from assets.engine.builder import Builder
from assets.engine.months import Scope
from orchestration.cli.terminal import say, show_table, write_csv
from tailwatt.errors import TailwattError
from tailwatt.forecast.targets import DA_PRICE, LOAD
from tailwatt.procurement.sheet import curves_in_words
from tailwatt.warehouse.tables.procurement import ISSUED_HOURS


@dataclass(frozen=True)
class Bid:
    scope: Scope
    day: date
    curves: pd.DataFrame
    """The newest issued steps, for one settlement and policy."""
    sheet: pd.DataFrame

    @classmethod
    def read(cls, builder: Builder, name: str, day: date, settlement: str | None, policy: str | None) -> "Bid":
        scope = builder.ledger(name).scope
        chosen = [settlement or scope.settings.bid.settlement, policy or scope.settings.bid.policy]
        with builder.home.warehouse.reading() as session:
            curves = session.query(
                """FROM issued_bids WHERE market = ? AND delivery_day = ? AND settlement = ? AND policy = ?
                QUALIFY issued_at = max(issued_at) OVER () ORDER BY interval_start, price_usd_per_mwh""",
                [name, day, *chosen],
            )
            hours = session.read(ISSUED_HOURS, {name: curves[name].iloc[0] for name in ISSUED_HOURS.key[:-1]})
        sheet = hours.set_index("interval_start")[ISSUED_HOURS.names[ISSUED_HOURS.names.index("expected_cost_usd") :]]
        return cls(scope, day, curves, sheet.assign(curve=curves_in_words(curves)))

    def show(self) -> None:
        market, first = self.scope.market, self.curves.iloc[0]
        deadline = self.scope.knowledge.deadlines(pd.DatetimeIndex([self.day]))[0].tz_convert(market.timezone)
        say(f"\nBid for {market.label}, delivery on {self.day:%A %Y-%m-%d}: {first.policy}, {first.settlement}", "bold")
        closes = "closed" if deadline < first.issued_at else "close"
        say(f"Bids {closes} at {deadline:%H:%M %Z on %Y-%m-%d}. It uses only what is known by then.")
        show_table(
            [
                "hour",
                "load MW (80% range)",
                "day-ahead $/MWh (80% range)",
                "expected cost $",
                "buy MW if price ≤ $/MWh",
            ],
            [
                (
                    f"{hour.tz_convert(market.timezone):%H:%M %Z}",
                    "{:,.0f} ({:,.0f} to {:,.0f})".format(*(row[f"{LOAD}_p{level}"] for level in (50, 10, 90))),
                    "{:.2f} ({:.2f} to {:.2f})".format(*(row[f"{DA_PRICE}_p{level}"] for level in (50, 10, 90))),
                    f"{row['expected_cost_usd']:,.0f}",
                    row["curve"],
                )
                for hour, row in self.sheet.iterrows()
            ],
        )
        say(f"Expected cost of the day: ${self.sheet['expected_cost_usd'].sum():,.0f}")
        if first.caveats:
            say(first.caveats, "yellow")

    def write(self, path: Path) -> None:
        market = self.scope.market
        rows = self.curves[["market", "settlement", "policy", "interval_start", "price_usd_per_mwh", "quantity_mw"]]
        rows = rows.join(self.sheet.drop(columns="curve").round(2), on="interval_start").assign(
            interval_start=[hour.tz_convert(market.timezone).isoformat() for hour in rows["interval_start"]],
            simulated=market.simulated,
        )
        try:
            with path.open("w", newline="", encoding="utf-8") as file:
                write_csv(file, list(rows.columns), rows.itertuples(index=False))
        except OSError as error:
            raise TailwattError(f"The bid is in issued_bids, but {path} cannot be written: {error.strerror}.") from None
        say(f"Wrote {len(rows)} steps to {path}. Each quantity is the total to buy at or below its price.")
