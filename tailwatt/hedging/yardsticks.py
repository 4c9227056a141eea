"""The ceilings that ADP is measured against: exact dynamic programming, and perfect foresight."""

from itertools import pairwise, product

import numpy as np

from tailwatt.hedging.kernels import CHOICES
from tailwatt.hedging.outcomes import Outcomes, Risk
from tailwatt.hedging.worth import expected_spot
from tailwatt.settings.hedging import HedgeStudy


def has_exact_dp(study: HedgeStudy) -> bool:
    return study.stages == 3 and study.forward_model == "fixed"


def exact_dp(outcomes: Outcomes, limit: float) -> np.ndarray:
    """The best trades for three stages with fixed futures prices, in steps of 5% of capacity; else the safest.

    The state is the position and its revenue, which no two histories share, so the recursion visits every plan.
    Revenue and fees are certain, so they only shift the CVaR of a position.
    """
    terms, quotes = outcomes.contracts, outcomes.quotes[0, :, 1]
    (_, held), (_, revenue) = terms.held
    levels = np.append(held, np.linspace(0, terms.study.capacity_mw, CHOICES))
    risks = np.array([Risk.of(outcomes.margin - level * terms.hours * outcomes.spot).safe for level in levels])
    plans = np.array(list(product(range(len(levels)), repeat=3)))
    trades = np.diff(levels[plans], axis=1, prepend=held)
    fees = terms.study.transaction_cost * np.abs(trades) * outcomes.gross[0, :, 1] * terms.remaining[:, 1]
    certain = (revenue + np.cumsum(trades * quotes, axis=1)) * terms.hours - fees
    excess = np.maximum((risks[plans, range(3)] - certain).max(axis=1) - limit, 0)
    gains = trades @ ((quotes - expected_spot(outcomes)[:, :, 1].mean(axis=0)) * terms.remaining[:, 1])
    best = np.lexsort((fees.sum(axis=1) - gains, excess))[0]
    return np.column_stack([np.zeros(3), trades[best]])


def perfect_foresight(outcomes: Outcomes) -> np.ndarray:
    """Each path's profit from the best trades with all of its prices known, and no limit on risk.

    The constraints only order the positions, so the best plan is a blend of plans that sell all or nothing.
    """
    terms, (held, _) = outcomes.contracts, outcomes.contracts.held
    capacity, count = terms.study.capacity_mw, len(held)
    states = np.array([(0, *sold) for sold in product((0, 1), repeat=count - 1)])
    if terms.study.stages == 12:
        states = np.vstack([states, np.eye(count)[0]])
    moves = (states[None] - states[:, None]).reshape(-1, count)
    value = np.zeros((len(outcomes.spot), len(states)))
    for stage in reversed(range(terms.study.stages)):
        quotes, hours = outcomes.quotes[:, stage], terms.remaining[stage]
        gains = (quotes - terms.average(outcomes.spot, stage)) * hours @ moves.T
        gains -= terms.study.transaction_cost * outcomes.gross[:, stage] * hours @ np.abs(moves).T
        value = (gains.reshape(len(value), len(states), -1) + value[:, None]).max(axis=2)
    total = outcomes.profit(outcomes.at_once(held)).sum(axis=1)
    for low, high in pairwise(np.unique([0, capacity, capacity - held[0], *held[1:]])):
        start = np.eye(count)[0] if low >= capacity - held[0] else np.append(0, held[1:] > low)
        total += (high - low) * value[:, (states == start).all(axis=1).argmax()]
    return total
