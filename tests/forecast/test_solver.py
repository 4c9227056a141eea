"""The quantile solver against cvxpy, closed forms and awkward data."""

from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatt.forecast.solver import fit_quantiles, interior

DECILES = np.arange(1, 10) / 10
PERCENTILES = np.arange(1, 100) / 100


def simulate(rows=80, columns=3, seed=0):
    generator = np.random.default_rng(seed)
    regressors = generator.normal(1, 1, (rows, columns))
    noise = generator.standard_t(4, rows) * (1 + 0.3 * np.abs(regressors[:, :1]).sum(axis=1))
    return regressors, 5 + regressors @ generator.normal(size=columns) + noise


def penalties(slope=1.0, intercept=1.0, **ties):
    return {"slope_penalty": slope, "intercept_penalty": intercept, **ties}


def recomputed_objective(fit, regressors, target, slope_penalty, intercept_penalty, **_):
    residuals = target[:, None] - regressors @ fit.slopes.T - fit.intercepts
    return (
        np.maximum(fit.levels * residuals, (fit.levels - 1) * residuals).sum()
        + slope_penalty * (np.diff(fit.slopes, axis=0) ** 2).sum()
        + intercept_penalty * (np.diff(fit.intercepts, 2) ** 2).sum()
    )


def cvxpy_objective(regressors, target, levels, slope_penalty, intercept_penalty, tie_below=0, tie_above=1):
    levels = np.asarray(levels)
    means = regressors.mean(axis=0)  # Clarabel stops short of the optimum on columns far from zero
    design = np.column_stack([regressors - means, np.ones(len(target))])
    coefficients = cp.Variable((len(levels), design.shape[1]))
    residuals = target[:, None] - design @ coefficients.T
    cost = cp.sum(cp.pos(residuals)) + cp.sum(residuals @ (levels - 1))
    constraints = []
    if len(levels) > 1 and regressors.shape[1]:
        cost += slope_penalty * cp.sum_squares(cp.diff(coefficients[:, :-1], axis=0))
        for tied in (np.flatnonzero(levels <= tie_below), np.flatnonzero(levels >= tie_above)):
            constraints += [coefficients[j, :-1] == coefficients[tied[0], :-1] for j in tied[1:]]
    if len(levels) > 2:
        cost += intercept_penalty * cp.sum_squares(cp.diff(coefficients @ np.append(-means, 1), 2))
    return cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL, canon_backend="SCIPY")


def assert_optimal(regressors, target, levels, options):
    fit = fit_quantiles(regressors, target, levels, **options)
    assert fit.converged
    assert fit.objective == pytest.approx(recomputed_objective(fit, regressors, target, **options), abs=1e-7)
    expected = cvxpy_objective(regressors, target, levels, **options)
    assert fit.objective == pytest.approx(expected, rel=1e-6, abs=1e-6)
    return fit


@pytest.mark.parametrize(
    ("slope", "intercept"), [(0, 0), (0, 50), (50, 0), (1e-6, 1e-6), (3, 10), (1e6, 5e5), (1e8, 1e8)]
)
@pytest.mark.parametrize("ties", [{}, {"tie_below": 0.3, "tie_above": 0.8}])
def test_objective_matches_cvxpy(slope, intercept, ties):
    assert_optimal(*simulate(), DECILES, penalties(slope, intercept, **ties))


@pytest.mark.parametrize("levels", [[0.5], [0.2, 0.9], [0.001, 0.02, 0.5, 0.51, 0.999], PERCENTILES])
def test_any_number_and_spacing_of_levels_is_solved(levels):
    assert_optimal(*simulate(rows=40), levels, penalties())


@pytest.mark.parametrize("columns", [6, 7, 17])
def test_long_and_wide_problems_match_cvxpy(columns):
    assert_optimal(*simulate(600, columns), [0.05, 0.1, 0.2], penalties(10, 10))


def test_no_regressors_and_no_penalty_give_sample_quantiles():
    regressors, target = simulate(rows=1013, columns=0)
    fit = fit_quantiles(regressors, target, DECILES, **penalties(0, 0))
    assert fit.slopes.shape == (9, 0)
    assert fit.intercepts == pytest.approx(np.quantile(target, DECILES, method="inverted_cdf"), abs=1e-3)


def test_a_dummy_gives_each_group_its_own_quantiles():
    _, target = simulate(rows=106)
    group = np.arange(106) % 2
    fit = fit_quantiles(group[:, None], target, DECILES, **penalties(0, 0))
    expected = np.quantile(target[group == 1], DECILES, method="inverted_cdf")
    assert fit.intercepts + fit.slopes[:, 0] == pytest.approx(expected, abs=1e-3)


