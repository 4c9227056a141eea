from datetime import date

import cvxpy as cp
import numpy as np
import pytest

from tailwatt.days import hours_between
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.operational.combination import record_weights
from tailwatt.forecast.operational.features import features_of, operational_features
from tailwatt.forecast.operational.regressors.common import Design, Rival
from tailwatt.forecast.operational.short_windows import short_window_prices
from tailwatt.forecast.operational.staged import Pooling, fit_staged, predict
from tailwatt.frames import pack
from tailwatt.settings.forecast import OperationalSettings
from tailwatt.settings.markets import MarketSettings

ZONE = "America/New_York"


def test_weights_match_a_quadratic_programme():
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(400, 2)) @ [[1, 0.3, 3], [0, 1, 0.5]]
    errors /= np.abs(errors).mean(axis=1, keepdims=True)
    ages, shares = np.arange(400.0), cp.Variable(3, nonneg=True)
    aged = errors * np.sqrt(0.5 ** (ages / 180))[:, None]
    loss = cp.sum_squares(aged @ shares) / (aged**2).sum() * 3 + 0.02 * cp.sum_squares(shares)
    cp.Problem(cp.Minimize(loss), [cp.sum(shares) == 1]).solve()
    assert record_weights(errors, ages) == pytest.approx(shares.value, abs=1e-4)


def test_a_rival_that_knows_the_answer_takes_over_the_centre():
    rng, hours = np.random.default_rng(1), np.tile(np.arange(24), 70)
    truth, noise = rng.normal(3, 1, (2, len(hours)))
    rivals, only = (Rival({}, {"truth": 1.0}),), frozenset({"truth"})
    design = Design(0 * truth, {"noise": noise, "truth": truth}, {"noise": noise}, rivals=rivals, rivals_only=only)
    target = truth + rng.normal(0, 0.01, len(hours))
    models, _ = fit_staged(design, target, hours, np.ones(len(hours)), OperationalSettings(), Pooling())
    assert predict(models, design, hours).centre == pytest.approx(truth, abs=0.1)


def test_short_windows_learn_the_net_load_through_gaps():
    rng = np.random.default_rng(2)
    load, wind = rng.normal(0, 1, (2, 60, 1)) + rng.normal(0, 0.1, (2, 60, 24))
    load[-1], wind[-1] = 0.7, -0.7
    prices, types = 40 + 5 * (load - wind), np.zeros((60, 1))
    prices[30:34], prices[50, 3], wind[20] = np.nan, np.nan, np.nan
    # The fits are shrunken, so they find most of the rise from 40 to 47.
    found = short_window_prices(prices, [load, wind], types, 59, 58)
    assert ((found > 43.5) & (found < 47.5)).all()
    assert np.isnan(short_window_prices(prices, [load, wind], types, 10, 9)).all()
    assert short_window_prices(np.full((60, 24), 30.0), [], types, 59, 57) == pytest.approx(30)


@pytest.mark.parametrize("day", [date(2023, 3, 12), date(2023, 11, 5)])
def test_a_day_is_the_same_alone_as_among_others(hours, day):
    hours = hours.shift(-21, freq="D")  # so that weeks come before the spring day
    history = hours.assign(forecast_inputs=pack(hours[["load_forecast_mw"]])).reset_index()
    own, month = hours_between(day, day, ZONE), hours_between(day.replace(day=1), day.replace(day=12), ZONE)
    knowledge = Knowledge.of(ZONE, MarketSettings())
    alone, among = (features_of(operational_features(history, x, knowledge, "US"), ZONE) for x in (own, month))
    for name in ("da_short_window", "da_1:blocks", "load_forecast_mw:blocks"):
        assert np.isfinite(alone[name]).all()
        assert np.array_equal(alone[name], among[name][month.isin(own)])
