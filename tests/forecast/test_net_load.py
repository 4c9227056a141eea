from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from tailwatt.days import clock, hours_between, on_days
from tailwatt.errors import Unavailable
from tailwatt.forecast.distribution import LEVELS
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.load_scale import LoadScale, at_share
from tailwatt.forecast.operational.features import features_of, operational_features
from tailwatt.forecast.operational.forecaster import Forecaster
from tailwatt.forecast.operational.gaps import believable_forecasts, fill_gaps
from tailwatt.forecast.operational.model import OperationalModel, fit_operational
from tailwatt.forecast.paper import model as paper
from tailwatt.forecast.targets import DA_PRICE, LOAD
from tailwatt.frames import pack, to_matrix, unpack
from tailwatt.procurement import backtest, curves
from tailwatt.settings.bid_rules import BidRules
from tailwatt.settings.forecast import OperationalSettings, PaperSettings
from tailwatt.settings.markets import MarketSettings
from tailwatt.settings.procurement import BiddingSettings

ZONE, MONTH, LAST = "America/New_York", date(2023, 6, 1), date(2023, 6, 10)
KNOWLEDGE = Knowledge.of(ZONE, MarketSettings())
DELIVERY = hours_between(date(2023, 3, 1), LAST, ZONE)


def features(hours, followed=None, delivery=DELIVERY):
    history = hours.assign(forecast_inputs=pack(hours[[]])).reset_index()
    return operational_features(history, delivery, KNOWLEDGE, "US", followed)


def forecaster(rows, followed=None):
    model, _ = fit_operational(rows, MONTH, KNOWLEDGE, OperationalSettings(), followed)
    rows = on_days(rows, MONTH, LAST, ZONE)
    levels = dict.fromkeys(model.targets, np.tile(LEVELS, (len(rows), 1)))
    stored = OperationalModel.from_rows(model.to_rows())
    return Forecaster(stored, pd.DatetimeIndex(rows["interval_start"]), features_of(rows, ZONE), levels)


def quantiles(forecaster, target):
    return to_matrix(forecaster.forecasts(2000).query("target == @target")["quantiles"])


@pytest.fixture(scope="module")
def solar(hours):
    """A simulated 10 MW book whose roofs export at noon."""
    sun = np.maximum(np.cos((clock(hours.index, ZONE).hour.to_numpy() - 12) * np.pi / 12), 0)
    clear = np.random.default_rng(0).uniform(0.8, 1, len(hours) // 24 + 1).repeat(24)[: len(hours)]
    return hours.assign(load_mw=10 * hours["load_mw"] / hours["load_mw"].mean() - 16 * sun * clear)


@pytest.fixture(scope="module")
def market(hours):
    return forecaster(features(hours))


@pytest.fixture(scope="module")
def book(hours, solar, market):
    return forecaster(features(solar, features(hours)), market.model)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(-50, 200), st.floats(0, 60))
def test_the_scale_is_the_integral_of_one_over_its_unit_and_can_be_undone(load, swing):
    scale = LoadScale.fit(40 + swing * np.sin(np.arange(500)))
    knees = [scale.low_knee_mw, scale.high_knee_mw]
    area = quad(lambda mw: 1 / np.clip(mw, *knees), 40, load, points=knees)[0]
    start, end = scale.from_mw(np.array([40, load]))
    assert end - start == pytest.approx(area, abs=1e-6)
    assert scale.to_mw(end) == pytest.approx(load, abs=1e-9)


def test_a_load_far_from_zero_stays_in_logs(hours):
    loads = hours["load_mw"].to_numpy()
    assert LoadScale.fit(loads).from_mw(loads) == pytest.approx(np.log(loads))


def test_a_margin_lies_above_the_forecast_on_both_sides_of_zero():
    assert at_share(np.array([100, 0, -20.0]), 1.1, 40) == pytest.approx([110, 1, -18])


def test_exporting_noons_are_forecast_negative_scored_and_never_bought_for(book):
    noon, forecast = book.features["hour"] == 12, quantiles(book, LOAD)
    assert forecast[noon, 49].max() < 0
    assert forecast[noon, 49].mean() == pytest.approx(book.features["load_mw"][noon].mean(), abs=1)
    assert book.forecasts(2000)["pit"].notna().all()
    options = curves.bid_options(book, 2000, 1, BiddingSettings(floor_share=0.9, frontier=()), BidRules())
    bought = to_matrix(options["quantities_mw"]).reshape(-1, len(noon), 10)
    assert bought.min() == 0
    assert bought[:, noon].max() < 0.3
    assert bought[:, book.features["hour"] == 20].min() > 5