def test_tied_slopes_are_identical_and_include_the_named_level():
    levels = np.arange(1, 10) * 0.1  # the third is a rounding error above 0.3
    fit = fit_quantiles(*simulate(), levels, **penalties(tie_below=0.3, tie_above=0.8))
    changes = np.diff(fit.slopes, axis=0).any(axis=1)
    assert changes.tolist() == [False, False, True, True, True, True, True, False]


@pytest.mark.parametrize("penalty", [1e12, 1e20, 1e300])
def test_huge_penalties_give_common_slopes_and_evenly_spaced_intercepts(penalty):
    regressors, target = simulate()
    fit = fit_quantiles(regressors, target, DECILES, **penalties(penalty, penalty))
    limit = cvxpy_objective(regressors, target, DECILES, 0, 1e9, tie_below=1)
    assert fit.converged
    assert fit.objective == pytest.approx(limit, rel=1e-6)


@pytest.mark.parametrize(("slope", "intercept"), [(0, 0), (0, 10), (5, 10), (1e6, 5e5)])
def test_constant_duplicate_collinear_and_unseen_columns_stay_bounded(slope, intercept):
    base, target = simulate()
    extra = [np.full(80, 3.0), base[:, 0], base[:, 1] - 2 * base[:, 2], np.zeros(80)]
    fit = assert_optimal(np.column_stack([base, *extra]), target, DECILES, penalties(slope, intercept))
    assert not fit.slopes[:, -1].any()
    assert np.abs(fit.slopes).max() < 10
    assert fit.slopes[:, 0].mean() == pytest.approx(fit.slopes[:, 4].mean())


@pytest.mark.parametrize(("slope", "intercept"), [(0, 0), (10, 0), (300, 1e3)])
def test_rare_dummies_beside_a_calendar_year_match_cvxpy(slope, intercept):
    base, target = simulate(rows=150)
    day = np.arange(150)
    weekdays = day[:, None] % 7 == np.arange(7)  # all seven, so they add up to the intercept
    regressors = np.column_stack([weekdays, base, day == 3, day < 2, 2024 + day / 365])
    assert_optimal(regressors, target, DECILES, penalties(slope, intercept))


@pytest.mark.parametrize("groups", [1, 2, 7])
def test_free_slopes_on_a_full_set_of_dummies_escape_the_intercept_penalty(groups):
    base, target = simulate(rows=150)
    regressors = np.column_stack([np.arange(150)[:, None] % groups == np.arange(groups), base + 2024])
    options = penalties(0, 1e4)
    fit = fit_quantiles(regressors, target, DECILES, **options)
    unpenalised = cvxpy_objective(regressors, target, DECILES, 0, 0)
    assert fit.converged
    assert recomputed_objective(fit, regressors, target, **options) == pytest.approx(unpenalised, rel=1e-6)


@pytest.mark.parametrize("intercept", [0, 1e8])
def test_duplicate_dummies_stay_bounded_where_the_quantile_is_not_unique(intercept):
    _, target = simulate(rows=60)
    groups = np.arange(60)[:, None] % 5 == np.array([0, 0, 1, 2, 3, 4])
    fit = assert_optimal(groups.astype(float), target, [0.25, 0.5, 0.75], penalties(0, intercept))
    assert np.abs(fit.slopes).max() < 100


def test_nearly_collinear_columns_fit_as_well_as_their_difference():
    base, target = simulate(rows=200)
    close = np.column_stack([base[:, :2], base[:, 0] + 1e-7 * base[:, 2]])
    fit = fit_quantiles(close, target, DECILES, **penalties(0, 0))
    assert fit.converged
    assert fit.objective == pytest.approx(cvxpy_objective(base, target, DECILES, 0, 0), rel=1e-6)


def test_failed_screening_is_followed_by_an_attempt_on_every_row(monkeypatch):
    monkeypatch.setattr(interior, "_MAX_SCREENED_ITERATIONS", 8)
    assert assert_optimal(*simulate(rows=300), DECILES, penalties()).iterations > 16


def test_price_spikes_and_high_leverage_rows_match_cvxpy():
    regressors, target = simulate(rows=400)
    target[::37] *= 200
    assert_optimal(np.exp(2 * regressors), target, DECILES, penalties(10, 10))


def test_constant_target_is_its_own_quantile():
    fit = fit_quantiles(simulate()[0], np.full(80, 0.1), DECILES, **penalties())
    assert fit.converged
    assert fit.intercepts == pytest.approx(0.1)
    assert fit.slopes == pytest.approx(0)


