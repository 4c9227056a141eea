"""Approximate dynamic programming under a CVaR limit for each stage.

Each limit gets a price: a stage's profit is charged that price times its loss beyond the VaR, over 5%. For given prices
one backward pass fits the value and risk functions. The prices then rise where the limit is broken, and fall elsewhere.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import product

import numpy as np
import pandas as pd

from tailwatt.hedging import kernels
from tailwatt.hedging.outcomes import TAIL_SHARE, Outcomes, Risk
from tailwatt.hedging.policy import PRICE_NODES, Features, Policy, charges
from tailwatt.hedging.regression import Sums, latin_hypercube, radial_bases
from tailwatt.hedging.worth import expected_gain, expected_spot

_BASES, _SMOOTHING, _BATCH_PATHS = 6, 3.0, 250
_SEARCHING, _TIGHTENING = 16, 12
# After the search, prices only rise, by steps that grow this fast. Larger ones leave the limit unused.
_NUDGE = 0.06


def fit_features(outcomes: Outcomes, seed: int) -> Features:
    quotes, terms = outcomes.quotes, outcomes.contracts
    settled = expected_spot(outcomes)
    moves = quotes - quotes.mean(axis=0)
    slope = ((moves * (settled - settled.mean(axis=0))).mean(axis=0) + 1e-6 / terms.markup) / (
        (moves**2).mean(axis=0) + 1e-6
    )
    # The bases span the bulk of the quotes, whose upper tail is long. One beyond takes the nearest edge's values.
    low, high = np.quantile(quotes, [0.01, 0.98], axis=0)
    centres, scale = latin_hypercube(_BASES, np.random.default_rng(seed)), 0.12 * np.abs(outcomes.spot).mean() + 1e-3
    intercept = settled.mean(axis=0) - slope * quotes.mean(axis=0)
    return Features(centres, scale, low - 0.01, high + 0.01, intercept, slope, outcomes.fuel.mean(axis=0))


@dataclass(frozen=True)
class _Trainer:
    outcomes: Outcomes
    features: Features

    def _regress(self, places: np.ndarray, targets: Callable[[slice], np.ndarray]) -> np.ndarray:
        bases = radial_bases(places, self.features.centres)
        batches = (slice(start, start + _BATCH_PATHS) for start in range(0, len(places), _BATCH_PATHS))
        return reduce(operator.add, (Sums.of(bases[rows], targets(rows)) for rows in batches)).solve(_SMOOTHING)

    def _shortfalls(self, stage: int, expected: np.ndarray, threshold: float, rows: slice) -> np.ndarray:
        """(paths, nodes): the loss beyond `threshold` at each hedge and gain."""
        outcomes, terms = self.outcomes, self.outcomes.contracts
        surprise = (outcomes.spot[rows, stage] - expected[rows])[:, None] * np.linspace(0, 1, kernels.HEDGES)
        losses = (
            terms.hours[stage] * surprise - (outcomes.margin[rows, stage, None] + threshold) / terms.study.capacity_mw
        )
        gains = terms.hours[stage] * kernels.gain_nodes(self.features.gain_scale)
        return np.maximum(losses[:, :, None] - gains, 0).reshape(len(losses), -1)

    def backward_pass(self, prices: np.ndarray, thresholds: np.ndarray) -> Policy:
        features, terms, scale = self.features, self.outcomes.contracts, self.features.gain_scale
        stages, contracts = terms.remaining.shape
        places, expected = zip(*(features.states(t, self.outcomes.quotes[:, t]) for t in range(stages)), strict=True)
        gains = kernels.gain_nodes(scale)
        values = np.zeros((stages, contracts, _BASES, kernels.HEDGES * kernels.GAINS))
        risks = np.zeros_like(values[:, 0])
        for stage in np.flatnonzero(prices).tolist():
            shortfalls = partial(self._shortfalls, stage, expected[stage][:, stage // 3 + 1], thresholds[stage])
            risks[stage] = prices[stage] / TAIL_SHARE * self._regress(places[stage][:, stage // 3 + 1], shortfalls)
        for quarter in range(1, contracts):
            for stage in range(3 * quarter - 1, 0, -1):
                delivering = stage // 3 + 1 == quarter
                quotes = features.low[stage, quarter] + PRICE_NODES * (features.high - features.low)[stage, quarter]
                # Before delivery, a fee falls in a stage whose risk belongs to another quarter, and is charged its
                # price.
                fee_weight = 1.0 if delivering else 1 + prices[stage]
                table = kernels.best_values(
                    features.tabulate(values[stage, quarter]),
                    features.tabulate(risks[stage] * delivering),
                    (
                        quotes,
                        features.intercept[stage, quarter] + features.slope[stage, quarter] * quotes,
                        charges(terms.study, quotes, features.fuel[stage, quarter]),
                    ),
                    gains,
                    (terms.remaining[stage, quarter], terms.hours[stage], fee_weight, scale),
                )
                after = places[stage][:, quarter].copy()
                falls = (expected[stage - 1] - expected[stage])[:, quarter].copy()
                later = partial(_carried, table, after, falls, scale)
                values[stage - 1, quarter] = self._regress(places[stage - 1][:, quarter], later)
        return Policy(terms, features, values, risks, np.zeros((0, contracts)))


def _carried(table: np.ndarray, places: np.ndarray, falls: np.ndarray, scale: float, rows: slice) -> np.ndarray:
    return kernels.carried(table, places[rows], falls[rows], kernels.gain_nodes(scale), scale)


@dataclass(frozen=True)
class _Trial:
    policy: Policy
    earned: float
    risk: Risk
    excess: float

    @classmethod
    def of(cls, policy: Policy, outcomes: Outcomes, limit: float) -> "_Trial":
        certain = len(policy.opening) == outcomes.contracts.study.stages
        trades = policy.trades(outcomes.paths(slice(1 if certain else None)))
        risk = Risk.of(outcomes.profit(trades))
        earned = outcomes.idle.sum(axis=1).mean() + expected_gain(outcomes, trades)
        return cls(policy, earned, risk, max(risk.safe.max() - limit, 0))

    @property
    def meets_limit(self) -> bool:
        return self.excess == 0

    def rank(self) -> tuple[float, float]:
        return -self.excess, self.earned


def _refined(best: _Trial, outcomes: Outcomes, limit: float) -> _Trial:
    """Try neighbouring positions, by simulation, in the first stages, where every path is in the same state.

    A price on risk moves such a position in jumps, and can step over the best one inside the limit.
    """
    terms, capacity = outcomes.contracts, outcomes.contracts.study.capacity_mw
    shared = 3 if terms.study.forward_model == "fixed" else 1
    opening = terms.held[0] + best.policy.trades(outcomes.paths(slice(1)))[0, :shared].cumsum(axis=0)
    step, moves = capacity / (kernels.CHOICES - 1), np.array(list(product((-1, 0, 1), repeat=shared)))
    while True:
        plans = [opening + step * np.outer(move, np.eye(opening.shape[1])[1]) for move in moves if move.any()]
        allowed = [plan for plan in plans if plan.min() > -1e-9 and plan[:, :2].sum(axis=1).max() < capacity + 1e-9]
        trials = [_Trial.of(replace(best.policy, opening=plan), outcomes, limit) for plan in allowed]
        if (better := max([best, *trials], key=_Trial.rank)) is best:
            return best
        best, opening = better, better.policy.opening


def train(outcomes: Outcomes, paths: int, limit: float, seed: int) -> tuple[Policy, pd.DataFrame]:
    """The most profitable policy found within the limit, or else the safest; and the rows of `hedge_trace`.

    The functions are fitted on the first `paths`, and the limit is enforced on all of `outcomes`.
    """
    trainer = _Trainer(outcomes.paths(slice(paths)), fit_features(outcomes, seed))
    stages = outcomes.contracts.study.stages
    prices, thresholds, steps, last_signs = np.zeros(stages), np.zeros(stages), np.full(stages, 1.0), np.zeros(stages)
    trials = []
    for iteration in range(_SEARCHING + _TIGHTENING):
        policy = trainer.backward_pass(prices, thresholds)
        trial = _Trial.of(policy, outcomes, limit)
        trials.append(trial)
        risk, excess, met = trial.risk, trial.risk.safe - limit, trial.meets_limit
        if met and (iteration == 0 or iteration >= _SEARCHING - 1):
            break
        # The threshold is the VaR that the stage would have just inside its limit.
        target = np.minimum(risk.var - np.maximum(excess, 0), limit)
        target = np.maximum(target, np.minimum(Risk.of(outcomes.margin).var, limit))
        thresholds = (thresholds + target) / 2 if iteration else target
        signs = np.sign(excess)
        steps = np.clip(steps * np.where(signs * last_signs < 0, 0.5, 1.1), 0.05, 1.2)
        moves = (
            steps * signs
            if iteration < _SEARCHING - 1
            else np.maximum(signs, 0) * _NUDGE * (iteration - _SEARCHING + 3)
        )
        prices = np.where((prices == 0) & (excess > 0), 0.05, prices * np.exp(moves)).clip(0, 1e3)
        last_signs = signs
    trials.append(_refined(max(trials, key=_Trial.rank), outcomes, limit))
    trace = [(number, t.earned, t.risk.cvar.max(), t.meets_limit) for number, t in enumerate(trials, 1)]
    return trials[-1].policy, pd.DataFrame(
        trace, columns=["iteration", "expected_profit_usd", "worst_cvar_usd", "meets_limit"]
    )
