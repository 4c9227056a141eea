from datetime import date, time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tailwatt.days import hours_between
from tailwatt.forecast import scores
from tailwatt.forecast.distribution import LEVELS
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.operational import ridge
from tailwatt.forecast.operational.calibration import calibrated_levels
from tailwatt.forecast.operational.features import features_of, late_inputs, operational_features
from tailwatt.forecast.operational.supply_curve import recent_price_at
from tailwatt.frames import pack, unpack
from tailwatt.settings.forecast import CalibrationSettings
from tailwatt.settings.markets import MarketSettings

ZONE = "America/New_York"
KNOWLEDGE = Knowledge.of(ZONE, MarketSettings(deadline=time(11)))


def features(hours, day, knowledge=KNOWLEDGE):
    history = hours.assign(forecast_inputs=pack(hours[["load_forecast_mw"]])).reset_index()
    return operational_features(history, hours_between(day, day, ZONE), knowledge, "US")


def test_what_is_known_at_an_eleven_oclock_deadline():
    day = pd.DatetimeIndex(["2023-11-06"])  # the deadline falls on the day the clocks go back
    assert KNOWLEDGE.until("load_mw", day)[0] == pd.Timestamp("2023-11-05 09:00-05:00")
    assert KNOWLEDGE.until("da_usd_per_mwh", day)[0] == pd.Timestamp("2023-11-06 00:00-05:00")


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.sampled_from([date(2023, 3, 12), date(2023, 3, 13), date(2023, 11, 5), date(2023, 11, 6)]), st.integers(0, 120)
)
def test_features_ignore_all_that_is_unknown_whatever_the_delay(hours, day, delay):
    rules = MarketSettings(load_delay_hours=delay, rt_delay_hours=delay / 2, da_delay_hours=delay / 3)
    knowledge, changed = Knowledge.of(ZONE, rules), hours.copy()
    for series in knowledge.delay_hours:
        changed.loc[~knowledge.is_known(series, hours.index, day), series] = 777.0
    changed.loc[changed.index > hours_between(day, day, ZONE)[-1], "load_forecast_mw"] = 777.0
    one, other = (unpack(features(data, day, knowledge)["features"]) for data in (hours, changed))
    pd.testing.assert_frame_equal(one, other, check_exact=True)


def test_late_hours_are_filled_and_are_reported(hours):
    day, late = date(2023, 6, 15), hours.copy()
    assert late_inputs(features_of(features(hours, day), ZONE)) == []
    late.loc["2023-06-14 10:00Z":, ["load_mw", "load_forecast_mw"]] = np.nan
    rows = features(late, day)
    assert unpack(rows["features"])["load_now"][0] == pytest.approx(hours.loc["2023-06-14 12:00Z", "load_mw"], rel=0.03)
    assert "newest 3 hours of load_mw" in late_inputs(features_of(rows, ZONE))[0]
    assert "load_forecast_mw is missing for 24 hours" in late_inputs(features_of(rows, ZONE))[1]


def test_recent_price_follows_the_newest_supply_curve_through_gaps():
    loads = np.random.default_rng(5).uniform(80, 120, 24 * 30)
    prices = np.where(np.arange(len(loads)) < 24 * 20, 5 + 0.1 * loads, 0.5 * loads - 20)
    loads[::7], prices[::5] = np.nan, np.nan
    asked, hours = np.array([85.0, 100.0, 125.0]), np.array([3, 12, 18])
    for days, expected in ((20, 5 + 0.1 * asked), (30, 0.5 * asked - 20)):
        found = recent_price_at(asked, hours, np.full(3, 24 * days - 1), loads, prices)
        assert found == pytest.approx(expected, rel=2e-3)
    assert np.isnan(recent_price_at(asked, hours, np.full(3, 700), loads, np.full_like(prices, np.nan))).all()


