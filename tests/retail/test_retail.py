from dataclasses import replace
from datetime import date
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.retail import bisection
from tailwatt.errors import TailwattError
from tailwatt.frames import pack
from tailwatt.retail import capacity, placement, ranges, recruit, stability, study
from tailwatt.retail.flows import Flows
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
    tsa = pytest.importorskip("statsmodels.tsa.api")
    values = tsa.arma_generate_sample([1, -0.6], [1, 0.4], 3000, distrvs=np.random.default_rng(0).standard_normal)[
        :, None
    ]
    slopes = arma(values, values, values[:, :0], np.arange(3000) > 8, [1], 1e-9)[1]
    assert slopes.ravel() == pytest.approx(tsa.ARIMA(values, order=(1, 0, 1)).fit().params[1:3], abs=0.02)


@pytest.mark.parametrize("price", [10, 35, 60])
def test_newsvendor_order_is_cheapest_by_simulation(price):
    loads, orders = np.random.default_rng(0).normal(100, 10, (20_000, 1)), np.arange(0, 130, 0.5)
    best = orders[np.argmin(price * orders + 50 * np.maximum(loads - orders, 0).mean(axis=0))]
    assert newsvendor_order(100, 10, price, 50) == pytest.approx(best, abs=0.6)


@pytest.fixture(scope="module")
def meters():
    return simulate_households(range(1), date(2023, 3, 1), date(2023, 11, 30))


def studied(meters, hours, **chosen):
    market = hours.assign(forecast_inputs=pack(hours[["load_forecast_mw"]]), load_suspect=None).reset_index()
    population = study.population(Flows.of(meters), market, TIMEZONE)
    return capacity.with_peaks(population, market, TIMEZONE, "US", RetailSettings(**chosen)), market


def prepared(meters, hours, **chosen):
    (population, market), flows = studied(meters, hours, **chosen), Flows.of(meters)
    rows = study.costs(flows, population, TIMEZONE, 0.2)
    kept, judge = np.flatnonzero(rows["set_aside"].isna()), study.judge(population, market, TIMEZONE, 2, 1.0)
    return rows, Segmenter(flows, rows["cost_usd"].to_numpy(), rows["energy_kwh"].to_numpy(), kept, judge)


