from dataclasses import replace
from datetime import date
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_generate_sample

from benchmarks.retail import bisection
from tailwatt.errors import TailwattError
from tailwatt.frames import pack
from tailwatt.retail import costs, recruit, study
from tailwatt.retail.forecaster import arma
from tailwatt.retail.groups import newsvendor_order
from tailwatt.retail.segmentation import Segmenter
from tailwatt.settings.retail import RetailSettings
from tailwatt.sources.demo import TIMEZONE
from tailwatt.sources.households import simulate_households


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.integers(-20, 99), st.integers(1, 50)), min_size=1, max_size=8), st.data())
def test_recruit_equals_brute_force(meters, data):
    cost, energy = np.array(meters).T
    size = data.draw(st.integers(1, len(cost)))
    best = min(cost[list(group)].sum() / energy[list(group)].sum() for group in combinations(range(len(cost)), size))
    group = recruit(cost, energy, size)
    assert len(set(group)) == size
    assert cost[group].sum() / energy[group].sum() == pytest.approx(best)


def test_recruit_equals_the_papers_bisection():
    generator = np.random.default_rng(0)
    energy = generator.lognormal(8, 1, 20_000)
    cost = energy * generator.normal(0.04, 0.004, len(energy))
    assert (recruit(cost, energy, 700) == np.sort(bisection(cost, energy, 700, 1e-12))).all()
    with pytest.raises(ValueError, match="positive"):
        recruit([1, 2], [1, 0], 1)


def test_least_squares_arma_agrees_with_maximum_likelihood():
    values = arma_generate_sample([1, -0.6], [1, 0.4], 3000, distrvs=np.random.default_rng(0).standard_normal)[:, None]
    slopes = arma(values, values, values[:, :0], np.arange(3000) > 8, [1], 1e-9)[1]
    assert slopes.ravel() == pytest.approx(ARIMA(values, order=(1, 0, 1)).fit().params[1:3], abs=0.02)


@pytest.mark.parametrize("price", [10, 35, 60])
def test_newsvendor_order_is_cheapest_by_simulation(price):
    loads, orders = np.random.default_rng(0).normal(100, 10, (20_000, 1)), np.arange(0, 130, 0.5)
    best = orders[np.argmin(price * orders + 50 * np.maximum(loads - orders, 0).mean(axis=0))]
    assert newsvendor_order(100, 10, price, 50) == pytest.approx(best, abs=0.6)


@pytest.fixture(scope="module")
def meters():
    return simulate_households(range(1), date(2023, 3, 1), date(2023, 11, 30))


def prepared(meters, hours):
    market = hours.assign(forecast_inputs=pack(hours[["load_forecast_mw"]])).reset_index()
    population = study.population(meters, market, TIMEZONE)
    earlier = population[population["period"] != "later"]
    known = replace(meters, hours=meters.hours[: len(earlier)], kwh=meters.kwh[:, : len(earlier)])
    rows = costs.cost_to_serve(known, earlier, TIMEZONE, 0.2)
    kept, judge = np.flatnonzero(rows["set_aside"].isna()), study.judge(population, market, TIMEZONE, 2, 1.0)
    return rows, Segmenter(meters.kwh, rows["cost_usd"].to_numpy(), rows["energy_kwh"].to_numpy(), kept, judge)


def test_odd_meters_are_set_aside_and_a_summer_only_meter_is_not_dear(meters, hours):
    kwh, summer = meters.kwh.copy(), meters.hours.month.isin([7, 8])
    typical = np.abs(kwh).mean(axis=0)
    kwh[:5] = (
        0 * typical,
        -typical,
        np.where(np.arange(len(summer)) < 99, 1, np.nan),
        typical,
        np.where(summer, typical, np.nan),
    )
    rows, segmenter = prepared(replace(meters, kwh=kwh), hours)
    assert rows["set_aside"][:3].tolist() == ["dead", "net exporter", "too little history"]
    early = slice(segmenter.judge.later_start)
    assert rows["rate_usd_per_mwh"][3] == pytest.approx(
        np.average(hours["da_usd_per_mwh"][early], weights=typical[early])
    )
    assert rows["rate_usd_per_mwh"][4] == pytest.approx(rows["rate_usd_per_mwh"][3], rel=0.005)


