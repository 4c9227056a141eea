from dataclasses import replace
from datetime import date
from itertools import groupby, product

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestration.cli.hedge import _parsed
from tailwatt import parallel
from tailwatt.errors import TailwattError, Unavailable
from tailwatt.hedging.adp import train
from tailwatt.hedging.fleet import operate, schedule
from tailwatt.hedging.outcomes import Outcomes, Risk
from tailwatt.hedging.policy import Policy
from tailwatt.hedging.prices import PriceModel, price_check, recent_means
from tailwatt.hedging.regression import Sums
from tailwatt.hedging.schedules import best_schedule
from tailwatt.hedging.simulation import forward_prices, stage_outcomes
from tailwatt.hedging.worth import expected_gain
from tailwatt.hedging.yardsticks import exact_dp, perfect_foresight
from tailwatt.settings.hedging import HedgeStudy, HedgingSettings, Holding, Unit
from tailwatt.sources.demo import TIMEZONE

SMALL = HedgingSettings(paths=400, tuning_paths=0, fresh_paths=200)


@pytest.fixture(scope="module")
def model(hours):
    return PriceModel.fit(hours["rt_usd_per_mwh"], TIMEZONE, "paper")


def simulated(model, settings=SMALL):
    rows = stage_outcomes(model, date(2024, 1, 1), TIMEZONE, settings)
    return {name: Outcomes.from_rows(own, settings.studies[name]) for name, own in rows.groupby("study")}


@pytest.fixture(scope="module")
def outcomes(model):
    return simulated(model)


def test_paths_resemble_the_history(model, hours):
    check = price_check(model, hours["rt_usd_per_mwh"], TIMEZONE).set_index("statistic")
    for name in ("mean", "quantile_50", "quantile_99", "rank_autocorrelation_001h"):
        assert check["simulated"][name] == pytest.approx(check["history"][name], rel=0.12)
    assert model.shape.simulate(np.zeros(8760, int), 200, np.random.default_rng(0))[0].var() == pytest.approx(
        1, abs=0.02
    )


@pytest.mark.parametrize(("price", "failed"), [(60, 50 / 1000), (40, 50 / 10_000)])
def test_availability_is_the_markov_chains(price, failed):
    margin, available = operate((Unit(),), np.full((1000, 8760), price, np.float32), np.array([0, 500, 8760]), [0])
    assert 1 - available[:, 1].mean() == pytest.approx(failed, rel=0.06)
    assert margin[:, 1] == pytest.approx(available[:, 1] * 10 * 8260 * max(price - 50, 0))


def test_failing_again_while_ramping_up_loses_no_hour_twice():
    unit = Unit(hours_to_failure=10, hours_to_repair=2, ramp_mw_per_hour=0.04)
    margin, _ = operate((unit,), np.full((20, 1000), 60, np.float32), np.array([0, 1000]), [0])
    assert margin.min() > 0


def test_history_without_weekends_names_what_is_missing(hours):
    prices = hours["rt_usd_per_mwh"]
    with pytest.raises(Unavailable, match="0 for 00:00 on weekends"):
        PriceModel.fit(prices[prices.index.tz_convert(TIMEZONE).day_of_week < 5], TIMEZONE)


def test_contract_given_twice_is_refused():
    with pytest.raises(TailwattError, match="q1 twice"):
        _parsed(["q1=2@50", "q1=3@60"], "--position", "q4=3@48.5", ["q1"])


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.integers(-9, 9), min_size=8, max_size=8), st.integers(1, 4))
def test_schedule_is_the_best_that_keeps_the_minimum_run(margins, least):
    def allowed(plan):
        return all(len(list(run)) >= least for on, run in groupby([*plan, *[plan[-1]] * least]) if on)

    margins = np.array(margins, np.float32)
    assert allowed(chosen := schedule(margins, least, 1.0))
    assert chosen @ margins == max(margins @ plan for plan in product((0, 1), repeat=8) if allowed(plan))
    assert np.abs(np.diff(schedule(margins, least, 0.4), prepend=0)).max() <= 0.4 + 1e-9


def test_recursive_and_merged_least_squares_equal_one_batch_fit():
    bases, targets = np.hsplit(np.random.default_rng(0).normal(size=(60, 8)), [6])
    recursive = Sums.of(bases[:0], targets[:0])
    for row in range(25):
        recursive += Sums.of(bases[[row]], targets[[row]])
    assert (recursive + Sums.of(bases[25:], targets[25:])).solve(0) == pytest.approx(np.linalg.lstsq(bases, targets)[0])


@pytest.mark.parametrize(("name", "unchanged"), [("past", True), ("paper", False)])
def test_only_the_papers_forward_prices_read_the_future(outcomes, name, unchanged):
    terms, edges = outcomes["base"].with_study(forward_model=name).contracts, np.arange(13) * 50
    paths = np.random.default_rng(0).normal(size=(100, 600))
    rewritten = paths.copy()
    rewritten[-1, 250:] += 5
    before, after = (
        forward_prices(terms, recent_means(p, edges), 40 + p.reshape(100, 12, 50).mean(axis=2), 99)
        for p in (paths, rewritten)
    )
    assert np.array_equal(before[-1, :6], after[-1, :6]) == unchanged
    assert not np.array_equal(before[-1, 6], after[-1, 6])


def test_buying_back_costs_a_fee_and_a_sale_settles_on_delivery(outcomes):
    own, trades = outcomes["validation"], np.zeros((3, 2))
    trades[:2, 1] = 4, -4
    hours, (first, second, _) = own.contracts.hours, own.quotes[0, :, 1]
    expected = 4 * (first * hours.sum() * 0.69 - second * hours[1:].sum() * 1.31 - hours[0] * own.spot[:, 0])
    assert (own.profit(trades) - own.margin).sum(axis=1) == pytest.approx(expected)


