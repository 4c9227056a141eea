"""Providers' offers, and what they may deliver."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from tailwatt.dispatch.network import Network
from tailwatt.errors import TailwattError
from tailwatt.settings.dispatch import DispatchStudy, Provider

_FEWEST_EVENTS, _FITTED_SHARE = 20, 0.7


def events_for(scenarios: int) -> int:
    """The shortest history that gives so many scenarios to dispatch on."""
    events = range(2 * scenarios + _FEWEST_EVENTS)
    return bisect_left(events, scenarios, lo=_FEWEST_EVENTS, key=lambda count: round(_FITTED_SHARE * count))


@dataclass(frozen=True)
class Offers:
    bus: np.ndarray
    price: np.ndarray
    capacity_mw: np.ndarray

    @classmethod
    def of(cls, providers: tuple[Provider, ...], network: Network) -> "Offers":
        """Customers on a linear demand curve cut their load as if the retail price had risen by the offer price."""
        places, capacities = network.buses.get_indexer([provider.bus for provider in providers]), []
        for provider, place in zip(providers, places, strict=True):
            if place < 0:
                raise TailwattError(f"Provider {provider.name!r} is at bus {provider.bus}, which is not in service.")
            base = max(network.demand_mw[place], 0) if provider.base_mw is None else provider.base_mw
            share = min(1, provider.price_usd_per_mwh / (provider.choke_usd_per_mwh - provider.retail_usd_per_mwh))
            capacities.append(base * share if provider.capacity_mw is None else provider.capacity_mw)
        return cls(places, np.array([provider.price_usd_per_mwh for provider in providers]), np.array(capacities))


@dataclass(frozen=True)
class Scenarios:
    ratios: np.ndarray
    """(scenarios, providers)"""

    @property
    def box(self) -> "Box":
        return Box(self.ratios.min(axis=0), self.ratios.max(axis=0))

    def worst(self, weights: np.ndarray) -> np.ndarray:
        """For each row of `weights`, the ratios whose weighted sum is largest."""
        parts = np.array_split(weights, 1 + len(weights) * len(self.ratios) // 4_000_000)
        return self.ratios[np.concatenate([(part @ self.ratios.T).argmax(axis=1) for part in parts])]


@dataclass(frozen=True)
class Box:
    low: np.ndarray
    high: np.ndarray

    @property
    def box(self) -> "Box":
        return self

    def worst(self, weights: np.ndarray) -> np.ndarray:
        return np.where(weights > 0, self.high, self.low)


Uncertainty = Scenarios | Box


@dataclass(frozen=True)
class Responses:
    """What the models are told of the response ratios, and others that are kept to test them on."""

    mean: np.ndarray
    deviation: np.ndarray
    support: Box
    scenarios: np.ndarray
    fresh: np.ndarray
    faithful: bool = True
    """Whether `scenarios` and `fresh` come from the same distribution."""
    from_history: bool = False

    @classmethod
    def drawn(cls, study: DispatchStudy) -> "Responses":
        """Truncated normals, joined by a Gaussian copula."""
        centre, deviation, low, high = np.reshape(
            [(p.mean, p.deviation, p.lowest, p.highest) for p in study.providers], (-1, 4)
        ).T
        ends = (np.array([low, high]) - centre) / deviation
        (below, within), density = ndtr(ends), np.exp(-0.5 * ends**2) / np.sqrt(2 * np.pi)

        def draw(stream: int, count: int) -> np.ndarray:
            normal = np.random.default_rng([study.seed, stream]).standard_normal((count, len(centre) + 1))
            levels = ndtr(np.sqrt(study.correlation) * normal[:, :1] + np.sqrt(1 - study.correlation) * normal[:, 1:])
            return (centre + deviation * ndtri(below + levels * (within - below))).clip(low, high)

        mean = centre + deviation * (density[0] - density[1]) / (within - below)
        return cls(mean, deviation, Box(low, high), draw(0, study.scenarios), draw(1, study.fresh_scenarios))

    @classmethod
    def observed(cls, history: np.ndarray, study: DispatchStudy) -> "Responses":
        """The older events are dispatched on, and the newer ones test the result."""
        if len(history) < _FEWEST_EVENTS:
            raise TailwattError(
                f"{study.history}: it has {len(history)} whole events, and at least {_FEWEST_EVENTS} are needed."
            )
        older, newer = np.split(history, [round(_FITTED_SHARE * len(history))])
        if study.independent:
            older = np.random.default_rng(study.seed).permuted(older, axis=0)
        support = Box(np.minimum(older.min(axis=0), 0), np.full(older.shape[1], np.inf))
        mean, deviation = older.mean(axis=0), older.std(axis=0, ddof=1)
        return cls(mean, deviation, support, older, newer, faithful=not study.independent, from_history=True)
