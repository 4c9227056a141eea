import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from tailwatt.forecast.distribution import LEVELS, Distribution
from tailwatt.procurement import backtest
from tailwatt.procurement.contracts import known_spot_costs, optimal_order
from tailwatt.procurement.integral import ConditionalPrice, Shortfall
from tailwatt.procurement.reserves import reserve_risk
from tailwatt.settings.procurement import ReserveSettings

Z = stats.norm.ppf(LEVELS)


def lognormal(mean, sigma, levels=LEVELS):
    edge = stats.norm.ppf(levels[-1])
    rate = np.array([1 / (sigma * (stats.norm.pdf(edge) / (1 - levels[-1]) - edge))])
    return Distribution(levels, (mean + sigma * stats.norm.ppf(levels))[None], rate, rate)


LOAD = lognormal(0.0, 0.1)


def price_model(right_rate=3.0):
    return ConditionalPrice(LEVELS, (3.5 + 0.4 * Z)[None], (2 + 0.3 * Z)[None], np.array([4.0]), np.array([right_rate]))


def draws(price, cap, size=400_000):
    levels = stats.qmc.Sobol(2, seed=0).random_base2(19)[:size]
    load = LOAD.quantile(levels[:, 0])[0]
    planes = Distribution(LEVELS, price.planes, price.left_rate, price.right_rate).quantile(levels[:, 1])[0]
    log_price = planes + np.interp(levels[:, 1], LEVELS, price.load_slopes[0]) * load
    return 1000 * np.exp(load), np.minimum(np.exp(log_price), cap)


@pytest.mark.parametrize(("count", "tolerance"), [(99, 5e-3), (1999, 3e-4)])
@pytest.mark.parametrize("strike", [60.0, 100.0, 125.0])
def test_call_option_matches_black_scholes(strike, count, tolerance):
    spot, sigma = 100.0, 0.25
    d1 = np.log(spot / strike) / sigma + sigma / 2
    expected = spot * stats.norm.cdf(d1) - strike * stats.norm.cdf(d1 - sigma)
    underlying = lognormal(np.log(spot) - sigma**2 / 2, sigma, np.arange(1, count + 1) / (count + 1))
    assert Shortfall(underlying, None).payoff(1.0, np.array([[strike]]))[0, 0] == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(("right_rate", "cap"), [(4.0, np.inf), (0.8, 500.0), (3.0, 45.0)])
def test_contract_price_matches_monte_carlo(right_rate, cap):
    price, orders = price_model(right_rate), np.array([0.0, 750.0, 1000.0, 1150.0, 1290.0])
    load, spot = draws(price, cap)
    expected = [(spot * np.maximum(load - order, 0)).mean() for order in orders]
    assert Shortfall(LOAD, price, log_cap=np.log(cap)).payoff(1000.0, orders[None])[0] == pytest.approx(
        expected, rel=0.01
    )


def test_uncapped_heavy_tails_give_an_infinite_price():
    assert np.isinf(Shortfall(LOAD, price_model(0.8)).payoff(1000.0, np.array([[900.0]]))).all()
    heavy_load = Distribution(LEVELS, LOAD.values, LOAD.left_rate, np.array([3.0]))
    assert np.isinf(Shortfall(heavy_load, price_model()).payoff(1000.0, np.array([[900.0]]))).all()


@pytest.mark.parametrize("advance", [-5.0, 10.0, 30.0, 80.0])
def test_optimal_order_matches_brute_force(advance):
    load, spot = draws(price_model(), 2000.0)
    top = 1000 * np.exp(LOAD.values[0, -1])
    best = optimize.minimize_scalar(lambda x: advance * x + (spot * np.maximum(load - x, 0)).mean(), bounds=(0, top)).x
    order = optimal_order(Shortfall(LOAD, price_model(), log_cap=np.log(2000)), np.array([advance]))[0]
    assert order == pytest.approx(best, abs=1.0)


def test_known_spot_price_gives_the_newsvendor_order():
    costs = known_spot_costs(LOAD, np.array([50.0]), 10.0).iloc[0]
    assert costs["optimal_order_mw"] == pytest.approx(1000 * np.exp(0.1 * stats.norm.ppf(0.8)))
    assert costs["optimal_cost_usd"] < costs["median_cost_usd"]


@pytest.mark.parametrize("seen", [0.01, 0.024])
def test_reserve_allows_for_the_observed_exceedance_rate(seen):
    log_mw = Distribution(LEVELS, (7 + 0.02 * Z)[None], np.array([40.0]), np.array([40.0]))
    risk = reserve_risk(log_mw, np.array([seen]), np.array([np.exp(7)]), ReserveSettings()).iloc[0]
    top = 7 + 0.02 * Z[-1]
    assert risk["loss_of_load_probability"] == pytest.approx(seen * np.exp(-40 * (7 + np.log(1.1) - top)))
    assert seen * np.exp(-40 * (np.log(risk["required_capacity_mw"]) - top)) == pytest.approx(0.00027)


def test_settlements_by_hand():
    settled = pd.DataFrame({"load_mw": [100, 100], "da_usd_per_mwh": [30, 30], "rt_usd_per_mwh": [50, -10]})
    orders = pd.Series([90, 120])
    assert backtest.cost(orders, settled, "no_sellback", 2).tolist() == [2700 + 500, 3600]
    assert backtest.cost(orders, settled, "two_settlement", 2).tolist() == [2700 + 500 + 20, 3600 + 200 + 40]


def test_tail_mean_counts_the_edge_day_in_part():
    assert backtest.tail_mean(np.arange(1.0, 31)[:, None])[0] == pytest.approx((30 + 0.5 * 29) / 1.5)


def test_heavy_tailed_reserve_is_exceeded_as_often_as_promised():
    load = Distribution(np.array([0.01, 0.99]), np.array([[6.9, 7.05]]), np.array([40.0]), np.array([40.0]))
    settings = ReserveSettings(loss_of_load_probability=0.001)
    risk = reserve_risk(load, np.array([0.015]), np.array([np.exp(7)]), settings, tail_shape=0.25).iloc[0]
    # A Pareto tail is an exponential one whose rate is itself uncertain.
    rng = np.random.default_rng(0)
    beyond_top = np.exp(7.05 + rng.exponential(1 / rng.gamma(4, 10, 200_000)))
    assert 0.015 * (beyond_top > risk.required_capacity_mw).mean() == pytest.approx(0.001, rel=0.03)
    assert 0.015 * (beyond_top > risk.margin_capacity_mw).mean() == pytest.approx(risk.loss_of_load_probability, 0.03)
