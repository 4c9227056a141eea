"""The policy to advise under one limit, and the yardsticks to play beside it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tailwatt.hedging.adp import train
from tailwatt.hedging.outcomes import Outcomes
from tailwatt.hedging.policy import Policy
from tailwatt.hedging.schedules import best_schedule
from tailwatt.hedging.worth import expected_gain
from tailwatt.hedging.yardsticks import exact_dp, has_exact_dp

_LEAST_LEAD_USD = 1.0
# Inside the limit, waiting to sell costs nothing on average, so a learner may leave a year open for a trifling lead.
# It must earn this much for each dollar that it adds to the standard deviation of the year's profit.
_PRICE_OF_DEVIATION = 0.1


@dataclass(frozen=True)
class Advice:
    policy: Policy
    yardsticks: dict[str, np.ndarray]
    """By name, the (stages, contracts) MW that each sells on every path."""
    limit: float
    """The limit asked for, or else the lowest that a calendar of sales can meet."""
    trace: pd.DataFrame

    def trades(self, outcomes: Outcomes) -> dict[str, np.ndarray]:
        """What `adp` and each yardstick sell on other paths, or on one real one, for `outcomes.profit`."""
        return {"adp": self.policy.trades(outcomes)} | self.yardsticks


def train_advice(outcomes: Outcomes, limit: float, paths: int, seed: int) -> Advice:
    """ADP's functions are fitted on the first `paths`, and the limit is enforced on all of `outcomes`."""
    terms = outcomes.contracts
    calendar, limit = best_schedule(outcomes, limit, terms.study.stages)
    static, static_limit = best_schedule(outcomes, limit, 1)
    yardsticks = {"calendar": calendar, "static": static, "all_spot": outcomes.at_once(0 * terms.held[0])}
    policy, trace = train(outcomes, paths, limit, seed)
    to_beat = calendar
    if has_exact_dp(terms.study):
        yardsticks["exact_dp"] = exact_dp(outcomes, limit)
        # Here the learner is on trial, and a calendar would stand in for it merely by trading in finer steps.
        to_beat = static if static_limit == limit else yardsticks["all_spot"]
    trades = policy.trades(outcomes)
    deviations = [outcomes.profit(own).sum(axis=1).std() for own in (trades, to_beat)]
    learned = expected_gain(outcomes, trades) - _PRICE_OF_DEVIATION * max(deviations[0] - deviations[1], 0)
    if not trace["meets_limit"].iloc[-1] or learned < expected_gain(outcomes, to_beat) + _LEAST_LEAD_USD:
        policy = replace(policy, fixed=terms.held[0] + calendar.cumsum(axis=0))
    return Advice(policy, yardsticks, limit, trace)
