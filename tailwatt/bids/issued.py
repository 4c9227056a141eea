"""A bid as it was issued: its steps, its hours, and what it says of the day."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tailwatt.days import month_of, on_days
from tailwatt.errors import Unavailable
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.targets import DA_PRICE, LOAD
from tailwatt.frames import to_matrix
from tailwatt.market import Market
from tailwatt.procurement.grid import ANY_PRICE
from tailwatt.settings.model import Settings
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.forecast import FORECASTS
from tailwatt.warehouse.tables.procurement import BID_CURVES, BID_DAYS, ISSUED_HOURS
from tailwatt.words import POLICIES, dollars

_HOUR_FIGURES = ISSUED_HOURS.names[ISSUED_HOURS.names.index("expected_cost_usd") :]
_DAY_FIGURES = {
    "expected_cost_usd": "day_cost_usd",
    "cost_p05_usd": "day_cost_p05_usd",
    "cost_p95_usd": "day_cost_p95_usd",
}


def step_rows(curves: pd.DataFrame, days: pd.DataFrame, caveats: str) -> pd.DataFrame:
    """One day's `bid_curves`, each step with the figures of its policy from `bid_days`."""
    days = days.rename(columns=_DAY_FIGURES).assign(caveats=(days["note"].fillna("") + " " + caveats).str.strip())
    return curves.merge(days, on=["settlement", "policy"])


def hour_rows(curves: pd.DataFrame, forecasts: pd.DataFrame) -> pd.DataFrame:
    """For each settlement, policy and hour of `bid_curves`: its expected cost and the forecasts behind it."""
    key = ["settlement", "policy", "interval_start"]
    columns: dict[str, pd.Series] = {}
    for target in (LOAD, DA_PRICE):
        rows = forecasts[forecasts["target"] == target]
        quantiles, hours = to_matrix(rows["quantiles"]), pd.DatetimeIndex(rows["interval_start"])
        columns |= {f"{target}_p{level}": pd.Series(quantiles[:, level - 1], hours) for level in (10, 50, 90)}
    return curves.drop_duplicates(key)[[*key, "expected_cost_usd"]].join(pd.DataFrame(columns), on="interval_start")


@dataclass(frozen=True)
class IssuedBid:
    market: Market
    settings: Settings
    day: date
    curves: pd.DataFrame
    """The steps of one settlement and policy."""
    hours: pd.DataFrame
    """By hour: its expected cost and its forecasts."""

    @classmethod
    def read(cls, session: Session, market: Market, settings: Settings, day: date) -> "IssuedBid":
        """The curve that was chosen in the day's newest issue."""
        curves = session.query(
            """FROM issued_bids WHERE market = ? AND delivery_day = ? AND chosen
            QUALIFY issued_at = max(issued_at) OVER () ORDER BY interval_start, price_usd_per_mwh""",
            [market.name, day],
        )
        if curves.empty:
            raise Unavailable(f"No bid has been issued for {day}. Run: tailwatt bid --market {market.name}")
        hours = session.read(ISSUED_HOURS, {name: curves[name].iloc[0] for name in ISSUED_HOURS.key[:-1]})
        return cls(market, settings, day, curves, hours.set_index("interval_start")[_HOUR_FIGURES])

    @classmethod
    def newest(cls, session: Session, market: Market, settings: Settings) -> "IssuedBid | None":
        """For the latest day that has one. If it has been built but not issued, `is_issued` is false."""
        own = {"market": market.name, "settlement": settings.bid.settlement, "policy": settings.bid.policy}
        [(issued, built)] = session.connection.execute(
            """SELECT (SELECT max(delivery_day) FROM issued_bids WHERE market = $market AND chosen),
            max(delivery_day) FROM bid_days WHERE market = $market AND settlement = $settlement AND policy = $policy""",
            own,
        ).fetchall()
        if not built or (issued and issued >= built):
            return cls.read(session, market, settings, issued) if issued else None
        month = {"market": market.name, "month": month_of(built)}
        curves = on_days(session.read(BID_CURVES, own | month), built, built, market.timezone)
        if curves.empty:
            return None
        steps = step_rows(curves, session.read(BID_DAYS, own | {"delivery_day": built}), "").assign(issued_at=pd.NaT)
        hours = hour_rows(curves, session.read(FORECASTS, month | {"model": "operational"}))
        return cls(market, settings, built, steps, hours.set_index("interval_start")[_HOUR_FIGURES])

    @property
    def is_issued(self) -> bool:
        return bool(pd.notna(self.facts.issued_at))

    @property
    def facts(self) -> pd.Series:
        """The columns that are the same for every step."""
        return self.curves.iloc[0]

    @property
    def deadline(self) -> pd.Timestamp:
        knowledge = Knowledge.of(self.market.timezone, self.settings.markets)
        return knowledge.deadlines(pd.DatetimeIndex([self.day]))[0].tz_convert(self.market.timezone)

    @property
    def sheet(self) -> pd.DataFrame:
        """`hours`, with each one's curve in short."""
        hour, price, quantity = (self.curves[name] for name in ("interval_start", "price_usd_per_mwh", "quantity_mw"))
        fixed = quantity.where(price == ANY_PRICE, 0).groupby(hour).max()
        priced = price.where(np.isfinite(price) & (quantity > hour.map(fixed))).groupby(hour)
        return self.hours.assign(
            fixed_mw=fixed,
            likely_mw=quantity.where(price >= hour.map(self.hours["da_price_p50"]), 0).groupby(hour).max(),
            most_mw=quantity.groupby(hour).max(),
            steps=priced.count(),
            lowest_price=priced.min(),
            highest_price=priced.max(),
        )

    @property
    def decimals(self) -> int:
        """Enough to show its megawatts."""
        peak = self.hours["load_p50"].abs().max()
        return 0 if peak >= 1000 else 1 if peak >= 10 else 2 if peak >= 1 else 3

    @property
    def title(self) -> str:
        return f"Bid for {self.market.label}, delivery on {self.day:%A %Y-%m-%d}: {POLICIES[self.facts.policy]}"

    @property
    def cost_words(self) -> str:
        facts = self.facts
        return (
            f"Expected cost of the day: {dollars(facts.day_cost_usd)} "
            f"(90% range {dollars(facts.day_cost_p05_usd)} to {dollars(facts.day_cost_p95_usd)})."
        )

    @property
    def over_limit(self) -> bool:
        return bool(round(self.facts.risk_usd) > round(self.facts.limit_usd))

    @property
    def risk_words(self) -> str:
        facts = self.facts
        limit = f"The limit is {dollars(facts.limit_usd)}"
        if round(facts.risk_usd) == 0:
            return f"Risk: none beyond bidding the forecast. {limit}."
        risk = f"Risk: the worst 5% of such days add {dollars(facts.risk_usd)} to bidding the forecast."
        return f"{risk} {limit}, and this policy is over it." if self.over_limit else f"{risk} {limit}."
