"""The paper's models. They differ only in the response ratios that each kind of constraint must hold for."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from tailwatt.dispatch.responses import Box, Offers, Responses, Scenarios, Uncertainty


@dataclass(frozen=True)
class Balancing:
    """What an imbalance costs, and the (scenarios, providers) ratios over which a model averages it."""

    ratios: np.ndarray
    shortfall_usd_per_mwh: float
    surplus_usd_per_mwh: float

    def usd(self, surplus_mw: np.ndarray) -> np.ndarray:
        """For each scenario, from (scenarios, islands) of supply less load."""
        return np.maximum(-self.shortfall_usd_per_mwh * surplus_mw, self.surplus_usd_per_mwh * surplus_mw).sum(axis=1)


@dataclass(frozen=True)
class Model:
    cost: Uncertainty
    balance: Uncertainty
    lines: Uncertainty
    exact_balance: bool = False
    """Supply equals load. Otherwise it covers it, and the reference bus takes the surplus."""
    bounds_cost: bool = False
    """Whether its cost is a worst case, which a scenario can then violate."""
    removed: np.ndarray | None = None
    """For a scenario model, the ratios that it left out."""
    balancing: Balancing | None = None
    """For a model whose cost includes the expected imbalance."""
    certified_bound: float | None = None
    """For a certified model, the bound on its dispatch's risk."""


def _certain(ratios: np.ndarray) -> Box:
    return Box(ratios, ratios)


def build_model(name: str, responses: Responses, offers: Offers, adequacy: float) -> Model:
    mean, deviation, support = responses.mean, responses.deviation, responses.support
    if name == "deterministic":
        in_full = _certain(np.ones(len(mean)))
        return Model(in_full, in_full, in_full, exact_balance=True)
    if name == "stochastic":
        dependable = (mean + deviation * ndtri(1 - adequacy)).clip(support.low, support.high)
        return Model(_certain(mean), _certain(dependable), Scenarios(responses.scenarios))
    if name == "robust":
        box = Box(np.maximum(mean - 3 * deviation, support.low), np.minimum(mean + 3 * deviation, support.high))
        return Model(box, box, box, bounds_cost=True)
    _, rule, percent = name.split("_")
    ratios = responses.scenarios
    # The offers stand in for the accepted amounts, which are not known until the scenarios are chosen.
    first_out = np.argsort((ratios if rule == "min" else -np.abs(ratios - mean)) @ offers.capacity_mw, kind="stable")
    removed, kept = np.split(ratios[first_out], [min(round(len(ratios) * float(percent) / 100), len(ratios) - 1)])
    return Model(Scenarios(kept), Scenarios(kept), Scenarios(kept), bounds_cost=True, removed=removed)
