"""Simulating and training the `base` study, beside the CVaR programme for a mere fixed position in cvxpy.

    python -m benchmarks.hedging

Prices are fitted to the simulated market.
"""

import resource
import time
from datetime import date

import cvxpy as cp
import numpy as np

from tailwatt.hedging.advice import train_advice
from tailwatt.hedging.outcomes import Outcomes
from tailwatt.hedging.prices import PriceModel
from tailwatt.hedging.simulation import stage_outcomes
from tailwatt.parallel import computing
from tailwatt.settings.hedging import HedgingSettings
from tailwatt.sources.demo import TIMEZONE, simulate_hours


def fixed_position_in_cvxpy(own, limit):
    paths, position, thresholds = len(own.spot), cp.Variable(5, nonneg=True), cp.Variable(12)
    slopes = np.stack([own.profit(own.at_once(unit)) - own.margin for unit in np.eye(5)], axis=2)
    profits = [own.margin[:, t] + slopes[:, t] @ position for t in range(12)]
    limits = [thresholds[t] + cp.sum(cp.pos(-profits[t] - thresholds[t])) / (0.05 * paths) <= limit for t in range(12)]
    capacity = position[0] + position[1:] <= own.contracts.study.capacity_mw
    return cp.Problem(cp.Maximize(cp.sum(sum(profits)) / paths), [*limits, capacity]).solve(cp.HIGHS)


def main():
    settings = HedgingSettings(fresh_paths=200)
    study, prices = settings.studies["base"], simulate_hours(date(2022, 1, 1), date(2024, 12, 31))["rt_usd_per_mwh"]
    began = time.perf_counter()
    with computing():
        alone = settings.model_copy(update={"studies": {"base": study}})
        outcomes = Outcomes.from_rows(
            stage_outcomes(PriceModel.fit(prices, TIMEZONE), date(2025, 1, 1), TIMEZONE, alone), study
        )
        train_advice(outcomes, study.cvar_limit_usd, settings.paths, settings.seed)
    ours, memory = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    fixed_position_in_cvxpy(outcomes.paths(slice(settings.paths)), study.cvar_limit_usd)
    peer = time.perf_counter() - began - ours
    print(f"Simulated and trained in {ours:.1f} s and {memory:.2f} GB: {ours / peer:.1f}× cvxpy's fixed position")


if __name__ == "__main__":
    main()