def test_odd_meters_are_set_aside_and_a_summer_only_meter_is_not_dear(meters, hours):
    kwh, summer = meters.kwh.copy(), meters.hours.month.isin([7, 8])
    typical = np.maximum(kwh, 0).mean(axis=0)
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
    _, segmenter = prepared(meters, hours, capacity_usd_per_kw_year=30)
    groups, segments = segmenter.segment(RetailSettings())
    assert len(groups) > 1
    assert sorted(np.concatenate(groups)) == list(segmenter.everyone)
    assert segments["meets_limit"][:-1].all()
    assert segments["cross_subsidy_usd"].sum() == pytest.approx(0, abs=1e-6)
    placed = placement.recruiting_segment(segmenter.cost, segmenter.energy, segments)
    assert all((placed[group] == number).all() for number, group in enumerate(groups, 1))

    kwh, start = meters.kwh.copy(), segmenter.judge.later_start
    kwh[:, start:] = 3 * kwh[::-1, start:]
    again = prepared(
        replace(meters, kwh=kwh),
        hours.mask(pd.Series(hours.index >= hours.index[start], hours.index), 2 * hours, axis=0),
        capacity_usd_per_kw_year=30,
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
        later = judge.later(np.array([share * use, share, np.ones(len(use)), 0 * use]))
        assert later["later_rate_usd_per_mwh"] == pytest.approx(np.average(judge.da_price[start:], weights=use[start:]))
    share = np.arange(len(use)) < judge.choice_start + 5
    gone = np.array([share * use, share, np.ones(len(use)), 0 * use])
    assert judge.choice_cv(gone) == np.inf
    assert np.isnan(list(judge.later(gone).values())).all()


def test_study_ends_when_most_meters_do_and_newcomers_are_costed_as_members(meters, hours):
    kwh, market = meters.kwh.copy(), hours.reset_index()
    kwh[1:, -600:] = np.nan
    assert len(study.population(Flows.of(replace(meters, kwh=kwh)), market, TIMEZONE)) == len(meters.hours) - 600

    kwh = meters.kwh.copy()
    kwh[1, :-1000] = kwh[2, :-100] = np.nan
    gappy = replace(meters, kwh=kwh)
    rows, segmenter = prepared(gappy, hours)
    new = Flows.of(replace(meters, meter_ids=meters.meter_ids[:3], kwh=kwh[:3]))
    segments = segmenter.segment(RetailSettings())[1]
    placed = placement.place(new, Flows.of(meters), studied(gappy, hours)[0], segments, TIMEZONE, 0.5)
    assert placed["rate_usd_per_mwh"][0] == pytest.approx(rows["rate_usd_per_mwh"][0])
    assert rows["set_aside"][1] == placed["set_aside"][2] == "too little history"
    assert placed["probability"][0] == 1 > placed["probability"][1] > 0


def test_meters_placed_surely_on_one_month_are_mostly_right(meters, hours):
    rows = prepared(meters, hours)[0]
    halves = pd.DataFrame({"segment": [1, 2], "rate_usd_per_mwh": rows["rate_usd_per_mwh"].median(), "entry_usd": 0})
    truth = np.where(rows["rate_usd_per_mwh"] <= rows["rate_usd_per_mwh"].median(), 1, 2)[::2]
    july = np.where(meters.hours.month == 7, meters.kwh, np.nan)
    new, peers = (
        Flows.of(replace(meters, meter_ids=meters.meter_ids[half::2], kwh=kwh[half::2]))
        for half, kwh in enumerate([july, meters.kwh])
    )
    placed = placement.place(new, peers, studied(meters, hours)[0], halves, TIMEZONE, 0.5)
    sure = placed["probability"] >= placement.SURE
    assert 10 < sure.sum() < len(sure)
    assert (placed["segment"] == truth)[sure].mean() >= 0.8


def test_imports_are_costed_and_exports_credited_apart_even_within_an_hour(meters, hours):
    use = np.abs(meters.kwh)
    exports = np.zeros_like(use)
    exports[0] = 9 * use[0].mean() * meters.hours.hour.isin(range(16, 21))
    rows, segmenter = prepared(replace(meters, kwh=use - exports, export_kwh=exports), hours)
    early = slice(segmenter.judge.later_start)
    prices = hours["da_usd_per_mwh"].reindex(meters.hours).to_numpy()[early]
    assert rows["export_kwh"][0] > rows["energy_kwh"][0]
    assert rows["rate_usd_per_mwh"][0] == pytest.approx(np.average(prices, weights=use[0, early]))
    assert rows["export_credit_usd"][0] == pytest.approx(exports[0, early] @ prices / 1000)
    assert segmenter.totals(np.arange(2))[3] == pytest.approx(exports[0], abs=1e-5)


def test_capacity_price_with_no_system_load_names_the_remedy(meters, hours):
    assert prepared(meters, hours.assign(load_mw=np.nan))[0]["peak_kw"].isna().all()
    with pytest.raises(TailwattError, match="Import that load"):
        studied(meters, hours.assign(load_mw=np.nan), capacity_usd_per_kw_year=100)


@pytest.mark.parametrize("count", [60, 3000])
def test_chance_seldom_passes_for_stability(count):
    generator, segment = np.random.default_rng(0), np.arange(count) % 3
    later = segment + generator.normal(size=count)
    assert stability.order_p_value(segment, later) <= stability.LEVEL < stability.order_p_value(segment, -later)
    shuffled = [stability.order_p_value(segment, generator.permutation(later)) for _ in range(100)]
    assert 1 <= (np.array(shuffled) <= stability.LEVEL).sum() <= 10
    assert np.isnan(stability.order_p_value(0 * segment, later))


def test_other_years_keep_weekday_and_clock_hour_and_resampling_matches_the_normal_range():
    starts = pd.date_range("2021-01-01", "2023-12-31", freq="h", tz=TIMEZONE)
    prices = 1000 * starts.year + 24 * starts.day_of_week + starts.hour
    market = pd.DataFrame({"interval_start": starts, "da_usd_per_mwh": prices})
    population = market[(starts.year == 2023) & (starts.month == 5)].assign(period="fit")
    years = ranges.other_years(population, market, TIMEZONE)
    assert {apart: set(moved - population["da_usd_per_mwh"]) for apart, moved in years.items()} == {
        -2: {-2000},
        -1: {-1000},
    }
    cost = np.random.default_rng(0).normal(40, 10, 400)
    assert ranges.resampled(cost, np.full(400, 1000)) == pytest.approx(cost.mean() + np.array([-0.98, 0.98]), abs=0.25)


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
