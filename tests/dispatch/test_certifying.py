from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy import stats

from benchmarks.dispatch import certified_trials, skewed_ratios
from tailwatt.dispatch.cases import Case, built_in_case
from tailwatt.dispatch.certifying import MARGINS, Uncertified
from tailwatt.dispatch.studies import Study
from tailwatt.settings.dispatch import DispatchSettings, DispatchStudy


def one_provider(history, load=100.0, **changes):
    """Up to 200 MW at $40, and 60 MW of response at $10."""
    matrices = (
        [[1, 3, 0, 0, 0], [2, 1, load, 0, 0]],
        [[1, 0, 0, 0, 0, 1, 100, 1, 200, 0]],
        [[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1]],
        [[2, 0, 0, 2, 40, 0]],
    )
    providers = [{"name": "a", "bus": 2, "price_usd_per_mwh": 10, "capacity_mw": 60}]
    case = Case("two", 100, *(np.array(matrix, float) for matrix in matrices))
    return Study.of(DispatchStudy(case="two", providers=providers, **changes), case, history)


def events(count):
    return skewed_ratios(np.random.default_rng(3), count, 1)


@pytest.mark.parametrize(
    ("ratio", "surplus_price", "imbalance_usd"), [(0.5, 0, 30 * 150), (1.5, 0, 0), (1.5, 20, 30 * 20)]
)
def test_realized_cost_charges_the_gap_between_supply_and_load(ratio, surplus_price, imbalance_usd):
    row = one_provider(np.full((40, 1), ratio), surplus_usd_per_mwh=surplus_price).run("deterministic")[1]
    paid = 40 * 40 + 60 * ratio * 10
    assert [row["realized_cost_usd"], row["paper_realized_cost_usd"]] == pytest.approx([paid + imbalance_usd, paid])


def test_bound_of_one_does_not_apply():
    settings = DispatchSettings().studies["ieee118"]
    study = Study.of(settings, built_in_case("ieee118"), skewed_ratios(np.random.default_rng(0), 40, 2))
    row = study.run("scenario_min_0")[1]
    assert (row["violation_bound"], row["bound_applies"]) == (1, False)


def test_bound_is_the_binomial_one_with_beta_shared_over_the_candidates():
    history = events(1000)
    dispatch, row = one_provider(history).run("certified_10")
    judging = history[175:700, 0]
    short = (dispatch.generation_mw[0] + judging * dispatch.accepted_mw[0] < 100 - 1e-5).sum()
    assert short > 0 and row["bound_applies"] and row["violation_bound"] <= 0.1
    assert stats.binom.cdf(short, len(judging), row["violation_bound"]) == pytest.approx(1e-5 / len(MARGINS))


def test_loose_risk_gives_the_newsvendors_dispatch():
    history = events(1000)
    dispatch, row = one_provider(history).run("certified_60")
    # The cost is piecewise linear in the generation, so its least is where some scenario just balances.
    delivered = 60 * history[:175, 0]
    costs = [40 * mw + (10 * delivered + 150 * (100 - mw - delivered).clip(0)).mean() for mw in 100 - delivered]
    assert row["dispatch_cost_usd"] == pytest.approx(min(costs))
    assert dispatch.energy_price == pytest.approx([40, 40])


def test_too_short_a_history_names_the_fewest_events_that_are_enough():
    with pytest.raises(Uncertified, match="needs at least 276 events, and the history has 275"):
        one_provider(events(275)).run("certified_10")
    row = one_provider(events(276)).run("certified_10")[1]
    assert row["demand_response_mw"] > 1 and 0.099 < row["violation_bound"] <= 0.1


def test_providers_that_get_worse_are_not_relied_on():
    history = np.vstack([np.ones((175, 1)), np.zeros((825, 1))])
    row = one_provider(history).run("certified_10")[1]
    assert [row["demand_response_mw"], row["violation_bound"], row["realized_cost_usd"]] == pytest.approx([0, 0, 4000])
    with pytest.raises(Uncertified, match=r"No dispatch with demand response .* load of 220\.0 MW"):
        one_provider(history, load=220).run("certified_10")


def test_shuffled_history_certifies_nothing():
    assert not one_provider(events(400), independent=True).run("certified_10")[1]["bound_applies"]


@pytest.mark.parametrize("name", ["certified_0", "certified_0.0", "certified_100", "certified_"])
def test_risk_lies_between_0_and_100(name):
    with pytest.raises(ValidationError):
        DispatchStudy(case="two", models=[name])


def test_118_buses_accept_cheap_offers():
    providers = [{"name": str(bus), "bus": bus, "price_usd_per_mwh": price} for bus, price in ((15, 20), (59, 22))]
    study = Study.of(DispatchStudy(case="ieee118", providers=providers, scenarios=1000), built_in_case("ieee118"))
    row = study.run("certified_10")[1]
    assert row["demand_response_mw"] > 10
    assert row["any_violation"] < row["violation_bound"] <= 0.1


def test_price_counts_the_balancing_that_more_load_causes():
    providers = [{"name": str(bus), "bus": bus, "price_usd_per_mwh": 22, "capacity_mw": 6} for bus in (3, 4)]
    settings = DispatchStudy(case="ieee14", providers=providers, line_limits=[{"buses": [2, 4], "mw": 30}])
    study = Study.of(settings, built_in_case("ieee14"))
    dispatch, row = study.run("certified_30")
    more = replace(study.network, demand_mw=study.network.demand_mw + 0.01 * (np.arange(14) == 3))
    rise = replace(study, network=more).run("certified_30")[1]["dispatch_cost_usd"] - row["dispatch_cost_usd"]
    assert dispatch.balancing_usd > 1 and dispatch.congestion_price[3] > 1
    assert rise / 0.01 == pytest.approx(dispatch.energy_price[3] + dispatch.congestion_price[3], rel=1e-3)


@pytest.mark.parametrize("repetitions", [4, pytest.param(500, marks=pytest.mark.slow)])
def test_true_risk_is_within_the_certified_bound_as_often_as_its_confidence_says(repetitions):
    rows = pd.DataFrame(certified_trials(repetitions, beta=0.05))
    assert rows["congested"].all() and (rows["violation_bound"] <= 0.1).all()
    assert (rows["any_violation"] > rows["violation_bound"]).mean() <= 0.05
    assert rows["any_violation"].mean() > 0.03
