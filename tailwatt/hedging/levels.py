"""A monthly price level, in logarithms: a season, a lasting random walk, and a swing that passes."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# The share of a swing, such as a cold month's, that is left a month later.
PERSISTENCE = 0.5
# Power follows gas less than in full, as other fuels set some hours' prices: a mean and a standard deviation.
_ELASTICITY = 0.7, 0.2
# How many months of history the prior size of swings is worth: overall, and for one season against the rest.
_PRIOR_MONTHS = 6, 4
_LARGEST_NOISE = 0.5


class Prior(NamedTuple):
    """Standard deviations. A few years cannot tell the walk's, so it is not fitted."""

    walk: float
    season: float
    noise: float


# Gas moves by about 45% in a year, and power by about 40%, most of which is gas.
GAS = Prior(walk=0.125, season=0.04, noise=0.08)
POWER = Prior(walk=0.11, season=0.15, noise=0.13)
POWER_GIVEN_GAS = Prior(walk=0.06, season=0.15, noise=0.12)


def month_numbers(local: pd.DatetimeIndex) -> np.ndarray:
    """Months since January of the year 0."""
    return np.asarray(12 * local.year + local.month - 1)


def _seasons(
    months: np.ndarray, logs: np.ndarray, errors: np.ndarray, gas: np.ndarray, prior: Prior
) -> tuple[np.ndarray, np.ndarray, float]:
    """Seasons, noise and the elasticity to gas, by Gaussian-process regression."""
    calendar, age, gas = months % 12, months - months[0], gas - gas.mean()
    alike = np.exp(-4 * np.sin(np.pi / 12 * np.subtract.outer(np.arange(12), np.arange(12))) ** 2)
    seasonal = prior.season**2 * (alike - alike.mean())
    fixed = 100 + prior.walk**2 * np.minimum.outer(age, age) + seasonal[np.ix_(calendar, calendar)]
    fixed += np.diag(errors) + _ELASTICITY[1] ** 2 * np.outer(gas, gas)
    fading, near = PERSISTENCE ** np.abs(np.subtract.outer(age, age)), alike[:, calendar]
    noise = np.full(12, prior.noise)
    for _ in range(4):
        precision = np.linalg.inv(fixed + fading * np.outer(noise[calendar], noise[calendar]))
        weights = precision @ (logs - logs.mean() - _ELASTICITY[0] * gas)
        # Each month's squared error when it is left out, over the variance expected of it, rescales the noise.
        squares = weights**2 / np.diag(precision) * noise[calendar] ** 2
        overall = (squares.sum() + _PRIOR_MONTHS[0] * prior.noise**2) / (len(logs) + _PRIOR_MONTHS[0])
        noise = np.sqrt((near @ squares + _PRIOR_MONTHS[1] * overall) / (near.sum(axis=1) + _PRIOR_MONTHS[1]))
        noise = np.minimum(noise, _LARGEST_NOISE)
    cross = seasonal[:, calendar]
    doubt = np.diag(seasonal - cross @ precision @ cross.T)
    elasticity = np.clip(_ELASTICITY[0] + _ELASTICITY[1] ** 2 * gas @ weights, 0, 1.2) if gas.any() else _ELASTICITY[0]
    return cross @ weights, np.sqrt(noise**2 + doubt), float(elasticity)


