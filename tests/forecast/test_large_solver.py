import numpy as np
import pytest
from scipy import sparse

from benchmarks.large_solver import simulate
from tailwatt.forecast import fit_quantiles
from tailwatt.forecast.solver import fit as entry

LEVELS = np.linspace(0.02, 0.98, 13)


def objective(fit, matrix, target, slope_penalty, intercept_penalty, **ties):
    residuals = target[:, None] - matrix @ fit.slopes.T - fit.intercepts
    smoothing = (
        slope_penalty * (np.diff(fit.slopes, axis=0) ** 2).sum()
        + intercept_penalty * (np.diff(fit.intercepts, 2) ** 2).sum()
    )
    return np.maximum(LEVELS * residuals, (LEVELS - 1) * residuals).sum() + smoothing


@pytest.mark.parametrize("awkward", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"slope_penalty": 0, "intercept_penalty": 0},
        {"slope_penalty": 1, "intercept_penalty": 10},
        {"slope_penalty": 1e6, "intercept_penalty": 1e6},
        {"slope_penalty": 100, "intercept_penalty": 0, "tie_below": 0.2, "tie_above": 0.8},
    ],
)
def test_working_set_reaches_the_optimum_of_the_whole_problem(monkeypatch, options, awkward):
    matrix, target = simulate(6000, (7, 12), 2)
    if awkward:
        # A duplicate, a column never seen, a dummy seen twice and a constant; and a target in kW with many ties.
        rare = np.column_stack([np.zeros(6000), np.arange(6000) < 2, np.full(6000, 50)])
        matrix, target = sparse.hstack([matrix, matrix[:, [0]], rare], format="csr"), 1000 * target.round(1)
    whole = fit_quantiles(matrix, target, LEVELS, **options)
    monkeypatch.setattr(entry, "_MOST_CELLS", 0)
    large = fit_quantiles(matrix, target, LEVELS, **options)
    assert large.converged
    assert objective(large, matrix, target, **options) == pytest.approx(large.objective, rel=1e-9)
    assert large.objective == pytest.approx(whole.objective, rel=2e-7)


def test_warm_start_gives_the_same_optimum_in_fewer_iterations(monkeypatch):
    monkeypatch.setattr(entry, "_MOST_CELLS", 0)
    (matrix, target), options = simulate(20_000, (7, 12), 2), {"slope_penalty": 10, "intercept_penalty": 10}
    earlier = fit_quantiles(matrix[500:], target[500:], LEVELS, **options)
    cold, warm = (fit_quantiles(matrix, target, LEVELS, **options, start=start) for start in (None, earlier))
    assert warm.objective == pytest.approx(cold.objective, rel=2e-7)
    assert warm.iterations < cold.iterations
