"""Settling orders at realised prices, and comparing policies on the same hours."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.errors import Unavailable

NO_SELLBACK, TWO_SETTLEMENT = "no_sellback", "two_settlement"
SETTLEMENTS = (NO_SELLBACK, TWO_SETTLEMENT)
TAIL_SHARE = 0.05
LEAST_PRICE_USD_PER_MWH = 10.0
"""A forecast bill counts no price below this, so that a share of it means something when power is free."""
_BLOCK_DAYS, _RESAMPLES = 7, 2000

NOTHING_SETTLED = "A backtest needs hours with load, day-ahead prices and real-time prices."
PAPER_CAUTION = (
    "The paper model is a reproduction, not a bid: it uses loads and day-ahead prices that are not known when bids "
    "close, it is frozen and drifts out of calibration, and much of its saving comes from leaving the day-ahead market."
)


def settled_hours(hours: pd.DataFrame) -> pd.DataFrame:
    """The hours that have a load and both prices, indexed by their start."""
    settled = hours.set_index("interval_start")[["load_mw", "da_usd_per_mwh", "rt_usd_per_mwh"]].dropna()
    if settled.empty:
        raise Unavailable(NOTHING_SETTLED)
    return settled


def cost(order_mw: pd.Series, settled: pd.DataFrame, settlement: str, deviation_charge: float) -> pd.Series:
    short = settled["load_mw"] - order_mw
    if settlement == NO_SELLBACK:
        balancing = settled["rt_usd_per_mwh"] * short.clip(lower=0)
    else:
        balancing = settled["rt_usd_per_mwh"] * short + deviation_charge * short.abs()
    return settled["da_usd_per_mwh"] * order_mw + balancing


def yardsticks(settled: pd.DataFrame) -> dict[str, pd.Series]:
    return {"all_spot": pd.Series(0.0, settled.index), "perfect_load": settled["load_mw"]}


def backtest(
    orders: Mapping[str, pd.Series], settled: pd.DataFrame, settlement: str, deviation_charge: float
) -> pd.DataFrame:
    """Rows of `backtest_hours`, for the settled hours in which every policy has an order. None sells ahead."""
    table = pd.DataFrame(orders).reindex(settled.index).dropna().clip(lower=0)
    settled = settled.loc[table.index]
    frames = [
        settled[["load_mw"]].assign(
            settlement=settlement,
            policy=policy,
            order_mw=order,
            cost_usd=cost(order, settled, settlement, deviation_charge),
            forecast_bill_usd=np.nan,
        )
        for policy, order in table.items()
    ]
    return pd.concat(frames).reset_index()


def tail_mean(values: np.ndarray, share: float = TAIL_SHARE) -> np.ndarray:
    """CVaR: the mean of the largest `share` of each column, counting the row on the edge in part."""
    size = share * len(values)
    return np.clip(size - np.arange(len(values)), 0, 1) @ -np.sort(-values, axis=0) / size


def _resampled_totals(daily: np.ndarray) -> np.ndarray:
    """Column totals over circular blocks of days, which keep the dependence within a spell of weather."""
    days = len(daily)
    block = max(1, min(_BLOCK_DAYS, days // 4))
    starts = np.random.default_rng(0).integers(days, size=(_RESAMPLES, -(-days // block), 1))
    picks = ((starts + np.arange(block)) % days).reshape(_RESAMPLES, -1)[:, :days]
    return np.array([np.bincount(row, minlength=days) for row in picks]) @ daily


def _saving(costs: np.ndarray, baseline: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In percent, with the ends of its 90% interval."""
    saved, base = np.hsplit(_resampled_totals(np.hstack([baseline - costs, baseline])), 2)
    low, high = np.quantile(100 * saved / np.abs(base), [0.05, 0.95], axis=0)
    return 100 * (baseline - costs).sum(axis=0) / np.abs(baseline.sum(axis=0)), low, high


def against_median(costs: np.ndarray, median_costs: np.ndarray, bills: np.ndarray) -> dict[str, np.ndarray]:
    """Saving and risk, from (days, policies) costs and each day's forecast bill."""
    saving, low, high = _saving(costs, median_costs)
    added = costs - median_costs
    percents = 100 * added / np.where(bills > 0, bills, np.nan)[:, None]
    percents = percents[bills > 0] if (bills > 0).any() else percents
    return {
        "saving_vs_median_percent": saving,
        "saving_vs_median_low_percent": low,
        "saving_vs_median_high_percent": high,
        "risk_percent": tail_mean(percents),
        "risk_usd": tail_mean(added),
        "worst_day_percent": percents.max(axis=0),
        "worst_day_usd": added.max(axis=0),
    }


def summarize(backtest_hours: pd.DataFrame, settled: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """Rows of `backtest_summary`. A saving is missing if the policy that it is measured against is."""
    if backtest_hours.empty:
        raise Unavailable("A backtest needs orders, and no model has made any in the window.")
    names = ["settlement", "model", "policy"]
    wide = backtest_hours.pivot(index="interval_start", columns=names, values=["cost_usd", "order_mw"]).dropna()
    if wide.empty:
        raise Unavailable(NOTHING_SETTLED)
    settled, days = settled.loc[wide.index], clock(wide.index, timezone).normalize()
    daily = wide["cost_usd"].groupby(days).sum()
    perfect = (settled["load_mw"] * settled["da_usd_per_mwh"]).groupby(days).sum().to_numpy()[:, None]
    baseline = daily.reindex(columns=[(settlement, "paper", "ols") for settlement, *_ in daily.columns]).to_numpy()
    saving, low, high = _saving(daily.to_numpy(), baseline)
    model = "operational" if "operational" in daily.columns.get_level_values("model") else "paper"
    median = daily.reindex(columns=[(settlement, model, "median") for settlement, *_ in daily.columns]).to_numpy()
    bills = backtest_hours.groupby("interval_start")["forecast_bill_usd"].max().reindex(wide.index).groupby(days).sum()
    orders, load = wide["order_mw"].to_numpy(), settled[["load_mw"]].to_numpy()
    return daily.columns.to_frame(index=False).assign(
        hours=len(wide),
        cost_usd=daily.sum().to_numpy(),
        saving_percent=saving,
        saving_low_percent=low,
        saving_high_percent=high,
        daily_cost_cvar_usd=tail_mean(daily.to_numpy()),
        tail_risk_usd=tail_mean(daily.to_numpy() - perfect),
        spot_share_percent=100 * np.maximum(load - orders, 0).sum(axis=0) / (np.maximum(load, 0).sum() or np.nan),
        no_order_percent=100 * (orders == 0).mean(axis=0),
        **against_median(daily.to_numpy(), median, bills.to_numpy(dtype=float)),
    )
