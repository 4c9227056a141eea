from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from tailwatt.days import hours_between
from tailwatt.forecast import fit_quantiles, validation
from tailwatt.forecast.distribution import LEVELS, Distribution
from tailwatt.forecast.quantile_model import QuantileModel, describe_fit


def one(values, left=3.0, right=4.0, levels=LEVELS):
    return Distribution(levels, np.atleast_2d(values), np.array([left]), np.array([right]))


def fitted(design, target, slope_penalty=1e3):
    fit = fit_quantiles(design, target, LEVELS, slope_penalty=slope_penalty, intercept_penalty=1e2)
    return describe_fit(fit, [f"x{i}" for i in range(design.shape[1])], design, target)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.floats(1e-9, 1 - 1e-9))
def test_cdf_inverts_quantile_in_body_and_tails(seed, level):
    forecast = one(np.cumsum(np.random.default_rng(seed).uniform(0.01, 1, 99)))
    assert forecast.cdf(forecast.quantile(np.array([level]))[:, 0])[0] == pytest.approx(level, rel=1e-6)


def test_tails_continue_a_laplace_distribution_exactly():
    levels = np.array([1e-6, 0.001, 0.9999])
    assert one(stats.laplace.ppf(LEVELS), 1, 1).quantile(levels)[0] == pytest.approx(stats.laplace.ppf(levels))


def test_missing_outcome_has_no_pit():
    assert np.isnan(one(LEVELS).cdf(np.array([np.nan]))[0])


@pytest.mark.parametrize(("right_rate", "cap"), [(4.0, np.inf), (0.7, 5.0), (1.0, 5.0), (4.0, 0.3), (4.0, -1.5)])
def test_mean_of_exponential_matches_quadrature(right_rate, cap):
    levels = np.array([0.1, 0.4, 0.8])
    forecast = one([-1.0, 0.0, 1.0], right=right_rate, levels=levels)
    expected, _ = integrate.quad(
        lambda s: np.exp(min(forecast.quantile(np.array([s]))[0, 0], cap)), 0, 1, points=[*levels, 0.99], limit=300
    )
    assert forecast.mean_exp(cap=cap)[0] == pytest.approx(expected, rel=1e-5)


def test_tail_too_heavy_for_a_mean_gives_infinity():
    assert one(LEVELS, right=0.9).mean_exp()[0] == np.inf


def test_quantiles_stay_ordered_far_outside_the_data():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, (400, 1))
    model = fitted(x, (11 - x[:, 0]) * rng.normal(size=400), slope_penalty=1)
    far = np.array([[20.0]])
    assert (np.diff(model.planes(far)) < 0).any()
    assert (np.diff(model.distribution(far).values) >= 0).all()


def test_no_crossing_radius_is_where_the_first_crossing_happens():
    rng = np.random.default_rng(1)
    x = rng.normal(5, 2, (3000, 1))
    model = fitted(x, (12 + x[:, 0]) * rng.normal(size=3000) / 10)

    def crosses(share):
        edge = x.mean() + share * model.no_crossing_radius * x.std() * np.array([[-1], [1]])
        return (np.diff(model.planes(edge)) < 0).any()

    assert not crosses(0.999)
    assert crosses(1.001)


def test_tail_rates_recover_those_of_laplace_noise():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(20_000, 1))
    model = fitted(x, x[:, 0] + rng.laplace(0, 0.5, 20_000))
    assert [model.left_tail_rate, model.right_tail_rate] == pytest.approx([2, 2], rel=0.2)
    assert (QuantileModel.from_row(model.to_row()).planes(x) == model.planes(x)).all()


@pytest.mark.parametrize(("knows_load", "fewest", "most"), [(True, 22, 24), (False, 0, 0)])
def test_chi_square_passes_a_fitted_true_model_and_fails_a_wrong_one(knows_load, fewest, most):
    rng, index = np.random.default_rng(3), hours_between(date(2023, 1, 1), date(2023, 12, 31), "UTC")
    weather = rng.normal(size=2 * len(index))
    load = weather + rng.normal(size=len(weather))
    price = 2 * load + rng.laplace(size=len(weather))
    past, later = slice(len(index)), slice(len(index), None)
    frames = []
    for target, outcome, design in [
        ("load", load, weather[:, None]),
        ("rt_price_conditional", price, (load if knows_load else weather)[:, None]),
    ]:
        pits = fitted(design[past], outcome[past]).distribution(design[later]).cdf(outcome[later])
        frames.append(pd.DataFrame({"interval_start": index, "target": target, "pit": pits}))
    tests = validation.chi_square(pd.concat(frames), "UTC")
    assert fewest <= tests["passed"].sum() <= most
    assert tests["statistic"][0] == pytest.approx(stats.chisquare(tests["counts"][0]).statistic)
    assert tests["critical_value"][0] == pytest.approx(134.642, abs=1e-3)


def test_plots_of_uniform_pits_lie_on_the_diagonal():
    pits = pd.DataFrame({"target": "load", "pit": (np.arange(10_000) + 0.5) / 10_000})
    points = validation.calibration_plots(pits)
    assert set(points["plot"]) == {"pp", "left_tail", "right_tail"}
    assert points["observed"].to_numpy() == pytest.approx(points["expected"].to_numpy(), abs=1e-6)
