from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from tailwatt.days import clock, hours_between
from tailwatt.errors import Unavailable
from tailwatt.hedging.fleet import operate
from tailwatt.hedging.outcomes import Outcomes
from tailwatt.hedging.prices import PriceModel
from tailwatt.hedging.real import real_path
from tailwatt.hedging.replay import replay, replay_verdict
from tailwatt.hedging.simulation import stage_outcomes
from tailwatt.settings.hedging import HedgeStudy, HedgingSettings, Unit

ZONE = "America/New_York"
NEVER_FAILS = {"hours_to_failure": 1e12, "standby_hours_to_failure": 1e12}
UNIT = Unit(count=1, capacity_mw=100, heat_rate_mmbtu_per_mwh=7, variable_cost_usd_per_mwh=2, **NEVER_FAILS)


def only(**study):
    studies = {"gas": HedgeStudy(units=(UNIT,), **study)}
    return HedgingSettings(paths=200, tuning_paths=0, fresh_paths=200).model_copy(update={"studies": studies})


@pytest.fixture(scope="module")
def market():
    """Made-up prices, at which the unit always runs."""
    chance, hours = np.random.default_rng(0), hours_between(date(2020, 1, 1), date(2022, 3, 10), ZONE)
    days = clock(hours, ZONE).normalize()
    gas = pd.Series(4 * np.exp(chance.normal(0, 0.02, days.nunique()).cumsum()), days.unique())
    return pd.Series(7 * gas[days].to_numpy() + chance.uniform(10, 30, len(hours)), hours), gas


@pytest.fixture(scope="module")
def model(market):
    return PriceModel.fit(market[0][:"2021-12-31"], ZONE, gas=market[1])


@pytest.mark.parametrize(
    ("study", "remedy"),
    [
        ({"units": [{"heat_rate_mmbtu_per_mwh": 7, "marginal_cost_usd_per_mwh": 30}]}, "either"),
        ({"units": [{"variable_cost_usd_per_mwh": 3}]}, "needs a heat_rate"),
        ({"gas_quotes_usd_per_mmbtu": {"q1": 3}}, "no unit has a heat_rate"),
        ({"units": [UNIT], "positions": {"q1": {"mw": 1, "price_usd_per_mwh": 50}}}, "paid for its gas"),
    ],
)
def test_half_a_fuel_model_is_refused(study, remedy):
    with pytest.raises(ValidationError, match=remedy):
        HedgeStudy.model_validate(study)


def test_units_fail_more_in_storms_as_the_markov_chain_says():
    prices, edges = np.full((300, 4000), 60, np.float32), np.array([0, 500, 4000])
    _, available = operate((Unit(),), prices, edges, [0], stormy=np.ones(prices.shape, bool))
    assert 1 - available[:, 1].mean() == pytest.approx(50 / (50 + 950 / 5), rel=0.05)


def test_a_paired_sale_locks_the_spread_and_pays_fees_on_both_legs(model):
    settings = only(stages=3, quotes_usd_per_mwh={"q1": 200}, gas_quotes_usd_per_mmbtu={"q1": 2})
    own = Outcomes.from_rows(stage_outcomes(model, date(2022, 1, 1), ZONE, settings), settings.studies["gas"])
    locked = 100 * own.contracts.hours * (200 - 7 * 2 - 2)
    locked[0] -= 0.03 * 100 * own.contracts.hours.sum() * (200 + 7 * 2)
    trades = own.at_once(np.array([0, 100]))
    assert own.profit(trades) == pytest.approx(np.tile(locked, (400, 1)), rel=1e-4)
    assert own.gas_spot.mean() == pytest.approx(2, rel=0.05)
    assert own.power_alone().profit(trades).std(axis=0).min() > 10_000


def test_a_real_months_signals_ignore_that_month_and_later_ones(market, model):
    (prices, gas), hours = market, hours_between(date(2022, 1, 1), date(2022, 12, 31), ZONE)
    dearer = prices.where(clock(prices.index, ZONE) < "2022-02", 3 * prices), gas.where(gas.index < "2022-02", 2 * gas)
    before, after = (real_path(model, *series, hours, ZONE).signals[0] for series in (market, dearer))
    assert np.array_equal(before[:2], after[:2])
    assert (after[2] > 1.2 * before[2]).all()


def test_replay_scores_whole_real_months_and_ignores_todays_quotes(market):
    prices, gas = market
    rows = replay(prices, gas, ZONE, only(stages=3, quotes_usd_per_mwh={"q1": 900}))
    local = clock(prices.index, ZONE)
    margins = 100 * (prices.to_numpy() - 7 * gas[local.normalize()] - 2)
    assert list(rows["delivery_month"]) == [date(2022, 1, 1), date(2022, 2, 1)]
    assert list(rows["all_spot_profit_usd"]) == pytest.approx([margins[m].sum() for m in ("2022-01", "2022-02")], 1e-4)
    assert rows["q95_usd_per_mwh"].max() < 200
    assert "too little history" in replay_verdict(rows)[1]
    with pytest.raises(Unavailable, match="too little history"):
        replay(prices["2020-07":], gas, ZONE, only())


@pytest.mark.parametrize(("outside", "broken", "passes"), [(2, 3, True), (15, 0, False), (0, 15, False)])
def test_the_verdict_fails_on_more_misses_than_chance_explains(outside, broken, passes):
    months = np.arange(100)
    rows = pd.DataFrame({"study": "a", "delivery_month": months, "share_below": np.where(months < outside, 1, 0.5)})
    assert replay_verdict(rows.assign(broke_limit=months < broken))[0] == passes
