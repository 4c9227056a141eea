"""The papers' load-following contract: its price, the total cost of each order, and the best order."""

import numpy as np
import pandas as pd

from tailwatt.errors import Unavailable
from tailwatt.forecast.distribution import Distribution
from tailwatt.forecast.paper.model import BASE_MW, PaperData, load_distribution
from tailwatt.forecast.quantile_model import HourlyModels, by_hour, hourly_planes
from tailwatt.forecast.targets import LOAD, RT_PRICE
from tailwatt.frames import from_matrix
from tailwatt.procurement.integral import ConditionalPrice, Shortfall


def optimal_order(shortfall: Shortfall, advance_price: np.ndarray) -> np.ndarray:
    """The order, up to the load's top quantile, at which one more MWh saves just what it costs."""
    return BASE_MW * np.exp(np.minimum(shortfall.threshold(advance_price), shortfall.load.values[:, -1]))


def price_contracts(models: dict[str, HourlyModels], data: PaperData, price_cap: float) -> pd.DataFrame:
    """Rows of `contract_prices`. As in the paper, the day-ahead price is taken as known."""
    data = data.where(data.rows["da_usd_per_mwh"].notna()).having(["load_lag", "price_lag"])
    if RT_PRICE not in models or data.rows.empty:
        raise Unavailable("Contract prices need load, day-ahead prices (da_usd_per_mwh) and real-time prices.")
    data, load = load_distribution(models[LOAD], data)
    hourly, hours = models[RT_PRICE], data.hours
    price = ConditionalPrice(
        hourly[0].levels,
        hourly_planes(hourly, data.design.assign(log_load=0.0), hours),
        by_hour(hourly, "slopes", hours)[:, :, hourly[0].regressors.index("log_load")],
        by_hour(hourly, "left_tail_rate", hours),
        by_hour(hourly, "right_tail_rate", hours),
    )
    shortfall = Shortfall(load, price, log_cap=np.log(price_cap))
    advance = data.rows["da_usd_per_mwh"].to_numpy()
    orders = np.hstack([np.zeros((len(hours), 1)), BASE_MW * np.exp(load.values)])
    contract = shortfall.payoff(BASE_MW, orders)
    median = load.quantile(np.array([0.5]))[:, 0]
    typical = price.given(median)
    diverges = load.right_rate <= 1 + price.load_slopes[:, -1]
    return data.rows[["interval_start"]].assign(
        orders_mw=from_matrix(orders),
        contract_prices_usd=from_matrix(contract),
        total_costs_usd=from_matrix(contract + advance[:, None] * orders),
        expected_rt_usd_per_mwh=shortfall.above(np.full((len(hours), 1), -np.inf), 0.0)[:, 0],
        median_order_mw=BASE_MW * np.exp(median),
        optimal_order_mw=optimal_order(shortfall, advance),
        cap_matters=diverges | (typical.mean_exp() > 1.01 * typical.mean_exp(cap=np.log(price_cap))),
    )


def known_spot_costs(load: Distribution, spot: np.ndarray, advance: float) -> pd.DataFrame:
    """The load paper's comparison: expected cost of the best order and of the median, at a known spot price."""
    shortfall = Shortfall(load, None)
    best = optimal_order(shortfall, advance / np.maximum(spot, 1e-9))
    orders = np.column_stack([best, BASE_MW * np.exp(load.quantile(np.array([0.5]))[:, 0])])
    costs = advance * orders + spot[:, None] * shortfall.payoff(BASE_MW, orders)
    return pd.DataFrame(
        {
            "spot_usd_per_mwh": spot,
            "optimal_order_mw": best,
            "optimal_cost_usd": costs[:, 0],
            "median_cost_usd": costs[:, 1],
        }
    )
