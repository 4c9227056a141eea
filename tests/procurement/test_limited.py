import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression, linprog
from scipy.special import ndtri

from tailwatt.days import hours_between
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.frames import from_matrix
from tailwatt.procurement import backtest, position
from tailwatt.procurement.day_risk import bid_days
from tailwatt.procurement.limited import Position, clear_steps, limited_steps, shares_within
from tailwatt.procurement.scenarios import Scenarios
from tailwatt.procurement.whole_days import PastDays, WholeDays
from tailwatt.settings.bid_rules import BidRules
from tailwatt.settings.model import Settings
from tailwatt.settings.procurement import BiddingSettings

seeded = settings(max_examples=20, derandomize=True, deadline=None)
ZONE, MONTH = "UTC", pd.Timestamp("2023-06-01").date()
SCORES = ndtri(np.arange(1, 100) / 100)
SPIKE_PREMIUM = 0.03 * np.linspace(-30, 30, 20).std()


def future_with(premiums, median=100.0):
    """One hour. In each band, real time is expected to cost the day-ahead price plus the premium."""
    da = np.linspace(20, 65, 10)[None]
    loads = np.tile(median + np.linspace(-8, 8, 15), (1, 10, 1))
    rt = (da + premiums)[..., None, None] + np.tile(np.linspace(-30, 30, 20), (15, 1))
    return Scenarios(np.full(10, 0.1), da + 2, da, loads, rt, np.array([median]), np.array([40.0]))


def full_position(future, segments=10):
    return position.full_positions(future, 100, True, 1.0, BiddingSettings(), segments)[1, 0]


