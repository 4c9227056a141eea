from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from tailwatt.hedging.advice import train_advice
from tailwatt.hedging.outcomes import Outcomes, Risk
from tailwatt.hedging.policy import Policy
from tailwatt.hedging.prices import PriceModel
from tailwatt.hedging.simulation import stage_outcomes
from tailwatt.hedging.studies import run_studies
from tailwatt.settings.hedging import HedgeStudy, HedgingSettings
from tailwatt.sources.demo import TIMEZONE

QUARTERS = {"q1": 50, "q2": 50, "q3": 50, "q4": 50}
FAIR = {"premium": 0, "transaction_cost": 0.002}
STUDIES = {
    "plain": HedgeStudy(),
    "fair": HedgeStudy(**FAIR),
    "free": HedgeStudy(premium=0, transaction_cost=0),
    "annual": HedgeStudy(**FAIR, quotes_usd_per_mwh={"annual": 50}),
    "quarters": HedgeStudy(**FAIR, quotes_usd_per_mwh=QUARTERS),
    "cheap_annual": HedgeStudy(quotes_usd_per_mwh=QUARTERS | {"annual": 40}),
}
SETTINGS = HedgingSettings(paths=200, tuning_paths=0, fresh_paths=200).model_copy(update={"studies": STUDIES})


@pytest.fixture(scope="module")
def outcomes(hours):
    rows = stage_outcomes(PriceModel.fit(hours["rt_usd_per_mwh"], TIMEZONE), date(2024, 1, 1), TIMEZONE, SETTINGS)
    return {name: Outcomes.from_rows(own, STUDIES[name]) for name, own in rows.groupby("study")}


@pytest.mark.parametrize("study", ["fair", "free", "annual", "quarters"])
def test_nothing_is_sold_at_fair_quotes_under_a_slack_limit(outcomes, study):
    known, fresh = outcomes[study].paths(slice(200)), outcomes[study].paths(slice(200, None))
    for name, trades in train_advice(known, 1e9, 200, 0).trades(fresh).items():
        assert not trades.any(), name


def test_annual_future_is_not_sold_below_what_its_quarters_imply(outcomes):
    for name, trades in train_advice(outcomes["cheap_annual"], 20_000, 200, 0).trades(outcomes["cheap_annual"]).items():
        assert not trades[..., 0, 0].any(), name


def test_parts_of_the_lead_add_up(outcomes):
    summary = run_studies({"plain": outcomes["plain"]}, SETTINGS)["hedge_summary"].set_index("policy")
    parts = summary.loc["adp", ["premium_lead_usd", "timing_lead_usd", "adaptation_lead_usd"]]
    profit = summary["expected_profit_usd"]
    assert parts.sum() == pytest.approx(profit["adp"] - profit["all_spot"])
    assert parts["timing_lead_usd"] == pytest.approx(profit["calendar"] - profit["static"])


def test_calendar_is_stored_and_followed_when_nothing_better_is_learned(outcomes, monkeypatch):
    own = outcomes["plain"]
    monkeypatch.setattr("tailwatt.hedging.kernels.choose", lambda tables, market, positions, *_: 0 * positions)
    advice = train_advice(own, 20_000, 200, 0)
    trades = Policy.from_rows(advice.policy.to_rows()).trades(own)
    assert trades[0, 1:].any()
    assert np.allclose(trades, advice.yardsticks["calendar"])
    assert Risk.of(own.profit(trades)).safe.max() <= 20_000


def test_prices_far_outside_the_training_range_keep_positions_within_the_fleet(outcomes):
    own = outcomes["plain"]
    policy = replace(train_advice(own, 20_000, 200, 0).policy, fixed=None)
    wild = own.paths(slice(4))
    quotes = wild.quotes.copy()
    quotes[:, 1:] *= np.array([-1, 0.05, 5, 50])[:, None, None]
    positions = policy.trades(replace(wild, quotes=quotes)).cumsum(axis=1)
    assert positions.min() > -1e-9
    assert ((positions[..., :1] + positions[..., 1:]) * (own.contracts.remaining[:, 1:] > 0)).max() < 10 + 1e-9