@dataclass(frozen=True)
class Level:
    newest: int
    """The number of the month that `state` describes."""
    seasons: np.ndarray
    noise: np.ndarray
    """The swing's standard deviation in each calendar month, with the doubt about its season."""
    walk: float
    gas_elasticity: float
    """The level is what is left after this times the logarithm of gas."""
    state: np.ndarray
    """The lasting level, and the swing in standard deviations."""
    covariance: np.ndarray

    @classmethod
    def fit(cls, logs: pd.Series, coverage: pd.Series, prior: Prior, gas: np.ndarray | None = None) -> "Level":
        """`logs` is indexed by month number, and `coverage` is the share of each month that was seen."""
        months, values = logs.index.to_numpy(), logs.to_numpy()
        errors = prior.noise**2 / 2 * np.maximum(1 / coverage.to_numpy() - 1, 0)
        driver = np.zeros(len(logs)) if gas is None else gas
        seasons, noise, elasticity = _seasons(months, values, errors, driver, prior)
        elasticity = 0.0 if gas is None else elasticity
        own = values - elasticity * driver
        level = cls(months[0], seasons, noise, prior.walk, elasticity, np.array([own[0], 0]), np.diag([100.0, 1]))
        for month, value, error in zip(months, own, errors, strict=True):
            level = level.at(month).seeing(value, error)
        return level

    def at(self, month: int) -> "Level":
        """What is known of a later month. An earlier one is taken to be as the newest is."""
        ahead = max(month - self.newest, 0)
        kept = np.array([1, PERSISTENCE**ahead])
        covariance = self.covariance * np.outer(kept, kept) + np.diag([ahead * self.walk**2, 1 - kept[1] ** 2])
        return replace(self, newest=month, state=self.state * kept, covariance=covariance)

    def before(self, month: int) -> "Level":
        """What is known of the month before, from which paths start."""
        return self.at(month - 1)

    @property
    def _loading(self) -> np.ndarray:
        return np.array([1, self.noise[self.newest % 12]])

    @property
    def mean(self) -> Any:
        return self.seasons[self.newest % 12] + self.state @ self._loading

    @property
    def variance(self) -> float:
        return float(self._loading @ self.covariance @ self._loading)

    def seeing(self, logs: Any, error: float = 0.0) -> "Level":
        """A Kalman update on its month's level. Given one for each path, `state` becomes (paths, 2)."""
        shared = self.covariance @ self._loading
        gain = shared / (self.variance + error + 1e-6)
        state = self.state + np.multiply.outer(logs - self.mean, gain)
        return replace(self, state=state, covariance=self.covariance - np.outer(gain, shared))

    def moments(self, months: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance in each of some consecutive months."""
        ahead = [self.before(months[0]).at(month) for month in months]
        return np.array([own.mean for own in ahead]), np.array([own.variance for own in ahead])

    def draw(self, months: np.ndarray, volatility: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """(paths, months), each path with its own factor on every shock."""
        level, logs = self.before(months[0]), []
        for month in months:
            level = level.at(month)
            logs.append(level.mean + np.sqrt(level.variance) * volatility * generator.standard_normal(len(volatility)))
            level = level.seeing(logs[-1])
        return np.column_stack(logs)

    def outlooks(self, months: np.ndarray, logs: np.ndarray) -> np.ndarray:
        """(paths, months, 2): as each month starts, the lasting level without and with what is left of the swing."""
        level, found = self.before(months[0]), np.empty((*logs.shape, 2))
        for stage, month in enumerate(months):
            level = level.at(month)
            found[:, stage, 0], found[:, stage, 1] = level.state[..., 0], level.mean - self.seasons[month % 12]
            if np.isfinite(logs[:, stage]).all():
                level = level.seeing(logs[:, stage])
        return found

    def to_row(self) -> dict[str, Any]:
        year, month = divmod(int(self.newest), 12)
        arrays = {name: getattr(self, name).ravel().tolist() for name in ("seasons", "noise", "state", "covariance")}
        numbers = {"walk": self.walk, "gas_elasticity": self.gas_elasticity}
        return {"newest_month": pd.Timestamp(year, month + 1, 1).date()} | numbers | arrays

    @classmethod
    def from_row(cls, row: Any) -> "Level":
        newest = 12 * row.newest_month.year + row.newest_month.month - 1
        seasons, noise, state, covariance = map(np.array, (row.seasons, row.noise, row.state, row.covariance))
        return cls(newest, seasons, noise, row.walk, row.gas_elasticity, state, covariance.reshape(2, 2))
