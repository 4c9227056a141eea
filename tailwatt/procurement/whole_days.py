"""Whole-day scenarios: tomorrow's hourly forecasts, given the ranks and the real-time spreads of real days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.procurement.backtest import LEAST_PRICE_USD_PER_MWH, NO_SELLBACK

HISTORY_MONTHS = 12
FEWEST_DAYS = 20
_SERIES = ("load_mw", "da_usd_per_mwh", "rt_usd_per_mwh")
_FEWEST_HOURS, _RANKED_AMONG_DAYS, _LEVELS = 20, 99, 99


def last_known_days(days: pd.DatetimeIndex, knowledge: Knowledge) -> pd.DatetimeIndex:
    """For each delivery day, the newest day whose load and prices were all known at its deadline."""
    ends = [clock(knowledge.until(series, days), knowledge.timezone).to_numpy() for series in _SERIES]
    return pd.DatetimeIndex(np.min(ends, axis=0)).normalize() - pd.Timedelta(days=1)


def _surprise_ranks(values: pd.DataFrame) -> np.ndarray:
    """How each hour's change from the day before ranks among earlier days', as an index into 99 quantiles."""
    recent = values.diff().rolling(_RANKED_AMONG_DAYS, min_periods=3)
    return np.floor(_LEVELS * (recent.rank() - 0.5) / recent.count()).to_numpy()


@dataclass(frozen=True)
class PastDays:
    """Real days, oldest first. The arrays are (days, 24 clock hours), and no row depends on a later day."""

    days: pd.DatetimeIndex
    load_ranks: np.ndarray
    price_ranks: np.ndarray
    spreads: np.ndarray
    """The real-time price less the day-ahead price, over that day's mean day-ahead price."""
    has_spreads: np.ndarray
    """(days,)"""

    @classmethod
    def of(cls, hours: pd.DataFrame, timezone: str) -> "PastDays":
        """From rows of `market_hours`."""
        local = clock(hours["interval_start"], timezone)
        days = pd.date_range(local.min().normalize(), local.max().normalize())
        grid = np.full((len(_SERIES), len(days), 24), np.nan)
        grid[:, (local - days[0]).days, local.hour] = hours[list(_SERIES)].to_numpy(dtype=float).T
        load, da, rt = map(pd.DataFrame, grid)
        level = da.clip(lower=LEAST_PRICE_USD_PER_MWH).mean(axis=1)
        spreads = (rt - da).div(level, axis=0).to_numpy()
        load_ranks, price_ranks = _surprise_ranks(load), _surprise_ranks(np.arcsinh(da / LEAST_PRICE_USD_PER_MWH))
        usable, has_spreads = (np.isfinite(each).sum(axis=1) >= _FEWEST_HOURS for each in (price_ranks, spreads))
        price_ranks = np.nan_to_num(price_ranks, nan=_LEVELS // 2)
        # A young book has more days of prices than of load. There, load is as surprising as the price was.
        load_ranks = np.where(np.isnan(load_ranks), price_ranks, load_ranks)
        arrays = (load_ranks.astype(int), price_ranks.astype(int), np.nan_to_num(spreads), has_spreads)
        return cls(days[usable], *(each[usable] for each in arrays))

    def up_to(self, last: pd.Timestamp) -> "PastDays":
        """The days until `last`: only those with real-time prices, if they are enough."""
        rows = np.arange(self.days.searchsorted(last, "right"))
        if self.has_spreads[rows].sum() >= FEWEST_DAYS:
            rows = rows[self.has_spreads[rows]]
        arrays = (self.load_ranks, self.price_ranks, self.spreads, self.has_spreads)
        return PastDays(self.days[rows], *(each[rows] for each in arrays))


@dataclass(frozen=True)
class WholeDays:
    """Equally likely courses of one delivery day. The arrays are (scenarios, hours)."""

    loads: np.ndarray
    da_prices: np.ndarray
    rt_prices: np.ndarray
    price_cells: np.ndarray
    """Where each day-ahead price is in the flattened (hours, 99) quantiles."""

    @classmethod
    def draw(cls, past: PastDays, clock_hours: np.ndarray, loads: np.ndarray, da_prices: np.ndarray) -> "WholeDays":
        """From (hours, 99) quantiles. With too few real days, all hours move together, which is the widest case."""
        if len(past.days) >= FEWEST_DAYS:
            load_ranks, price_ranks = past.load_ranks[:, clock_hours], past.price_ranks[:, clock_hours]
            spreads = past.spreads[:, clock_hours]
        else:
            load_ranks = price_ranks = np.arange(_LEVELS)[:, None]
            spreads = np.zeros(1)
        starts = _LEVELS * np.arange(len(clock_hours))
        da = da_prices.take(cells := starts + price_ranks)
        level = np.maximum(da, LEAST_PRICE_USD_PER_MWH).mean(axis=1, keepdims=True)
        return cls(loads.take(starts + load_ranks), da, da + level * spreads, cells)

    def costs(self, orders: np.ndarray, settlement: str, charge: float) -> np.ndarray:
        """The day's cost in each scenario, from the (hours, 99) orders at each quantile of the day-ahead price."""
        bought = orders.take(self.price_cells)
        short = self.loads - bought
        if settlement == NO_SELLBACK:
            balancing = self.rt_prices * np.maximum(short, 0)
        else:
            balancing = self.rt_prices * short + charge * np.abs(short)
        return (self.da_prices * bought + balancing).sum(axis=1)
