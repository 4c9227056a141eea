"""Hourly paths of power and gas: calm hours, times a monthly level that wanders, plus history's storms."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tailwatt.days import clock
from tailwatt.hedging import levels
from tailwatt.hedging.levels import Level, month_numbers
from tailwatt.hedging.spectral import Spectral, cells, require_history
from tailwatt.hedging.storms import Storm, calm_prices, fit_storms

_MEMORIES_HOURS = (24, 168, 720, 2160)
# Quiet, usual and wild years, equally likely: factors on every shock to the levels, which give them fat tails.
_VOLATILITIES = np.array([0.7, 1.0, 1.4])
# Storms cluster, as a harsh season brings several and a mild one none: factors on the chance of each.
_STORMINESS = np.array([0.0, 1.0, 2.0])
# No month's level is more than six times its median, or less than a sixth.
_FARTHEST = np.log(6)
# ERCOT's cap, the highest in the United States. A history that went higher raises it.
_CAP_USD_PER_MWH = 5000.0
_LEAST_USD_PER_MWH, _LEAST_USD_PER_MMBTU = 2.0, 0.25
_FEWEST_GAS_MONTHS = 3


class Paths(NamedTuple):
    power: np.ndarray
    """(paths, hours), in $/MWh."""
    gas: np.ndarray | None
    """(paths, hours), in $/MMBtu."""
    stormy: np.ndarray
    """(paths, hours): whether the hour is in a storm."""
    signals: np.ndarray
    """(paths, months, signals): all that a futures market knows of the path as each month starts."""


class Expected(NamedTuple):
    """Each hour's expected prices."""

    power: np.ndarray
    gas: np.ndarray | None


def month_edges(local: pd.DatetimeIndex) -> np.ndarray:
    """Where each month starts among consecutive hours, and where the last ends."""
    return np.concatenate([[0], np.flatnonzero(np.diff(local.month)) + 1, [len(local)]])


