"""Spells of very high prices: finding them in history, and repeating them whole in their season."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tailwatt.days import clock

# A spell is a run of days over the first multiple of the usual price, of which one is over the second.
_RAISED, _PEAK = 1.5, 2.5
# So that a modest day among prices near zero is no storm.
_LEAST_USUAL_USD_PER_MWH = 10.0
_USUAL_DAYS = 61
_SHIFTS_DAYS = np.arange(-21, 22)
_SIZES = 0.7, 1.3
# A few years that hold a giant storm overstate how often one comes. Its chance is cut until it adds this share to
# the expected price of a year, but not below once in eight years.
_LARGEST_SHARE, _LEAST_CHANCE = 0.02, 1 / 8


def _usual(daily: pd.Series) -> pd.Series:
    return daily.abs().rolling(_USUAL_DAYS, center=True, min_periods=1).median()


def _daily(prices: pd.Series, timezone: str) -> pd.Series:
    return prices.groupby(clock(prices.index, timezone).normalize()).mean().asfreq("D")


def storm_spells(prices: pd.Series, timezone: str) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """The start and end of each spell in hourly prices, oldest first. They are whole days, and the end is excluded."""
    prices = prices.dropna()
    if prices.empty:
        return []
    daily = _daily(prices, timezone)
    ratio = daily / _usual(daily).clip(lower=_LEAST_USUAL_USD_PER_MWH)
    raised, days = ratio > _RAISED, clock(prices.index, timezone).normalize()
    spells = []
    for _, run in ratio[raised].groupby((~raised).cumsum()):
        if run.max() > _PEAK:
            hours = prices.index[(days >= run.index[0]) & (days <= run.index[-1])]
            spells.append((hours[0], hours[-1] + pd.Timedelta(hours=1)))
    return spells


def calm_prices(prices: pd.Series, timezone: str) -> pd.Series:
    """The prices outside every spell."""
    calm = np.ones(len(prices), bool)
    for start, end in storm_spells(prices, timezone):
        calm &= (prices.index < start) | (prices.index >= end)
    return prices[calm]


@dataclass(frozen=True)
class Storm:
    first_day: pd.Timestamp
    chance: float
    peak: float
    power: np.ndarray
    """From midnight of the first day, each hour's price over the usual one."""
    gas: np.ndarray

    def _starts(self, local: pd.DatetimeIndex) -> Iterator[np.ndarray]:
        """For each anniversary near these hours, the positions among them at which it may start."""
        hours, hour = local.to_numpy(), np.timedelta64(1, "h")
        for year in range(local[0].year - 1, local[-1].year + 2):
            day = self.first_day + pd.DateOffset(years=year - self.first_day.year)
            midnights = day.to_datetime64() + _SHIFTS_DAYS * 24 * hour
            starts = np.where(midnights < hours[0], (midnights - hours[0]) // hour, hours.searchsorted(midnights))
            if starts[0] < len(hours) and starts[-1] + len(self.power) > 0:
                yield starts

    def _cover(self, starts: np.ndarray, hours: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each hour struck: which start it is of, its position, and its place in the spell."""
        positions = starts[:, None] + np.arange(len(self.power))
        which, place = np.nonzero((positions >= 0) & (positions < hours))
        return which, positions[which, place], place

    def strike(
        self,
        local: pd.DatetimeIndex,
        power: np.ndarray,
        gas: np.ndarray | None,
        stormy: np.ndarray,
        storminess: np.ndarray,
        generator: np.random.Generator,
    ) -> None:
        """Add it, in place, to some of the (paths, hours). `storminess` is each path's factor on its chance."""
        for starts in self._starts(local):
            paths = np.flatnonzero(generator.random(len(power)) < self.chance * storminess)
            sizes = generator.uniform(*_SIZES, len(paths))
            which, hours, place = self._cover(generator.choice(starts, len(paths)), len(local))
            power[paths[which], hours] += sizes[which] * self.power[place]
            stormy[paths[which], hours] = True
            if gas is not None:
                gas[paths[which], hours] += sizes[which] * self.gas[place]

    def expected(self, local: pd.DatetimeIndex, room: float) -> np.ndarray:
        """(2, hours): what it adds to the expected prices of power, by at most `room` an hour, and of gas."""
        added = np.zeros((2, len(local)))
        capped = np.minimum(np.outer(np.linspace(*_SIZES, 25), self.power), room).mean(axis=0)
        for starts in self._starts(local):
            _, hours, place = self._cover(starts, len(local))
            for row, excess in zip(added, (capped, self.gas), strict=True):
                row += self.chance / len(starts) * np.bincount(hours, excess[place], len(local))
        return added

    def to_row(self) -> dict[str, Any]:
        return {
            "first_day": self.first_day.date(),
            "yearly_chance": self.chance,
            "peak_usd_per_mwh": self.peak,
            "excess_usd_per_mwh": self.power.tolist(),
            "excess_usd_per_mmbtu": self.gas.tolist(),
        }

    @classmethod
    def from_row(cls, row: Any) -> "Storm":
        excess = np.array(row.excess_usd_per_mwh), np.array(row.excess_usd_per_mmbtu)
        return cls(pd.Timestamp(row.first_day), row.yearly_chance, row.peak_usd_per_mwh, *excess)


def fit_storms(prices: pd.Series, timezone: str, profile: pd.Series, gas: pd.Series | None) -> tuple[Storm, ...]:
    """`profile` is each hour's usual price as a share of the level, and `gas` is daily."""
    daily = _daily(prices, timezone)
    usual, seen = _usual(daily), daily.dropna().index.day_of_year.to_numpy()
    dearer = pd.Series(0.0, daily.index)
    if gas is not None:
        filled = gas.asfreq("D").ffill(limit=4)
        dearer = (filled - _usual(filled)).clip(lower=0).reindex(daily.index).fillna(0)
    storms = []
    for start, end in storm_spells(prices, timezone):
        hours = pd.date_range(start - pd.Timedelta(hours=start.tz_convert(timezone).hour), end, freq="h")[:-1]
        days = clock(hours, timezone).normalize()
        first = clock(pd.DatetimeIndex([start]), timezone).normalize()[0]
        spell = prices.reindex(hours)
        excess = np.nan_to_num((spell - profile.reindex(hours) * usual.reindex(days).to_numpy()).to_numpy())
        years = np.sum(np.abs((seen - first.day_of_year + 182) % 365 - 182) <= _SHIFTS_DAYS[-1]) / len(_SHIFTS_DAYS)
        affordable = _LARGEST_SHARE * 8760 * usual.mean() / max(excess.sum(), 1)
        chance = min(1 / max(years, 2), max(affordable, _LEAST_CHANCE))
        storms.append(Storm(first, chance, spell.max(), excess, dearer.reindex(days).fillna(0).to_numpy()))
    return tuple(storms)
