"""What the bids that were really issued cost, beside bidding the forecast."""

import numpy as np
import pandas as pd

from tailwatt.days import DAY, HOUR, day_start
from tailwatt.errors import Unavailable
from tailwatt.procurement.backtest import cost, tail_mean
from tailwatt.procurement.limited import clear_steps

_RECORD_DAYS = 365
_CENT = 0.01


def _result(issue: pd.DataFrame, settled: pd.DataFrame, charge: float) -> dict[str, object]:
    chosen = issue[issue["chosen"]]
    bid = chosen.iloc[0]
    median = issue[(issue["policy"] == "median") & (issue["settlement"] == bid.settlement)]
    # A bid of format 1 has no `median`, and so no order in any hour.
    orders = [clear_steps(steps, settled["da_usd_per_mwh"]).reindex(settled.index) for steps in (chosen, median)]
    own, plain = (cost(order, settled, bid.settlement, charge).sum(min_count=1) for order in orders)
    return {
        "issued_at": bid.issued_at,
        "settlement": bid.settlement,
        "policy": bid.policy,
        "hours": len(settled),
        "load_mwh": settled["load_mw"].sum(),
        "bought_mwh": orders[0].sum(),
        "expected_cost_usd": bid.day_cost_usd,
        "cost_usd": own,
        "median_cost_usd": plain,
        "added_cost_usd": own - plain,
        "forecast_bill_usd": bid.forecast_bill_usd,
        "limit_usd": bid.limit_usd,
        "limit_used_percent": 100 * (own - plain) / np.maximum(bid.limit_usd, _CENT),
    }


def bid_results(issued: pd.DataFrame, settled: pd.DataFrame, timezone: str, charge: float) -> pd.DataFrame:
    """Rows of `bid_results`, from one issue for each day. A day has none until the data reaches its end."""
    rows = []
    for day, issue in issued.groupby("delivery_day"):
        hours = settled[settled.index.isin(issue["interval_start"])]
        if len(hours) and settled.index.max() + HOUR >= day_start(day.date() + DAY, timezone):
            rows.append({"delivery_day": day} | _result(issue, hours, charge))
    if not rows:
        raise Unavailable("")
    return pd.DataFrame(rows)


def limit_use(results: pd.DataFrame) -> tuple[int, float]:
    """How many of the last year's issued bids had a limit, and the percentage of it that their worst 5% used."""
    used = results.sort_values("delivery_day")["limit_used_percent"].dropna().tail(_RECORD_DAYS).to_numpy()
    return len(used), max(float(tail_mean(used)), 0) if len(used) else np.nan


def limit_record(results: pd.DataFrame) -> tuple[bool, str]:
    """Whether the limit has held over the last year of issued bids, and that in words."""
    bids, worst = limit_use(results)
    if not bids:
        return True, "No issued bid with a limit has been settled yet"
    days = "the worst 5%" if bids > 20 else "the worst"
    verdict = "The daily limit is being broken" if worst > 100 else "The daily limit has held"
    return worst <= 100, f"{verdict}: of the last {bids} issued bids, {days} used {worst:,.0f}% of it"