def test_left_out_errors_match_refitting_without_the_row(monkeypatch):
    monkeypatch.setattr(ridge, "_REWEIGHTINGS", 1)
    rng = np.random.default_rng(0)
    design, target = rng.normal(size=(30, 4)), rng.normal(size=30)
    sm = pytest.importorskip("statsmodels.api")
    matrix = sm.add_constant(design)
    refit = np.linalg.solve(matrix[1:].T @ matrix[1:] + np.diag([0, 3, 1, 9, 3]), matrix[1:].T @ target[1:])
    assert ridge.fit_centre(design, target, np.ones(30), np.array([3, 1, 9, 3]), np.arange(30) == 0)[1][
        0
    ] == pytest.approx(target[0] - matrix[0] @ refit)


def test_width_recovers_a_known_log_linear_spread():
    rng = np.random.default_rng(1)
    design = rng.normal(size=(20_000, 2))
    errors = np.exp(1 + 0.4 * design[:, 0]) * rng.normal(size=20_000)
    expected = [1 + np.log(np.sqrt(2 / np.pi)), 0.4, 0]
    assert ridge.fit_width(design, errors, np.ones(20_000), 1) == pytest.approx(expected, abs=0.02)


def test_recalibration_undoes_a_bias_and_a_narrow_spread():
    index = hours_between(date(2023, 1, 1), date(2023, 4, 30), ZONE)
    pits = pd.Series(stats.norm.cdf(np.random.default_rng(2).normal(0.3, 1.3, len(index))), index)
    full = CalibrationSettings(hours=11, weight=1, drift_weight=0)
    levels = calibrated_levels(pits, index[-1:], "load", KNOWLEDGE, full)[0]
    assert stats.norm.ppf(levels[[9, 49, 89]]) == pytest.approx(stats.norm.ppf([0.1, 0.5, 0.9], 0.3, 1.3), abs=0.1)
    assert calibrated_levels(pits, index[:1], "load", KNOWLEDGE, full)[0] == pytest.approx(LEVELS)


@pytest.mark.parametrize("outcome", [0.0, 1.3, -4.0])
def test_crps_matches_the_closed_form_for_a_normal_forecast(outcome):
    expected = outcome * (2 * stats.norm.cdf(outcome) - 1) + 2 * stats.norm.pdf(outcome) - 1 / np.sqrt(np.pi)
    assert scores.crps(stats.norm.ppf(LEVELS)[None], np.array([outcome]))[0] == pytest.approx(expected, rel=2e-3)


def test_coverage_tests_match_g_tests():
    missed = np.repeat(np.random.default_rng(3).random(150) < 0.15, 2)
    counts = [missed.sum(), (~missed).sum()]
    assert scores.kupiec(missed, 0.1) == pytest.approx(stats.power_divergence(counts, [30, 270], lambda_=0).pvalue)
    table = pd.crosstab(missed[:-1], missed[1:])
    assert scores.christoffersen(missed) == pytest.approx(stats.chi2_contingency(table, False, lambda_=0).pvalue)


def test_diebold_mariano_matches_a_newey_west_regression():
    index = hours_between(date(2023, 1, 1), date(2023, 4, 10), "UTC")
    daily = np.convolve(np.random.default_rng(4).normal(0.1, 1, 102), [1, 1, 1], "valid")
    sm = pytest.importorskip("statsmodels.api")
    fit = sm.OLS(daily, np.ones(100)).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
    assert scores.diebold_mariano(pd.Series(daily.repeat(24), index), "UTC") == pytest.approx(
        (*fit.tvalues, *fit.pvalues)
    )


def test_seasonal_naive_is_perfect_on_a_weekly_pattern():
    index = hours_between(date(2023, 1, 1), date(2023, 3, 1), "UTC")
    losses = scores.seasonal_naive_losses(pd.Series(np.arange(len(index)) % 168 + np.arange(len(index)) // 168, index))
    assert losses.count() == len(index) - 24 * 27
    assert losses.max() == 0
