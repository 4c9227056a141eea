"""Stepped demand bids that trade expected cost against CVaR, and how they clear.

A step (price, quantity) says: if the day-ahead price is at most this, buy this much in all. Cost is measured
above that of buying the true load day-ahead, so the risk is that of the decision and not of the load or the price.
"""

import numba
import numpy as np
import pandas as pd

from tailwatt.errors import Unavailable
from tailwatt.forecast.load_scale import at_share
from tailwatt.forecast.operational.forecaster import Forecaster
from tailwatt.forecast.operational.quantities import RECENT_GAP
from tailwatt.forecast.targets import DA_PRICE, LOAD, RT_PRICE
from tailwatt.frames import from_matrix, to_matrix
from tailwatt.procurement.backtest import LEAST_PRICE_USD_PER_MWH, NO_SELLBACK, SETTLEMENTS, TAIL_SHARE
from tailwatt.procurement.position import CAUTIONS, discounted, expected_costs, full_positions
from tailwatt.procurement.scenarios import Scenarios, scenarios
from tailwatt.settings.bid_rules import BidRules
from tailwatt.settings.procurement import BiddingSettings

LIMITED, MEDIAN, HEDGED, RISK_NEUTRAL = "limited", "median", "hedged", "risk_neutral"
FRONTIER, FULL = "frontier", "full_position"


