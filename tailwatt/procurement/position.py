"""The full positions: how far `limited` would depart from the forecast, in each band, if its limit allowed."""

from dataclasses import replace

import numpy as np

from tailwatt.forecast.load_scale import at_share, share_base
from tailwatt.procurement.scenarios import Scenarios
from tailwatt.settings.procurement import BiddingSettings

CAUTIONS = (0.1, 0.4, 1.6)
"""To depart by a tenth of the forecast, a MWh must be expected to gain a tenth of this many deviations of the
real-time price. The more cautious positions keep only the hours that pay most for their risk."""

# How much of each sign of a gap between the two markets has come true, by regression on six market-years:
# the body of the real-time forecast, what its two tails add to its mean, and the last eight weeks' gap.
_BODY_SHARE, _TAIL_SHARE, _RECENT_SHARE = 0.4, 0.2, 0.25
# Real-time prices spike upwards, so buying less ahead is the riskier way to depart. In deviations of that price.
_SPIKE_PREMIUM = 0.03
_LEAST_DEVIATION_USD_PER_MWH = 1.0
_RUNGS = np.linspace(0, 1, 7)


def discounted(future: Scenarios, recent_gaps: np.ndarray) -> Scenarios:
    """With each band's real-time prices moved, so that their mean gap from day-ahead is only as much as comes true."""
    mean, body = future.rt_prices.mean(axis=(2, 3)), future.rt_prices[..., 1:-1].mean(axis=(2, 3))
    gaps = _BODY_SHARE * (body - future.da_prices) + _TAIL_SHARE * (mean - body) + _RECENT_SHARE * recent_gaps[:, None]
    return replace(future, rt_prices=future.rt_prices + (future.da_prices + gaps - mean)[..., None, None])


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


def full_positions(
    future: Scenarios, level_mw: float, sellback: bool, charge: float, settings: BiddingSettings, segments: int
) -> np.ndarray:
    """(cautions, hours, bands): orders that never rise with price, at least cost plus a penalty on departing."""
    median = future.median_load[:, None]
    forecast = np.maximum(median, 0)
    low = at_share(median, max(settings.fixed_share, settings.floor_share), level_mw).clip(0, forecast)
    high = np.maximum(at_share(median, settings.ceiling_share, level_mw), forecast)
    orders = np.hstack([low + (forecast - low) * _RUNGS[:-1], forecast + (high - forecast) * _RUNGS])
    deviations = np.maximum(future.rt_prices.std(axis=(2, 3)), _LEAST_DEVIATION_USD_PER_MWH)
    departures = (orders - forecast) / share_base(median, level_mw)
    worth, positions = _marginal_gains(future, orders, sellback, charge) + _SPIKE_PREMIUM * deviations[..., None], []
    for caution in CAUTIONS:
        gains = (worth - caution * deviations[..., None] * departures[:, None]).transpose(1, 0, 2)
        gains = never_rising(_pooled(gains, future.band_chances, segments), future.band_chances)
        # Every MW whose gain is positive is bought. Between two orders, the gain is a straight line.
        before, after = gains[..., :-1], gains[..., 1:]
        bought = (np.maximum(before, 0) + np.maximum(after, 0)) / np.maximum(np.abs(before) + np.abs(after), 1e-12)
        positions.append(np.minimum.accumulate(low + (bought * np.diff(orders)).sum(axis=2).T, axis=1))
    return np.array(positions)


def expected_costs(future: Scenarios, orders: np.ndarray, sellback: bool, charge: float) -> np.ndarray:
    """Of each hour's whole load, for (hours, bands) orders."""
    short, rt = future.loads - orders[..., None], future.rt_prices.mean(axis=3)
    balancing = rt * short + charge * np.abs(short) if sellback else rt * np.maximum(short, 0)
    return ((future.da_prices * orders + balancing.mean(axis=2)) * future.band_chances).sum(axis=1)
