"""The full position: how far `limited` would depart from the forecast, in each band, if its limit allowed."""

import numpy as np

from tailwatt.forecast.load_scale import at_share, share_base
from tailwatt.procurement.scenarios import Scenarios
from tailwatt.settings.procurement import BiddingSettings

# To depart by a tenth of the forecast, a MWh must be expected to gain a tenth of this many deviations of the
# real-time price. So risk goes to the hours that pay most for it, and a near tie moves the bid only a little.
_CAUTION = 0.5
_LEAST_DEVIATION_USD_PER_MWH = 1.0
_RUNGS = np.linspace(0, 1, 7)


def never_rising(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted least-squares fit that never rises along the first axis."""
    totals = np.cumsum(np.insert(values.T * weights, 0, 0, axis=-1), axis=-1).T
    edges, fit = np.append(0, weights.cumsum()), np.full(values.shape, np.inf)
    for first in range(len(weights)):
        means = ((totals[first + 1 :] - totals[first]).T / (edges[first + 1 :] - edges[first])).T
        fit[first:] = np.minimum(fit[first:], np.maximum.accumulate(means[::-1])[::-1])
    return fit


def _pooled(values: np.ndarray, chances: np.ndarray, segments: int) -> np.ndarray:
    """Neighbouring bands, on the first axis, share their mean where the market allows too few steps."""
    if segments + 1 >= len(chances):
        return values
    groups, pooled = ((chances.cumsum() - chances / 2) * (segments + 1)).astype(int), np.empty_like(values)
    for group in np.unique(groups):
        pooled[groups == group] = np.average(values[groups == group], axis=0, weights=chances[groups == group])
    return pooled


def _marginal_gains(future: Scenarios, orders: np.ndarray, sellback: bool, charge: float) -> np.ndarray:
    """(hours, bands, orders): what one more MWh bought ahead is expected to save."""
    rt = future.rt_prices.mean(axis=3)
    if_needed, if_spare = (rt + charge, rt - charge) if sellback else (rt, np.zeros_like(rt))
    # Each load stands for those around it, so that the gain has no jumps.
    width = np.maximum(np.gradient(future.loads, axis=2), 1e-9)[..., None]
    needed = (0.5 + (future.loads[..., None] - orders[:, None, None]) / width).clip(0, 1)
    worth = (needed * (if_needed - if_spare)[..., None]).mean(axis=2) + if_spare.mean(axis=2)[..., None]
    return worth - future.da_prices[..., None]


def full_position(
    future: Scenarios, level_mw: float, sellback: bool, charge: float, settings: BiddingSettings, segments: int
) -> np.ndarray:
    """(hours, bands): orders that never rise with price, and minimise expected cost plus a penalty on departing."""
    median = future.median_load[:, None]
    forecast = np.maximum(median, 0)
    low = at_share(median, max(settings.fixed_share, settings.floor_share), level_mw).clip(0, forecast)
    high = np.maximum(at_share(median, settings.ceiling_share, level_mw), forecast)
    orders = np.hstack([low + (forecast - low) * _RUNGS[:-1], forecast + (high - forecast) * _RUNGS])
    deviations = np.maximum(future.rt_prices.std(axis=(2, 3)), _LEAST_DEVIATION_USD_PER_MWH)
    departures = (orders - forecast) / share_base(median, level_mw)
    gains = _marginal_gains(future, orders, sellback, charge) - _CAUTION * deviations[..., None] * departures[:, None]
    gains = _pooled(gains.transpose(1, 0, 2), future.band_chances, segments)
    gains = never_rising(gains, future.band_chances)
    # Every MW whose gain is positive is bought. Between two orders, the gain is a straight line.
    before, after = gains[..., :-1], gains[..., 1:]
    bought = (np.maximum(before, 0) + np.maximum(after, 0)) / np.maximum(np.abs(before) + np.abs(after), 1e-12)
    return np.minimum.accumulate(low + (bought * np.diff(orders)).sum(axis=2).T, axis=1)


def expected_costs(future: Scenarios, orders: np.ndarray, sellback: bool, charge: float) -> np.ndarray:
    """Of each hour's whole load, for (hours, bands) orders."""
    short, rt = future.loads - orders[..., None], future.rt_prices.mean(axis=3)
    balancing = rt * short + charge * np.abs(short) if sellback else rt * np.maximum(short, 0)
    return ((future.da_prices * orders + balancing.mean(axis=2)) * future.band_chances).sum(axis=1)