@seeded
@given(st.integers(0, 10_000))
def test_never_rising_fit_equals_scipys(seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.normal(size=(10, 2, 3)), rng.uniform(0.1, 1, 10)
    expected = isotonic_regression(values[:, 1, 2], weights=weights, increasing=False).x
    assert position.never_rising(values, weights)[:, 1, 2] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_full_position_is_near_the_convex_optimum(seed):
    premiums = np.random.default_rng(seed).normal(np.linspace(2, -3, 10), 1.5)
    future, orders = future_with(premiums), cp.Variable(10)
    charges = sum(cp.abs(load - orders) for load in future.loads[0, 0]) / 15
    penalty = position.CAUTIONS[1] * future.rt_prices[0, 0].std() * cp.square(orders - 100) / 200
    goal = cp.Minimize(cp.sum(charges + penalty) - (premiums + SPIKE_PREMIUM) @ orders)
    cp.Problem(goal, [cp.diff(orders) <= 0, orders >= 80, orders <= 110]).solve()
    assert full_position(future) == pytest.approx(orders.value, abs=0.7)


def test_a_near_tie_moves_the_position_only_a_little():
    below, above = (full_position(future_with(np.full(10, premium - SPIKE_PREMIUM))) for premium in (-0.05, 0.05))
    assert (below < 100).all() and (above > 100).all()
    assert (above - below).max() < 1


def test_position_keeps_to_the_segments_and_buys_nothing_of_an_export():
    premiums = np.linspace(1.5, -2, 10) - SPIKE_PREMIUM
    assert len(np.unique(full_position(future_with(premiums)))) == 10
    assert len(np.unique(full_position(future_with(premiums), segments=2))) == 3
    assert not full_position(future_with(premiums, median=-30.0)).any()


def options_for(hours, full_mw, prices=None):
    """A forecast of 100 MW at $40, and one full position for every hour."""
    prices = np.linspace(22, 67, 10) if prices is None else prices
    columns = {
        "interval_start": hours,
        "prices_usd_per_mwh": from_matrix(np.tile(prices, (len(hours), 1))),
        "risk_aversion": 0.0,
        "forecast_bill_usd": 4000.0,
    }
    curves = {"median": np.full(10, 100.0)} | dict.fromkeys(["full_position", "hedged", "risk_neutral"], full_mw)
    return pd.concat(
        pd.DataFrame(columns).assign(
            settlement=settlement,
            policy=policy,
            quantities_mw=from_matrix(np.tile(curve, (len(hours), 1))),
            expected_cost_usd=4000.0 if policy == "median" else 3940.0,
        )
        for settlement in backtest.SETTLEMENTS
        for policy, curve in curves.items()
    )


@seeded
@given(st.integers(0, 10_000), st.floats(0, 1))
def test_steps_are_on_the_grid_and_buy_what_the_position_buys(seed, share):
    rng, hours = np.random.default_rng(seed), hours_between(MONTH, MONTH, ZONE)
    rules = BidRules(price_floor_usd_per_mwh=0, price_cap_usd_per_mwh=50, price_step_usd_per_mwh=5, quantity_step_mw=2)
    options = options_for(hours, -np.sort(-rng.uniform(80, 110, 10)), np.sort(rng.uniform(-20, 80, 10)))
    own = Position.of(options.query("settlement == 'two_settlement'"), rules, ZONE)
    steps, cleared = own.steps(np.array([share])), pd.Series(rng.integers(-10, 70, 24), hours, dtype=float)
    first = steps[steps["interval_start"] == hours[0]]
    prices, quantities = first["price_usd_per_mwh"].to_numpy(), first["quantity_mw"].to_numpy()
    assert prices[-1] == np.inf and quantities[-1] >= 80
    assert set(prices[:-1]) <= set(range(0, 55, 5)) and not (quantities % 2).any()
    assert (np.diff(prices) > 0).all() and (np.diff(quantities) < 0).all()
    assert clear_steps(steps, cleared).tolist() == own.orders(np.array([share]), cleared).tolist()


@seeded
@given(st.integers(0, 10_000))
def test_mix_of_positions_is_the_linear_programmes_optimum(seed):
    rng = np.random.default_rng(seed)
    risks, savings, limit, trust = rng.uniform(1, 10, 3), rng.normal(1, 1, 3), rng.uniform(0, 8), rng.uniform()
    shares = shares_within(limit, risks, savings, trust)
    assert shares @ risks <= limit and shares.sum() <= trust
    assert shares @ savings == pytest.approx(-linprog(-savings, [risks, [1] * 3], [limit, trust]).fun, abs=1e-4)


def history(first="2022-06-01", spread=lambda rng, days: rng.normal(-4, 20, days)):
    """Simulated. Every hour of a day has the same load, price and spread."""
    hours, rng = hours_between(pd.Timestamp(first).date(), MONTH, ZONE), np.random.default_rng(0)
    days = len(hours) // 24
    load, da = rng.normal(100, 2, days), rng.normal(40, 1, days)
    columns = {"load_mw": load, "da_usd_per_mwh": da, "rt_usd_per_mwh": da + spread(rng, days)}
    return pd.DataFrame({"interval_start": hours} | {name: each.repeat(24) for name, each in columns.items()})


def plan(past, record_days=0, **limits):
    """The first of the month's row for `limited`, whose full position is 80 MW, and its steps."""
    day = hours_between(MONTH, MONTH, ZONE)
    options = options_for(hours_between(MONTH - pd.Timedelta(days=record_days), MONTH, ZONE), np.full(10, 80.0))
    forecasts = pd.concat(
        pd.DataFrame({"interval_start": day, "target": target, "quantiles": from_matrix(np.tile(values, (24, 1)))})
        for target, values in (("load", 100 + 2 * SCORES), ("da_price", 40 + SCORES))
    )
    chosen = Settings(bidding=BiddingSettings(**limits))
    days = bid_days(options, forecasts, past, MONTH, Knowledge.of(ZONE, chosen.markets), chosen)
    steps = limited_steps(options[options["interval_start"].isin(day)], days, chosen.bid_rules, ZONE)
    own = "settlement == 'two_settlement'"
    return days.query(f"{own} and policy == 'limited'").iloc[0], steps.query(own)


def test_risk_is_that_of_a_normal_spread_and_the_lower_limit_binds():
    row, steps = plan(history(), daily_limit_usd=4800)
    # 480 MWh short, times the spread's mean and its 2.06 deviations, plus nearly all of the $1 charge.
    assert row.position_risks_usd[0] == pytest.approx(480 * (-4 + 2.063 * 20 + 0.9), rel=0.15)
    assert row.limit_usd == 4800
    assert row.risk_usd == pytest.approx(4800, abs=0.1)
    bought = steps.query("policy == 'limited'")["quantity_mw"]
    assert bought.to_numpy() == pytest.approx(100 - 20 * 4800 / row.position_risks_usd[0], abs=1e-3)
    assert plan(history(), daily_limit_usd=1e9)[0].limit_usd == 9600


def test_a_limit_of_zero_bids_the_forecast():
    _, steps = plan(history(), daily_limit_percent=0)
    assert steps.groupby("policy").size().tolist() == [24, 24]
    assert set(zip(steps["price_usd_per_mwh"], steps["quantity_mw"], strict=True)) == {(np.inf, 100)}


def test_little_history_stays_near_the_forecast_and_says_so():
    (none, _), (little, _) = plan(history("2023-05-25")), plan(history("2023-04-20"))
    assert none.position_shares[0] == 0 and none.cost_p05_usd < 96_000 < none.cost_p95_usd
    assert 0 < little.position_shares[0] < 0.2
    assert "days of both prices" in little.note


def test_a_losing_record_bids_the_forecast():
    row, _ = plan(history(spread=lambda rng, days: rng.normal(4, 2, days)), record_days=31)
    assert row.position_shares[0] == 0
    assert "lost money" in row.note


def test_realised_risk_shrinks_the_position_only_once_it_is_known():
    def storm(days_ago):
        return history(spread=lambda rng, days: rng.normal(-4, 20, days) + 300 * (np.arange(days)[::-1] == days_ago))

    calm, unknown, known = (plan(past, record_days=31)[0] for past in (history(), storm(1), storm(2)))
    assert unknown.equals(calm)
    assert known.position_shares[0] < 0.8 * plan(storm(2))[0].position_shares[0]
    assert "riskier" in known.note


def test_scenarios_keep_the_dependence_between_hours():
    together = history()
    apart = together.assign(load_mw=np.random.default_rng(1).normal(100, 2, len(together)))
    loads, prices = np.tile(100 + 2 * SCORES, (24, 1)), np.tile(40 + SCORES, (24, 1))
    for past, deviation in ((together, 2 * 24), (apart, 2 * 24**0.5)):
        drawn = WholeDays.draw(PastDays.of(past, ZONE), np.arange(24), loads, prices)
        assert drawn.loads.sum(axis=1).std() == pytest.approx(deviation, rel=0.15)


def test_summary_measures_against_the_median_without_ols():
    settled = backtest.settled_hours(history("2023-04-23"))
    orders = {"median": pd.Series(100.0, settled.index), "limited": pd.Series(90.0, settled.index)}
    costs = backtest.backtest(orders, settled, "two_settlement", 0).assign(model="operational", forecast_bill_usd=4000)
    row = backtest.summarize(costs, settled, ZONE).set_index("policy").loc["limited"]
    added = np.sort(240 * (settled["rt_usd_per_mwh"] - settled["da_usd_per_mwh"]).to_numpy()[::24])
    assert len(added) == 40 and np.isnan(row.saving_percent)
    assert [row.risk_percent, row.worst_day_usd] == pytest.approx([added[-2:].mean() / 960, added[-1]])
    assert row.saving_vs_median_percent == pytest.approx(-100 * added.sum() / (row.cost_usd - added.sum()))
