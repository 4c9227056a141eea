"""What ADP is measured against: the best fixed position, exact dynamic programming, and perfect foresight."""

from itertools import pairwise, product

import numpy as np
import scipy

from tailwatt.hedging.kernels import CHOICES
from tailwatt.hedging.outcomes import TAIL_SHARE, Outcomes, Risk


def best_fixed(outcomes: Outcomes, limit: float, careful: bool = True) -> tuple[np.ndarray, float]:
    """The best position to take at once and keep; and the limit, raised to the lowest that one can meet if need be.

    It is a linear programme in the MW sold and bought, with each stage's CVaR built up from cutting planes.
    With `careful`, the limit allows for sampling error.
    """
    held, capacity = outcomes.contracts.held[0], outcomes.contracts.study.capacity_mw
    count, idle = len(held), outcomes.profit(outcomes.at_once(held))
    moves = np.vstack([np.eye(count), -np.eye(count)])
    slopes = np.stack([outcomes.profit(outcomes.at_once(held + move)) - idle for move in moves], axis=2)
    total = np.column_stack([np.ones(count - 1), np.eye(count - 1)])
    rows = [np.append(row, 0) for row in total @ moves.T]
    bounds = [*(capacity - total @ held)]
    sales = [(0, capacity if index or outcomes.contracts.study.stages == 12 else 0) for index in range(count)]
    # The last unknown is the excess over the limit, which outweighs any profit.
    objective = np.append(-slopes.sum(axis=1).mean(axis=0), 1e4)
    size, margins = round(TAIL_SHARE * len(idle)), np.zeros(idle.shape[1])
    stages: list[int] = []
    tolerance = 1e-6 * (abs(limit) + 1e4)
    for _ in range(500):
        room = [*bounds[: count - 1], *(np.array(bounds[count - 1 :]) - margins[stages])]
        solution = scipy.optimize.linprog(
            objective, rows, room, bounds=[*sales, *((0, mw) for mw in held), (0, None)]
        ).x
        profit = idle + slopes @ solution[:-1]
        risk, reached = Risk.of(profit), limit + solution[-1]
        for stage in (broken := np.flatnonzero(risk.cvar + margins > reached + tolerance)):
            worst = np.argpartition(profit[:, stage], size - 1)[:size]
            rows.append(np.append(-slopes[worst, stage].mean(axis=0), -1))
            bounds.append(limit + idle[worst, stage].mean())
            stages.append(int(stage))
        if not len(broken):
            wanted = (risk.safe - risk.cvar) * careful
            if np.abs(wanted - margins).max() <= 10 * tolerance:
                break
            margins = (margins + wanted) / 2
    worst_risk = (risk.safe if careful else risk.cvar).max()
    return held + solution[:-1] @ moves, max(limit, worst_risk) if solution[-1] > tolerance else limit


def exact_dp(outcomes: Outcomes, limit: float) -> np.ndarray:
    """The best trades for three stages with fixed futures prices, in steps of 5% of capacity; else the safest.

    The state is the position and its revenue, which no two histories share, so the recursion visits every plan.
    Revenue and fees are certain, so they only shift the CVaR of a position.
    """
    terms, quotes = outcomes.contracts, outcomes.quotes[0, :, 1]
    (_, held), (_, revenue) = terms.held
    levels = np.append(held, np.linspace(0, terms.study.capacity_mw, CHOICES))
    open_profits = [outcomes.margin - level * terms.hours * outcomes.spot for level in levels]
    means, risks = np.array([(profit.mean(axis=0), Risk.of(profit).safe) for profit in open_profits]).swapaxes(0, 1)
    plans = np.array(list(product(range(len(levels)), repeat=3)))
    trades = np.diff(levels[plans], axis=1, prepend=held)
    fees = terms.study.transaction_cost * np.abs(trades * quotes) * terms.remaining[:, 1]
    certain = (revenue + np.cumsum(trades * quotes, axis=1)) * terms.hours - fees
    excess = np.maximum((risks[plans, range(3)] - certain).max(axis=1) - limit, 0)
    best = np.lexsort((-(means[plans, range(3)] + certain).sum(axis=1), excess))[0]
    return np.column_stack([np.zeros(3), trades[best]])


def perfect_foresight(outcomes: Outcomes) -> np.ndarray:
    """Each path's profit from the best trades with all of its prices known, and no limit on risk.

    The constraints only order the positions, so the best plan is a blend of plans that sell all or nothing.
    """
    terms, (held, _) = outcomes.contracts, outcomes.contracts.held
    capacity, count = terms.study.capacity_mw, len(held)
    states = np.array(
        [(0, *sold) for sold in product((0, 1), repeat=count - 1)] + [np.eye(count)[0]] * (terms.study.stages == 12)
    )
    moves = (states[None] - states[:, None]).reshape(-1, count)
    value = np.zeros((len(outcomes.spot), len(states)))
    for stage in reversed(range(terms.study.stages)):
        quotes, hours = outcomes.quotes[:, stage], terms.remaining[stage]
        gains = (quotes - terms.average(outcomes.spot, stage)) * hours @ moves.T
        gains -= terms.study.transaction_cost * np.abs(quotes) * hours @ np.abs(moves).T
        value = (gains.reshape(len(value), len(states), -1) + value[:, None]).max(axis=2)
    total = outcomes.profit(outcomes.at_once(held)).sum(axis=1)
    for low, high in pairwise(np.unique([0, capacity, capacity - held[0], *held[1:]])):
        start = np.eye(count)[0] if low >= capacity - held[0] else np.append(0, held[1:] > low)
        total += (high - low) * value[:, (states == start).all(axis=1).argmax()]
    return total
