"""Each delivery day's cost range and risk, and the mix of the full positions that its limit allows."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.errors import Unavailable
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.targets import DA_PRICE, LOAD
from tailwatt.frames import to_matrix
from tailwatt.procurement.backtest import SETTLEMENTS, cost, tail_mean
from tailwatt.procurement.curves import HEDGED, LIMITED, MEDIAN, RISK_NEUTRAL, bought_at
from tailwatt.procurement.limited import Position, limit_usd, shares_within
from tailwatt.procurement.whole_days import FEWEST_DAYS, PastDays, WholeDays, last_known_days
from tailwatt.settings.model import Settings

# The record is short because each earlier month of it costs a first bid another fit of the model.
_RECORD_DAYS = 28
# The weight of the record's risk, when it is above the scenarios'.
_FEEDBACK = 0.5
_TRUSTED_HISTORY_DAYS = 180
# The record's mean saving, in standard errors, at which trust is gone and at which it is whole.
_NO_SKILL, _NO_DOUBT = -3.0, -1.0


def _record(position: Position, settled: pd.DataFrame, settlement: str, charge: float) -> pd.Series:
    """By day: what the boldest position really added to the cost, over the forecast bill."""
    settled = settled.reindex(position.hours)
    full, plain = (
        cost(position.orders(share, settled["da_usd_per_mwh"]), settled, settlement, charge).to_numpy()
        for share in (position.each_alone[0], 0.0)
    )
    days = pd.DataFrame({"added": full - plain, "bill": position.bill_usd}, position.days)
    days = days.dropna().groupby(level=0).sum()
    return (days["added"] / days["bill"])[days["bill"] > 0]


def _trust(history_days: int, record: np.ndarray) -> tuple[float, str]:
    """The most of the full positions to take, whatever the limit, and why if that is not all of it."""
    by_history = float(np.interp(history_days, [FEWEST_DAYS, _TRUSTED_HISTORY_DAYS], [0, 1]))
    by_skill = 1.0
    if len(record) >= _RECORD_DAYS / 2 and record.std() > 0:
        score = -record.mean() / record.std(ddof=1) * np.sqrt(len(record))
        by_skill = float(np.interp(score, [_NO_SKILL, _NO_DOUBT], [0, 1]))
    reasons = []
    if by_history < 1:
        reasons.append(f"With only {history_days} days of both prices, the bid stays nearer the forecast.")
    if by_skill < 1:
        reasons.append("Departing from the forecast has lately lost money, so the bid stays nearer to it.")
    return round(by_history * by_skill, 4), " ".join(reasons)


@dataclass(frozen=True)
class _Bids:
    """One settlement's options, for the month and the one before."""

    settlement: str
    position: Position
    record: pd.Series
    others: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]
    """By policy: prices, quantities and expected costs."""

    @classmethod
    def of(
        cls, options: pd.DataFrame, settled: pd.DataFrame, settlement: str, zone: str, settings: Settings
    ) -> "_Bids":
        options = options[options["settlement"] == settlement]
        position, others = Position.of(options, settings.bid_rules, zone), {}
        for policy in (HEDGED, RISK_NEUTRAL):
            own = options[options["policy"] == policy].sort_values("interval_start")
            curve = to_matrix(own["prices_usd_per_mwh"]), to_matrix(own["quantities_mw"])
            others[policy] = (*curve, own["expected_cost_usd"].to_numpy())
        charge = settings.settlement.deviation_charge_usd_per_mwh
        return cls(settlement, position, _record(position, settled, settlement, charge), others)

    def day(
        self,
        rows: np.ndarray,
        future: WholeDays,
        da_quantiles: np.ndarray,
        history_days: int,
        last_known: pd.Timestamp,
        settings: Settings,
    ) -> Iterator[dict[str, object]]:
        """A row for each policy."""
        position, charge = self.position, settings.settlement.deviation_charge_usd_per_mwh

        def costs(prices: np.ndarray, quantities: np.ndarray) -> np.ndarray:
            return future.costs(bought_at(prices, quantities, da_quantiles), self.settlement, charge)

        plain, *full = (costs(position.prices[rows], position.quantities(w, rows)) for w in (0.0, *position.each_alone))
        bill, plain_cost = position.bill_usd[rows].sum(), position.forecast_cost_usd[rows].sum()
        record = self.record.to_numpy()[: self.record.index.searchsorted(last_known, "right")][-_RECORD_DAYS:]
        trust, note = _trust(history_days, record)
        drawn = np.maximum(tail_mean((full - plain).T), 0.01)
        realised = bill * float(tail_mean(record)) * len(record) / _RECORD_DAYS if len(record) else 0.0
        risks = (drawn + _FEEDBACK * max(realised - drawn[0], 0) * np.minimum(drawn / drawn[0], 1)).round(2)
        savings = position.full_saving_usd[rows].sum(axis=0)
        limit = limit_usd(bill, settings.bidding.daily_limit_percent, settings.bidding.daily_limit_usd)
        shares = shares_within(float(limit), risks, savings, trust)
        if realised > drawn[0] and trust * risks[0] > limit > 0:
            note = f"{note} Recent days were riskier than expected, so the bid takes a smaller position.".strip()

        def row(policy: str, drawn_costs: np.ndarray, expected: float) -> dict[str, object]:
            low, high = np.sort(drawn_costs)[[int(0.05 * len(plain)), -1 - int(0.05 * len(plain))]]
            return {
                "settlement": self.settlement,
                "policy": policy,
                "hours": len(rows),
                "expected_cost_usd": expected,
                "cost_p05_usd": low,
                "cost_p95_usd": high,
                "forecast_bill_usd": bill,
                "limit_usd": float(limit),
                "risk_usd": float(tail_mean(drawn_costs - plain)),
                "expected_saving_usd": plain_cost - expected,
                "note": "",
                "position_shares": None,
                "position_risks_usd": None,
            }

        yield row(MEDIAN, plain, plain_cost)
        limited = costs(position.prices[rows], position.quantities(shares, rows))
        yield row(LIMITED, limited, plain_cost - shares @ savings) | {
            "risk_usd": shares @ risks,
            "note": note,
            "position_shares": shares,
            "trusted_share": trust,
            "position_risks_usd": risks,
        }
        for policy, (prices, quantities, expected) in self.others.items():
            yield row(policy, costs(prices[rows], quantities[rows]), expected[rows].sum())