@numba.njit(cache=True, nogil=True)
def excess_costs(
    orders: np.ndarray, da_prices: np.ndarray, loads: np.ndarray, rt_prices: np.ndarray, sellback: bool, charge: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and CVaR of each order's excess cost in each band, both (hours, bands, orders)."""
    hours, bands, load_count, price_count = rt_prices.shape
    mean, cvar = np.empty((hours, bands, orders.shape[1])), np.empty((hours, bands, orders.shape[1]))
    count = max(1, round(TAIL_SHARE * load_count * price_count))
    fixed, exposed, heads = np.empty(load_count), np.empty(load_count), np.empty(load_count)
    mean_rt, taken = np.empty(load_count), np.empty(load_count, np.intp)
    for hour, band in np.ndindex(hours, bands):
        da, rt = da_prices[hour, band], rt_prices[hour, band]
        for i in range(load_count):
            mean_rt[i] = rt[i].sum() / price_count
        for index in range(orders.shape[1]):
            total = tail = 0.0
            for i in range(load_count):
                short = loads[hour, band, i] - orders[hour, index]
                exposed[i] = short if sellback else max(short, 0.0)
                fixed[i] = -da * short + (charge * abs(short) if sellback else 0.0)
                total += fixed[i] + exposed[i] * mean_rt[i]
                heads[i], taken[i] = fixed[i] + exposed[i] * rt[i, price_count - 1 if exposed[i] > 0 else 0], 0
            # Each load's costs are already in order, so the worst of all come from merging them.
            for _ in range(count):
                dearest, cost = 0, heads[0]
                for i in range(1, load_count):
                    dearest, cost = (i if heads[i] > cost else dearest), max(cost, heads[i])
                tail += cost
                taken[dearest] += 1
                if taken[dearest] == price_count:
                    heads[dearest] = -np.inf
                else:
                    place = price_count - 1 - taken[dearest] if exposed[dearest] > 0 else taken[dearest]
                    heads[dearest] = fixed[dearest] + exposed[dearest] * rt[dearest, place]
            mean[hour, band, index], cvar[hour, band, index] = total / load_count, tail / count
    return mean, cvar


def best_falling_path(costs: np.ndarray) -> np.ndarray:
    """For (hours, bands, orders) costs, the order index in each band that never rises and costs least in all."""
    totals = costs.copy()
    for band in range(costs.shape[1] - 2, -1, -1):
        totals[:, band] += np.minimum.accumulate(totals[:, band + 1], axis=1)
    path, indices = np.empty(costs.shape[:2], dtype=int), np.arange(costs.shape[2])
    for band in range(costs.shape[1]):
        allowed = indices <= path[:, band - 1, None] if band else True
        path[:, band] = np.where(allowed, totals[:, band], np.inf).argmin(axis=1)
    return path


def _candidate_orders(future: Scenarios, level_mw: float, settings: BiddingSettings) -> np.ndarray:
    """Evenly spread between the floor and the ceiling, and closely where the load is likely to be. None is negative."""
    median = np.maximum(future.median_load[:, None], 0)
    low = np.maximum(at_share(future.median_load[:, None], settings.floor_share, level_mw), 0)
    high = np.maximum(at_share(median, settings.ceiling_share, level_mw), 0)
    likely = np.quantile(future.loads[:, 1:-1].reshape(len(low), -1), np.linspace(0, 1, 20), axis=1).T
    return np.sort(np.hstack([low + (high - low) * np.linspace(0, 1, 12), np.clip(likely, low, high)]), axis=1)


def bid_options(
    forecaster: Forecaster, price_cap: float, charge: float, settings: BiddingSettings, rules: BidRules
) -> pd.DataFrame:
    """Rows of `bid_options`: each hour's curves at each degree of risk aversion, its forecast and its full position."""
    if RT_PRICE not in forecaster.model.targets:
        raise Unavailable("Bids need a history of load, day-ahead prices and real-time prices.")
    forecaster = forecaster.where(np.isfinite(forecaster.predict(LOAD).centre + forecaster.predict(DA_PRICE).centre))
    if forecaster.hours.empty:
        raise Unavailable("Bids need load and day-ahead prices from the last two months.")
    future, level_mw = scenarios(forecaster, price_cap), forecaster.model.load_scale.level_mw
    orders, frames = _candidate_orders(future, level_mw, settings), []
    perfect = (future.da_prices * future.loads.mean(axis=2)) @ future.band_chances
    forecast = np.maximum(future.median_load[:, None], 0).repeat(len(future.band_chances), axis=1)
    price_level = np.maximum(future.median_da_price, LEAST_PRICE_USD_PER_MWH)
    bill = forecast[:, 0] * price_level
    sober = discounted(future, price_level * np.nan_to_num(forecaster.features[RECENT_GAP]))
    policies = [(RISK_NEUTRAL, 0.0), (HEDGED, settings.risk_aversion)]
    for settlement in SETTLEMENTS:
        sellback, found = settlement != NO_SELLBACK, []
        mean, cvar = excess_costs(orders, future.da_prices, future.loads, future.rt_prices, sellback, charge)
        for policy, aversion in policies + [(FRONTIER, aversion) for aversion in sorted(set(settings.frontier))]:
            path = best_falling_path((mean + aversion * cvar) * future.band_chances[:, None])
            expected = perfect + np.take_along_axis(mean, path[..., None], axis=2)[..., 0] @ future.band_chances
            found.append((policy, aversion, np.take_along_axis(orders, path, axis=1).round(3), expected))
        plain = expected_costs(future, forecast, sellback, charge)
        found.append((MEDIAN, 0.0, forecast.round(6), plain))
        positions = full_positions(sober, level_mw, sellback, charge, settings, rules.segments)
        sober_plain = expected_costs(sober, forecast, sellback, charge)
        for caution, quantities in zip(CAUTIONS, positions, strict=True):
            saving = sober_plain - expected_costs(sober, quantities, sellback, charge)
            found.append((FULL, caution, quantities.round(6), plain - saving))
        for policy, aversion, quantities, expected in found:
            columns = {
                "interval_start": forecaster.hours,
                "prices_usd_per_mwh": from_matrix(future.band_tops.round(2)),
                "quantities_mw": from_matrix(quantities),
                # To the cent, so that the last digits do not depend on which hours were computed together.
                "expected_cost_usd": expected.round(2),
                "forecast_bill_usd": bill.round(2),
                "settlement": settlement,
                "policy": policy,
                "risk_aversion": aversion,
            }
            frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def steps(options: pd.DataFrame) -> pd.DataFrame:
    """Rows of `bid_curves` for `hedged` and `risk_neutral`, without the steps that change nothing."""
    options = options[options["policy"].isin([HEDGED, RISK_NEUTRAL])]
    prices, quantities = to_matrix(options["prices_usd_per_mwh"]), to_matrix(options["quantities_mw"])
    rows = options[["settlement", "policy", "interval_start", "expected_cost_usd"]]
    rows = rows.iloc[np.arange(len(options)).repeat(prices.shape[1])]
    rows = rows.assign(price_usd_per_mwh=prices.ravel(), quantity_mw=quantities.ravel())
    curve = ["settlement", "policy", "interval_start"]
    return rows.drop_duplicates([*curve, "price_usd_per_mwh"]).drop_duplicates([*curve, "quantity_mw"], keep="last")


@numba.njit(cache=True, nogil=True)
def bought_at(prices: np.ndarray, quantities: np.ndarray, cleared: np.ndarray) -> np.ndarray:
    """What (hours, steps) curves, whose prices never fall, buy at (hours, any number of) cleared prices."""
    bought = np.zeros(cleared.shape)
    for hour, index in np.ndindex(cleared.shape[0], cleared.shape[1]):
        for step in range(prices.shape[1]):
            if prices[hour, step] >= cleared[hour, index]:
                bought[hour, index] = quantities[hour, step]
                break
    return bought


def clear(options: pd.DataFrame, da_prices: pd.Series) -> pd.Series:
    """What each hour's curve buys at the cleared price: nothing, if that is above its highest step."""
    cleared = da_prices.reindex(options["interval_start"])
    accepted = to_matrix(options["prices_usd_per_mwh"]) >= cleared.to_numpy()[:, None]
    return pd.Series((accepted * to_matrix(options["quantities_mw"])).max(axis=1), cleared.index).where(cleared.notna())