def test_later_months_play_no_part_in_the_choice(meters, hours):
    rows, segmenter = prepared(meters, hours)
    groups, segments = segmenter.segment(RetailSettings())
    assert len(groups) > 1
    assert sorted(np.concatenate(groups)) == list(segmenter.everyone)
    assert segments["meets_limit"][:-1].all()
    assert segments["cross_subsidy_usd"].sum() == pytest.approx(0, abs=1e-6)
    placed = costs.place(rows, segments)
    assert all((placed[group] == number).all() for number, group in enumerate(groups, 1))

    kwh, start = meters.kwh.copy(), segmenter.judge.later_start
    kwh[:, start:] = 3 * kwh[::-1, start:]
    again = prepared(
        replace(meters, kwh=kwh),
        hours.mask(pd.Series(hours.index >= hours.index[start], hours.index), 2 * hours, axis=0),
    )[1].segment(RetailSettings())[1]
    chosen = ["meters", "rate_usd_per_mwh", "cv_percent"]
    assert again[chosen].equals(segments[chosen])
    assert not again["later_cv_percent"].equals(segments["later_cv_percent"])


def test_forecast_reads_nothing_of_the_day_before_and_beats_persistence(meters, hours):
    judge, load = prepared(meters, hours)[1].judge, meters.kwh.sum(axis=0)
    forecast, day = judge.forecaster.forecast(load, judge.choice_start), judge.forecaster.day
    rewritten = judge.forecaster.forecast(np.where(day >= 199, 0, load), judge.choice_start)
    assert rewritten[day <= 200] == pytest.approx(forecast[day <= 200])
    tested = slice(judge.choice_start, None)
    assert np.std((load - forecast)[tested]) < np.std((load - np.roll(load, 48))[tested])


def test_members_who_leave_do_not_make_a_group_look_cheap_or_steady(meters, hours):
    judge = prepared(meters, hours)[1].judge
    late = np.arange(len(meters.hours)) >= len(meters.hours) - 700
    judge = replace(judge, da_price=np.where(late, 200.0, 20.0))
    use, start = judge.typical_kwh, judge.later_start
    for staying in (1, 0.5, 0):
        share = np.where(late, staying, 1)
        later = judge.later(np.array([share * use, share, np.ones(len(use))]))
        assert later["later_rate_usd_per_mwh"] == pytest.approx(np.average(judge.da_price[start:], weights=use[start:]))
    share = np.arange(len(use)) < judge.choice_start + 5
    gone = np.array([share * use, share, np.ones(len(use))])
    assert judge.choice_cv(gone) == np.inf
    assert np.isnan(list(judge.later(gone).values())).all()


def test_study_ends_when_most_meters_do_and_newcomers_are_costed_as_members(meters, hours):
    kwh, market = meters.kwh.copy(), hours.reset_index()
    kwh[1:, -600:] = np.nan
    assert len(study.population(replace(meters, kwh=kwh), market, TIMEZONE)) == len(meters.hours) - 600

    kwh = meters.kwh.copy()
    kwh[0, :2000] = kwh[1, :-1000] = np.nan
    gappy = replace(meters, kwh=kwh)
    studied = prepared(gappy, hours)[0]
    new = costs.newcomer_costs(gappy, study.population(gappy, market, TIMEZONE), TIMEZONE, 0.5)
    assert new["cost_usd"][0] == pytest.approx(studied["cost_usd"][0])
    assert studied["set_aside"][1] == "too little history"
    assert new["rate_usd_per_mwh"][1] > 0


def test_impossible_limit_names_the_lowest_that_can_be_met(meters, hours):
    segmenter = prepared(meters, hours)[1]
    with pytest.raises(TailwattError, match="lowest that can be met") as refusal:
        segmenter.segment(RetailSettings(cv_limit_percent=0.1))
    lowest = float(str(refusal.value).split("is ")[1].split("%")[0])
    assert segmenter.segment(RetailSettings(cv_limit_percent=lowest))[1]["meets_limit"][0]


def test_household_day_is_the_same_whenever_asked(meters):
    day = simulate_households(range(1), date(2023, 7, 4), date(2023, 7, 4))
    assert (day.kwh == meters.kwh[:, meters.hours.isin(day.hours)]).all()
    assert (day.kwh < 0).any()