def bid_days(
    options: pd.DataFrame,
    forecasts: pd.DataFrame,
    hours: pd.DataFrame,
    month: date,
    knowledge: Knowledge,
    settings: Settings,
) -> pd.DataFrame:
    """Rows of `bid_days`. `options` reach a month further back than `forecasts`, and the sound `hours` a year."""
    zone = knowledge.timezone
    if options.empty or clock(options["interval_start"], zone).max() < pd.Timestamp(month):
        raise Unavailable("Bids need load, day-ahead prices and real-time prices.")
    settled, past = hours.set_index("interval_start"), PastDays.of(hours, zone)
    settled = settled[["load_mw", "da_usd_per_mwh", "rt_usd_per_mwh"]]
    bids = [_Bids.of(options, settled, settlement, zone, settings) for settlement in SETTLEMENTS]
    position, quantiles = bids[0].position, {}
    for target in (LOAD, DA_PRICE):
        own = forecasts[forecasts["target"] == target]
        quantiles[target] = to_matrix(own["quantiles"]), pd.Index(own["interval_start"]).get_indexer(position.hours)
    days, clock_hours = position.days.unique(), clock(position.hours, zone).hour.to_numpy()
    days, found = days[days >= pd.Timestamp(month)], []
    for day, last in zip(days, last_known_days(days, knowledge), strict=True):
        rows, known = np.flatnonzero(position.days == day), past.up_to(last)
        loads, prices = (values[places[rows]] for values, places in quantiles.values())
        future = WholeDays.draw(known, clock_hours[rows], loads, prices)
        for own_bids in bids:
            made = own_bids.day(rows, future, prices, int(known.has_spreads.sum()), last, settings)
            found += [row | {"delivery_day": day} for row in made]
    table = pd.DataFrame(found)
    return table.round({name: 2 for name in table if name.endswith("_usd") and name != "position_risks_usd"})
