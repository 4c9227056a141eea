"""The best trades that are the same on every path, by a CVaR linear programme."""

import numpy as np
import scipy

from tailwatt.hedging.outcomes import TAIL_SHARE, Contracts, Outcomes, Risk
from tailwatt.hedging.worth import premiums_and_fees

# Dollars of profit that a dollar over the limit outweighs, and dollars a MW that settle a tie in favour of no trade.
_EXCESS_WEIGHT, _RELUCTANCE = 1e4, 1e-3
_ROUNDS = 500


def _moves(terms: Contracts, stages: int) -> np.ndarray:
    """(moves, stages, contracts): one MW sold, or bought back, of each open contract in each of the first `stages`."""
    is_open = terms.remaining > 0
    is_open[stages:] = False
    is_open[:, 0] &= terms.study.stages == 12
    sales = np.eye(is_open.size)[is_open.ravel()].reshape(-1, *is_open.shape)
    return np.concatenate([sales, -sales])


def _position_limits(terms: Contracts, moves: np.ndarray, stages: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows and bounds that keep each position above zero, and each quarter's sales within capacity."""
    held, changes = terms.held[0], moves.cumsum(axis=1)
    rows, bounds = [], []
    for stage, contract in np.argwhere(terms.remaining[:stages] > 0):
        rows.append(-changes[:, stage, contract])
        bounds.append(held[contract])
        if contract:
            rows.append(changes[:, stage, 0] + changes[:, stage, contract])
            bounds.append(max(terms.study.capacity_mw - held[0] - held[contract], 0))
    return np.array(rows), np.array(bounds)


def best_schedule(outcomes: Outcomes, limit: float, stages: int, careful: bool = True) -> tuple[np.ndarray, float]:
    """The best (stages, contracts) trades in the first `stages`; and the limit, or the lowest that they can meet.

    Each stage's CVaR is built up from cutting planes. With `careful`, the limit allows for sampling error.
    """
    terms = outcomes.contracts
    moves = _moves(terms, stages)
    idle = outcomes.idle
    slopes = np.stack([(outcomes.profit(move) - idle).T for move in moves], axis=1)
    premiums, fees = (dollars.mean(axis=0) for dollars in premiums_and_fees(outcomes))
    gains = (moves * premiums - np.abs(moves) * fees).sum(axis=(1, 2))
    # Until delivery starts, a sale earns the same whenever it is made. The earliest leaves the price open least long.
    delays = np.abs(moves).sum(axis=2).argmax(axis=1)
    # The last unknown is the excess over the limit.
    objective = np.append(_RELUCTANCE * (1 + 10 * delays) - gains, _EXCESS_WEIGHT)
    position_rows, position_bounds = _position_limits(terms, moves, stages)
    rows = [np.append(row, 0) for row in position_rows]
    cut_bounds: list[float] = []
    cut_stages: list[int] = []
    size, margins = round(TAIL_SHARE * len(idle)), np.zeros(idle.shape[1])
    # The margin for sampling error is itself an estimate, so a careful schedule need not meet it to the dollar.
    tolerance = (1e-3 if careful else 1e-6) * (abs(limit) + 100 * terms.study.capacity_mw)
    aim = limit - 2 * tolerance if careful else limit
    for _ in range(_ROUNDS):
        bounds = np.concatenate([position_bounds, np.array(cut_bounds) - margins[cut_stages]])
        solution = scipy.optimize.linprog(objective, np.array(rows), bounds, options={"presolve": False}).x
        amounts, excess = solution[:-1], solution[-1]
        used = np.flatnonzero(amounts)
        profit = idle + (amounts[used] @ slopes[:, used]).T
        risk = Risk.of(profit)
        wanted = risk.safe - risk.cvar if careful else margins
        broken = np.flatnonzero(risk.cvar + margins > aim + excess + tolerance)
        if not len(broken) and np.abs(wanted - margins).max() <= tolerance:
            break
        for stage in broken.tolist():
            worst = np.argpartition(profit[:, stage], size - 1)[:size]
            rows.append(np.append(-slopes[stage][:, worst].mean(axis=1), -1))
            cut_bounds.append(aim + idle[worst, stage].mean())
            cut_stages.append(stage)
        margins = (margins + wanted) / 2
    if excess > tolerance:
        limit = max(limit, float((risk.cvar + wanted).max()))
    return np.tensordot(amounts.round(10), moves, 1), limit
