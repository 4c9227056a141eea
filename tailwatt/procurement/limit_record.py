"""How the stated limit and cost range held, on the days that came."""

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.errors import Unavailable
from tailwatt.procurement.backtest import NOTHING_SETTLED, against_median, cost, tail_mean
from tailwatt.procurement.curves import LIMITED
from tailwatt.procurement.limited import Position, limit_usd, shares_within
from tailwatt.settings.model import Settings

FRONTIER_PERCENTS = (2.5, 5.0, 10.0, 20.0)
# Around a dollar limit, the frontier is drawn at these multiples of it.
_USD_MULTIPLES = (0.25, 0.5, 1.0, 2.0)
FEWEST_DAYS = 60
"""To judge a limit by. With fewer, the worst 5% are only one or two."""


def days_at_limit(
    position: Position, plan: pd.DataFrame, settled: pd.DataFrame, settings: Settings, percent: float, usd: float | None
) -> pd.DataFrame:
    """By day, `limited` under another limit. `plan` holds its rows of `bid_days` under one settlement."""
    settlement, charge = plan["settlement"].iloc[0], settings.settlement.deviation_charge_usd_per_mwh
    plan = plan.set_index(pd.DatetimeIndex(plan["delivery_day"]))
    limits = pd.Series(limit_usd(plan["forecast_bill_usd"].to_numpy(), percent, usd), plan.index)
    savings = pd.DataFrame(position.full_saving_usd, position.days).groupby(level=0).sum().loc[plan.index].to_numpy()
    shares = [
        shares_within(limit, np.array(risks), saving, trust)
        for limit, risks, saving, trust in zip(
            limits, plan["position_risks_usd"], savings, plan["trusted_share"], strict=True
        )
    ]
    hourly, settled = position.hourly(plan["delivery_day"], np.array(shares)), settled.reindex(position.hours)
    columns = {
        name: cost(position.orders(share, settled["da_usd_per_mwh"]), settled, settlement, charge).to_numpy()
        for name, share in (("cost_usd", hourly), ("median_cost_usd", 0.0))
    }
    days = pd.DataFrame(columns | {"bill_usd": position.bill_usd}, position.days).dropna().groupby(level=0).sum()
    return days.assign(added_usd=days["cost_usd"] - days["median_cost_usd"], limit_usd=limits)


def _point(days: pd.DataFrame) -> dict[str, float]:
    against = against_median(
        days[["cost_usd"]].to_numpy(), days[["median_cost_usd"]].to_numpy(), days["bill_usd"].to_numpy()
    )
    used = (days["added_usd"] / days["limit_usd"])[days["limit_usd"] > 0]
    months = used.groupby(pd.DatetimeIndex(used.index).to_period("M")).agg(lambda own: tail_mean(own.to_numpy()))
    return {name: values[0] for name, values in against.items()} | {
        "days": len(days),
        "limit_used_percent": 100 * float(tail_mean(used.to_numpy())) if len(used) else np.nan,
        "days_within_percent": 100 * (days["added_usd"] <= days["limit_usd"]).mean(),
        "months_held_percent": 100 * (months <= 1).mean() if len(used) else np.nan,
    }


def limit_frontier(
    options: pd.DataFrame, days: pd.DataFrame, settled: pd.DataFrame, timezone: str, settings: Settings
) -> pd.DataFrame:
    """Rows of `limit_frontier`."""
    own = settings.bidding.daily_limit_percent, settings.bidding.daily_limit_usd
    limits: list[tuple[float, float | None]]
    if own[0] and own[1]:
        limits = [(own[0] * multiple, own[1] * multiple) for multiple in _USD_MULTIPLES]
    else:
        limits = [(percent, None) for percent in FRONTIER_PERCENTS if percent != own[0]] + [own]
    rows = []
    for settlement, plan in days[days["policy"] == LIMITED].groupby("settlement"):
        position = Position.of(options[options["settlement"] == settlement], settings.bid_rules, timezone)
        for percent, usd in limits:
            if len(results := days_at_limit(position, plan, settled, settings, percent, usd)):
                limit = {"daily_limit_percent": percent, "daily_limit_usd": np.nan if usd is None else usd}
                rows.append(limit | {"settlement": settlement, "is_own": (percent, usd) == own} | _point(results))
    if not rows:
        raise Unavailable(NOTHING_SETTLED)
    return pd.DataFrame(rows)


def range_allowance(days: int) -> float:
    """How far from 90% a true range's record may be, in points. Three standard errors, since misses come in spells."""
    return max(5.0, 3 * 30 / days**0.5)


def cost_coverage(days: pd.DataFrame, backtest_hours: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """Rows of `cost_coverage`, from the days whose every hour was settled."""
    keys = ["settlement", "policy", "delivery_day"]
    hours = backtest_hours.assign(delivery_day=clock(backtest_hours["interval_start"], timezone).normalize())
    came = hours.groupby(keys)["cost_usd"].agg(cost_usd="sum", hours="size").reset_index()
    both = days.assign(delivery_day=pd.to_datetime(days["delivery_day"])).merge(came, on=[*keys, "hours"])
    if both.empty:
        raise Unavailable("Testing the cost range needs a whole day with load and both prices.")
    both["below"] = 100.0 * (both["cost_usd"] < both["cost_p05_usd"])
    both["above"] = 100.0 * (both["cost_usd"] > both["cost_p95_usd"])
    table = both.groupby(keys[:2]).agg(
        days=("below", "size"), below_percent=("below", "mean"), above_percent=("above", "mean")
    )
    return table.assign(held_percent=100 - table["below_percent"] - table["above_percent"]).reset_index()