@pytest.mark.parametrize("stages", [1, 12])
def test_best_schedule_matches_cvxpy(outcomes, stages):
    own = outcomes["base"].paths(slice(100))
    terms, sold, bought = own.contracts, cp.Variable((12, 5), nonneg=True), cp.Variable((12, 5), nonneg=True)
    positions, thresholds = cp.cumsum(sold - bought, axis=0), cp.Variable(12)
    limits = [positions >= 0, *(positions[:, 0] + positions[:, q] <= 10 for q in range(1, 5))]
    limits += [sold[t] + bought[t] == 0 for t in range(stages, 12)]
    for t, hours in enumerate(terms.delivery):
        settled = sum((own.quotes[:, s] - own.spot[:, [t]]) * hours @ (sold[s] - bought[s]) for s in range(t + 1))
        profit = own.margin[:, t] + settled - 0.03 * own.quotes[:, t] * terms.remaining[t] @ (sold[t] + bought[t])
        limits.append(thresholds[t] + cp.sum(cp.pos(-profit - thresholds[t])) / 5 <= 5000)
    value = own.quotes.mean(axis=0) * terms.remaining
    gain = cp.multiply(sold - bought, value * (1 - 1 / terms.markup)) - cp.multiply(sold + bought, 0.03 * value)
    best = cp.Problem(cp.Maximize(cp.sum(gain)), limits).solve(cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND)
    trades, _ = best_schedule(own, 5000, stages, careful=False)
    assert expected_gain(own, trades) == pytest.approx(best, rel=1e-4)
    assert Risk.of(own.profit(trades)).cvar.max() == pytest.approx(5000, rel=1e-4)


def test_perfect_foresight_matches_a_linear_programme(outcomes):
    held = {"annual": Holding(mw=3, price_usd_per_mwh=40), "q2": Holding(mw=4, price_usd_per_mwh=30)}
    own = outcomes["base"].paths(slice(1)).with_study(positions=held)
    terms, trades = own.contracts, cp.Variable((12, 5))
    positions = cp.cumsum(trades, axis=0) + np.tile(terms.held[0], (12, 1))
    edges = own.quotes[0] - np.array([terms.average(own.spot[0], t) for t in range(12)])
    gain = cp.sum(
        cp.multiply(trades, edges * terms.remaining)
        - cp.multiply(cp.abs(trades), 0.03 * np.abs(own.quotes[0]) * terms.remaining)
    )
    cp.Problem(
        cp.Maximize(gain), [positions >= 0, *(positions[:, 0] + positions[:, q] <= 10 for q in range(1, 5))]
    ).solve(cp.HIGHS)
    assert perfect_foresight(own) == pytest.approx(own.profit(trades.value).sum())


def test_adp_agrees_with_exact_dp_where_a_fixed_position_falls_short(outcomes):
    own = outcomes["validation"]
    exact = own.profit(exact_dp(own, 20_000))
    assert Risk.of(exact).safe.max() <= 20_000
    assert own.profit(train(own, 400, 20_000, 0)[0].trades(own)).mean() == pytest.approx(exact.mean(), rel=0.01)
    assert own.profit(best_schedule(own, 20_000, 1)[0]).mean() < 0.97 * exact.mean()


def test_stored_policy_trades_the_same_and_within_capacity_and_limit(outcomes):
    own = outcomes["base"]
    policy, _ = train(own, 400, 20_000, 0)
    trades = Policy.from_rows(policy.to_rows()).trades(own)
    assert np.array_equal(trades, policy.trades(own))
    positions = trades.cumsum(axis=1)
    assert positions.min() > -1e-9
    assert 1 < (positions[:, 0, :1] + positions[:, 0, 1:]).max() < 10 + 1e-9
    assert Risk.of(own.profit(trades)).cvar.max() <= 20_000
    # An opening is kept only for the sales that it was planned from, prices included.
    state, planned = (0, own.quotes[:1, 0], np.zeros((1, 5))), replace(policy, opening=np.full((1, 5), 0.123))
    assert (planned.decide(*state, np.zeros((1, 5))) == 0.123).all()
    assert (planned.decide(*state, np.full((1, 5), -20.0)) != 0.123).all()


def test_limit_out_of_reach_gives_the_lowest_in_reach(outcomes):
    own = outcomes["base"].with_study(positions={"annual": Holding(mw=10, price_usd_per_mwh=5)})
    lowest = best_schedule(own, 20_000, 1)[1]
    assert lowest > 50_000
    assert best_schedule(own, lowest + 50, 1)[1] == lowest + 50


def test_paths_do_not_depend_on_the_number_of_workers_and_follow_the_quotes(model, outcomes, monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 1)
    again = simulated(
        model, HedgingSettings(**SMALL.model_dump() | {"studies": {"quoted": {"quotes_usd_per_mwh": {"annual": 81}}}})
    )
    assert np.array_equal(again["base"].margin, outcomes["base"].margin)
    assert (again["quoted"].quotes[:, 0, 0] == 81).all()
    assert again["quoted"].spot.mean() == pytest.approx(81 / 1.08, rel=0.02)


def test_selling_more_than_the_fleet_is_refused():
    with pytest.raises(ValueError, match="sell 12 MW at once"):
        HedgeStudy(positions={name: {"mw": 6, "price_usd_per_mwh": 50} for name in ("annual", "q3")})