def recent_means(scores: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(paths, stages, memories): the signals of the paper's model."""
    means = np.zeros((len(scores), len(edges) - 1, len(_MEMORIES_HOURS)))
    for stage, start in enumerate(edges[1:-1], 1):
        for index, memory in enumerate(_MEMORIES_HOURS):
            means[:, stage, index] = scores[:, max(0, start - memory) : start].mean(axis=1)
    return means


def _power_logs(calm: pd.Series, timezone: str) -> tuple[pd.Series, pd.Series]:
    """Each month's level and coverage. The level is the mean size of prices, so negative ones do it no harm."""
    months = calm.abs().groupby(month_numbers(clock(calm.index, timezone)))
    return np.log(months.mean().clip(lower=_LEAST_USD_PER_MWH)), months.size() / 720


def _gas_logs(gas: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Medians, which a storm's few days do not move."""
    months = gas.groupby(month_numbers(gas.index))
    return np.log(months.median().clip(lower=_LEAST_USD_PER_MMBTU)), months.size() / 20


def _gas_during(gas: pd.Series | None, local: pd.DatetimeIndex) -> pd.Series | None:
    if gas is None or gas.empty:
        return None
    known = gas.set_axis(pd.DatetimeIndex(gas.index)).dropna().sort_index().loc[local[0].normalize() : local[-1]]
    return known if len(set(month_numbers(known.index))) >= _FEWEST_GAS_MONTHS else None


def _bounded(logs: np.ndarray, median: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(logs, median - _FARTHEST, median + _FARTHEST))


def _mean_level(median: np.ndarray, variance: np.ndarray) -> np.ndarray:
    shocks = np.outer(_VOLATILITIES, ndtri((np.arange(1000) + 0.5) / 1000)).reshape(-1, 1)
    return _bounded(median + shocks * np.sqrt(variance), median).mean(axis=0)


@dataclass(frozen=True)
class PriceModel:
    shape: Spectral
    """Calm hours at a typical level, or all of the paper's model."""
    level: Level | None = None
    gas: Level | None = None
    storms: tuple[Storm, ...] = ()

    @classmethod
    def fit(
        cls, prices: pd.Series, timezone: str, kind: Literal["level", "paper"] = "level", gas: pd.Series | None = None
    ) -> "PriceModel":
        """From hourly prices indexed by time, and daily gas indexed by date, of which only the same days are used."""
        prices = prices.dropna()
        require_history(prices, timezone)
        if kind == "paper":
            return cls(Spectral.fit(prices, timezone))
        local, calm = clock(prices.index, timezone), calm_prices(prices, timezone)
        logs, coverage = _power_logs(calm, timezone)
        typical = logs.median()
        logs -= typical
        shape = Spectral.fit(calm / np.exp(logs[month_numbers(clock(calm.index, timezone))].to_numpy()), timezone)
        gas = _gas_during(gas, local)
        storms = fit_storms(prices, timezone, pd.Series(shape.means[cells(local)] / np.exp(typical), prices.index), gas)
        if gas is None:
            return cls(shape, Level.fit(logs, coverage, levels.POWER), None, storms)
        gas_logs, gas_coverage = _gas_logs(gas)
        level = Level.fit(logs, coverage, levels.POWER_GIVEN_GAS, np.interp(logs.index, gas_logs.index, gas_logs))
        return cls(shape, level, Level.fit(gas_logs, gas_coverage, levels.GAS), storms)

    def to_rows(self) -> tuple[pd.DataFrame, ...]:
        """Rows of `price_model`, `price_spectrum`, `price_levels` and `price_storms`."""
        named = {"power": self.level, "gas": self.gas}
        rows = [{"series": name} | level.to_row() for name, level in named.items() if level]
        return *self.shape.to_rows(), pd.DataFrame(rows), pd.DataFrame([storm.to_row() for storm in self.storms])

    @classmethod
    def from_rows(
        cls, marginals: pd.DataFrame, spectrum: pd.DataFrame, level_rows: pd.DataFrame, storm_rows: pd.DataFrame
    ) -> "PriceModel":
        named = {row.series: Level.from_row(row) for row in level_rows.itertuples()}
        storms = tuple(Storm.from_row(row) for row in storm_rows.itertuples())
        return cls(Spectral.from_rows(marginals, spectrum), named.get("power"), named.get("gas"), storms)

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        highest = max(_CAP_USD_PER_MWH, self.shape.quantiles.max(), *(storm.peak for storm in self.storms))
        return float(2 * min(self.shape.quantiles.min(), 0)), float(highest)

    def _moments(self, level: Level, months: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the logarithm of power's level, with the part that gas explains."""
        mean, variance = level.moments(months)
        gas_mean, gas_variance = self.gas.moments(months) if self.gas else (0, 0)
        return mean + level.gas_elasticity * gas_mean, variance + level.gas_elasticity**2 * gas_variance

    def _signals(self, level: Level, months: np.ndarray, own: np.ndarray, gas: np.ndarray) -> np.ndarray:
        power = level.outlooks(months, own)
        if self.gas is None:
            return _bounded(power, power[:, :1])
        fuel = self.gas.outlooks(months, gas)
        both = np.concatenate([power + level.gas_elasticity * fuel, fuel], axis=2)
        return _bounded(both, both[:, :1])

    def signals_of(self, local_hours: pd.DatetimeIndex, calm: np.ndarray, gas: np.ndarray) -> np.ndarray:
        """For one real path, from each month's mean size of calm prices and median of gas. Either may be NaN."""
        assert self.level is not None
        edges = month_edges(local_hours)
        months = month_numbers(local_hours[edges[:-1]])
        typical = np.add.reduceat(np.abs(self.shape.means[cells(local_hours)]), edges[:-1]) / np.diff(edges)
        own, gas_logs = np.log(calm.clip(_LEAST_USD_PER_MWH) / typical), np.log(gas.clip(_LEAST_USD_PER_MMBTU))
        if self.gas:
            newest = pd.Series(gas_logs).ffill().fillna(self.gas.mean).to_numpy()
            own -= self.level.gas_elasticity * newest
        return self._signals(self.level, months, own[None], gas_logs[None])

    def draw(self, local_hours: pd.DatetimeIndex, paths: int, generator: np.random.Generator) -> Paths:
        """For at most a year of consecutive hours on the market's clock."""
        scores, power = self.shape.simulate(cells(local_hours), paths, generator)
        edges, stormy = month_edges(local_hours), np.zeros(power.shape, bool)
        if self.level is None:
            return Paths(power, None, stormy, recent_means(scores, edges))
        months, volatility = month_numbers(local_hours[edges[:-1]]), generator.choice(_VOLATILITIES, paths)
        own = self.level.draw(months, volatility, generator)
        gas, gas_logs = None, np.zeros_like(own)
        if self.gas:
            gas_logs = self.gas.draw(months, volatility, generator)
            gas = _bounded(gas_logs, self.gas.moments(months)[0]).astype(np.float32).repeat(np.diff(edges), axis=1)
        factors = _bounded(own + self.level.gas_elasticity * gas_logs, self._moments(self.level, months)[0])
        for stage, (start, end) in enumerate(pairwise(edges)):
            power[:, start:end] *= factors[:, [stage]].astype(np.float32)
        storminess = generator.choice(_STORMINESS, paths)
        for storm in self.storms:
            storm.strike(local_hours, power, gas, stormy, storminess, generator)
        np.clip(power, *self._bounds, out=power)
        return Paths(power, gas, stormy, self._signals(self.level, months, own, gas_logs))

    def expected(self, local_hours: pd.DatetimeIndex) -> Expected:
        """The means of what `draw` gives."""
        calm = self.shape.means[cells(local_hours)]
        if self.level is None:
            return Expected(calm, None)
        edges = month_edges(local_hours)
        months, hours = month_numbers(local_hours[edges[:-1]]), np.diff(edges)
        calm = calm * _mean_level(*self._moments(self.level, months)).repeat(hours)
        added = np.zeros((2, len(calm)))
        for storm in self.storms:
            added += storm.expected(local_hours, self._bounds[1] - calm.mean())
        gas = _mean_level(*self.gas.moments(months)).repeat(hours) + added[1] if self.gas else None
        return Expected(calm + added[0], gas)


def _statistics(years: np.ndarray, months: np.ndarray) -> dict[str, float]:
    """Of (paths, hours), which may have gaps."""
    ranks = pd.Series(years.ravel()).rank().to_numpy().reshape(years.shape)
    found = {"mean": np.nanmean(years)} | {f"quantile_{q:02d}": np.nanpercentile(years, q) for q in (1, 10, 50, 90, 99)}
    for lag in (1, 24, 168):
        found[f"rank_autocorrelation_{lag:03d}h"] = pd.Series(ranks[:, lag:].ravel()).corr(
            pd.Series(ranks[:, :-lag].ravel())
        )
    return found | {"monthly_mean_deviation": np.nanstd(pd.DataFrame(years.T).groupby(months).mean())}


def price_check(model: PriceModel, prices: pd.Series, timezone: str) -> pd.DataFrame:
    """Rows of `price_check`: the history beside paths for the hours of its last year."""
    history = prices.asfreq("h")
    local = clock(history.index, timezone)
    months = month_numbers(local)
    paths = model.draw(local[-8760:], 100, np.random.default_rng(0)).power.astype(float)
    columns = {
        "history": _statistics(history.to_numpy()[None], months),
        "simulated": _statistics(paths, months[-8760:]),
    }
    return pd.DataFrame(columns).rename_axis("statistic").reset_index()