@pytest.mark.parametrize("rows", [1, 4])
def test_fewer_rows_than_columns_are_interpolated(rows):
    assert assert_optimal(*simulate(rows, 10), DECILES, penalties()).objective == 0


@pytest.mark.parametrize("levels", [[0.99], [0.01, 0.5, 0.99]])
def test_mostly_tied_targets_with_a_duplicate_column_are_fitted(levels):
    regressors, target = simulate(rows=200)
    target[:180] = 2.0
    assert_optimal(np.column_stack([regressors, regressors[:, 0]]), target, levels, penalties(0, 0))


def test_megawatts_and_kilowatts_give_the_same_fit():
    regressors, target = simulate(rows=300)
    load_mw = 15_000 + 800 * target
    in_mw = fit_quantiles(regressors, load_mw, PERCENTILES, **penalties(10, 10))
    in_kw = fit_quantiles(regressors, 1000 * load_mw, PERCENTILES, **penalties(0.01, 0.01))
    assert in_mw.converged and in_kw.converged
    assert in_kw.intercepts == pytest.approx(1000 * in_mw.intercepts, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e3, 1e6])
def test_lagged_load_in_any_unit_converges_under_the_same_penalties(unit):
    regressors, target = simulate(rows=300)
    regressors[:, 0] = unit * (15_000 + 800 * regressors[:, 0])
    fit = fit_quantiles(regressors, unit * (15_000 + 800 * target), PERCENTILES, **penalties(1e6, 5e5))
    assert fit.converged


@pytest.mark.parametrize("iterations", [1, 3, 6])
def test_stopping_early_is_recorded_with_a_gap_that_still_bounds_the_optimum(monkeypatch, iterations):
    monkeypatch.setattr(interior, "MAX_ITERATIONS", iterations)
    fit = fit_quantiles(*simulate(), DECILES, **penalties())
    optimum = cvxpy_objective(*simulate(), DECILES, **penalties())
    assert not fit.converged
    assert fit.objective * (1 - fit.duality_gap) <= optimum <= fit.objective


def test_frames_lists_and_threads_give_identical_fits():
    regressors, target = simulate()
    forms = [
        (regressors, target),
        (pd.DataFrame(regressors), pd.Series(target)),
        (regressors.tolist(), target.tolist()),
        (np.asfortranarray(regressors), target[:, None]),
    ]
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(lambda data: fit_quantiles(*data, DECILES, **penalties()), forms)
    assert all(np.array_equal(first.slopes, other.slopes) for other in others)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"regressors": [[1.0], [np.nan]]}, r"NaN or infinite values in regressors.*\[1, 0\]"),
        ({"regressors": [["a"], ["b"]]}, "regressors must be a rectangular array of numbers"),
        ({"regressors": [1.0, 2.0]}, "regressors must have shape"),
        ({"target": [1.0, np.inf]}, "NaN or infinite values in target"),
        ({"target": [1.0, 2.0, 3.0]}, "2 rows but target has 3"),
        ({"target": []}, "at least one row"),
        ({"levels": []}, "at least one level"),
        ({"levels": [0.5, 0.5]}, "strictly increasing"),
        ({"levels": [0.5, 1.0]}, "between 0 and 1"),
        ({"slope_penalty": -1}, "slope_penalty"),
        ({"intercept_penalty": np.nan}, "intercept_penalty"),
        ({"tie_below": 10}, "tie_below must be a level"),
        ({"tie_below": 0.9, "tie_above": 0.1}, "must not exceed"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, cause):
    arguments = {"regressors": [[1.0], [2.0]], "target": [1.0, 2.0], "levels": [0.5], **penalties()}
    with pytest.raises(ValueError, match=cause):
        fit_quantiles(**arguments | change)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 10_000),
    rows=st.integers(1, 50),
    columns=st.integers(0, 8),
    percents=st.sets(st.integers(1, 99), min_size=1, max_size=11),
    slope=st.sampled_from([0, 0.1, 10, 1e4]),
    intercept=st.sampled_from([0, 0.1, 10, 1e4]),
    tie_below=st.sampled_from([0, 0.25, 0.5]),
    rounded=st.booleans(),
)
def test_random_problems_match_cvxpy(seed, rows, columns, percents, slope, intercept, tie_below, rounded):
    regressors, target = simulate(rows, columns, seed)
    if rounded:
        regressors, target = regressors.round(), target.round()
    levels = np.array(sorted(percents)) / 100
    assert_optimal(regressors, target, levels, penalties(slope, intercept, tie_below=tie_below))