def test_a_book_forecasts_the_day_ahead_price_as_its_market_does(market, book):
    assert quantiles(book, DA_PRICE) == pytest.approx(quantiles(market, DA_PRICE))


def test_glitches_that_screening_missed_leave_the_quantiles_sane(hours):
    rough, rng = hours[["load_mw"]].reindex(columns=hours.columns), np.random.default_rng(1)
    for start in rng.integers(len(DELIVERY), size=12):
        rough.iloc[start : start + rng.integers(1, 6), 0] *= rng.choice([0, 0.001, -0.2, 3])
    forecast = quantiles(forecaster(features(rough)), LOAD)
    assert forecast.max() < 2 * hours["load_mw"].quantile(0.99)
    assert np.abs(forecast[:, 49] / hours["load_mw"][DELIVERY[-len(forecast) :]] - 1).median() < 0.06


def test_a_gap_keeps_the_departure_of_its_neighbours():
    days = np.tile(100 + 30 * np.sin(np.arange(24) * np.pi / 12), (40, 1))
    days[-3:] += 15
    holed = days.copy()
    holed[-1, 5:11] = np.nan
    assert fill_gaps(holed) == pytest.approx(days, abs=1)


@pytest.mark.parametrize("start", ["2023-06-03 02:00Z", "2023-06-04 05:00Z", "2023-06-04 11:00Z"])
def test_a_gap_is_filled_only_from_what_the_deadline_knew(hours, start):
    day, holed = date(2023, 6, 5), hours.copy()
    holed.loc[pd.date_range(start, periods=6, freq="h"), "load_mw"] = np.nan
    changed = holed.assign(load_mw=holed["load_mw"].where(KNOWLEDGE.is_known("load_mw", holed.index, day), 777.0))
    one, other = (unpack(on_days(features(data), day, day, ZONE)["features"]) for data in (holed, changed))
    pd.testing.assert_frame_equal(one, other, check_exact=True)


def test_zeros_and_wild_values_leave_a_load_forecast_unless_it_is_a_net_load():
    wave = np.tile(np.sin(np.arange(24) * np.pi / 12), (70, 1))
    gross = 100 + 30 * wave
    gross[10:50], gross[60, 3], gross[61, 4], gross[65] = 0, 9000, 2, 1.4 * gross[65]
    assert (np.isnan(believable_forecasts(gross)) == np.isin(gross, [0, 9000, 2])).all()
    assert np.isfinite(believable_forecasts((10 * wave).round())[1:]).all()


def paper_data(hours):
    return paper.PaperData.of(paper.paper_features(hours.reset_index(), DELIVERY, ZONE, "US"), ZONE)


def test_the_paper_model_refuses_a_net_load_but_scores_a_rare_zero(hours, solar):
    with pytest.raises(Unavailable, match="near zero"):
        paper.fit_ols(paper_data(solar))
    rare = hours.copy()
    rare.loc[DELIVERY[-30], "load_mw"] = 0
    data = paper_data(rare)
    training, names, column = data.training(LOAD)
    one = paper.fit_hour(training.where(training.hours == 0), names, column, PaperSettings().slope_penalty, 5e5)
    rows = paper.paper_forecasts({LOAD: dict.fromkeys(range(24), one)}, data).set_index("interval_start")
    assert rows.loc[DELIVERY[-30], ["outcome", "pit"]].tolist() == [0, 0]
    assert rows["pit"].notna().all()


def test_a_backtest_without_the_baseline_gives_costs_and_no_saving(solar):
    settled = backtest.settled_hours(solar.reset_index())
    costs = backtest.backtest(backtest.yardsticks(settled), settled, backtest.NO_SELLBACK, 0)
    summary = backtest.summarize(costs.assign(model="operational"), settled, ZONE).set_index("policy")
    bought = settled["load_mw"].clip(lower=0)
    assert summary["cost_usd"]["perfect_load"] == pytest.approx(bought @ settled["da_usd_per_mwh"])
    assert summary["spot_share_percent"]["all_spot"] == pytest.approx(100)
    assert summary["saving_percent"].isna().all()
