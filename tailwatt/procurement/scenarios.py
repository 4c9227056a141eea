"""What may happen in each delivery hour, for each band of the day-ahead price."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from tailwatt.forecast.operational.calibration import recalibrate
from tailwatt.forecast.operational.forecaster import Forecaster
from tailwatt.forecast.operational.scales import from_price_scale
from tailwatt.forecast.targets import DA_PRICE, LOAD, RT_PRICE

# Ten bands of the day-ahead price, one for each step of a bid. They narrow where the price is unusual.
_BAND_EDGES = np.array([0, 0.03, 0.12, 0.27, 0.45, 0.63, 0.78, 0.89, 0.96, 0.99, 1])
_LOADS, _PRICES = 15, 20
_LOAD_SCORES = -_LOADS * np.diff(np.exp(-0.5 * ndtri(np.linspace(0, 1, _LOADS + 1)) ** 2)) / np.sqrt(2 * np.pi)
# The price model is asked at three loads. Price is convex in load, so straight lines between them would overstate it.
_NODES = [1, _LOADS // 2, _LOADS - 2]
_THROUGH_NODES = np.vander(_LOAD_SCORES, 3) @ np.linalg.inv(np.vander(_LOAD_SCORES[_NODES]))
# Each real-time price is the mean of a twentieth of the distribution, so the spikes are all in the last one.
_SLICES = np.concatenate([np.linspace(0, 0.99, 100), [0.995, 0.998, 0.9995, 0.9999, 1]])
_SLICE_LEVELS = (_SLICES[1:] + _SLICES[:-1]) / 2
_SLICE_MEANS = (np.eye(_PRICES)[(_SLICE_LEVELS * _PRICES).astype(int)].T * np.diff(_SLICES) * _PRICES).T


@dataclass(frozen=True)
class Scenarios:
    """Within a band, every load and every price given that load is equally likely."""

    band_chances: np.ndarray
    """(bands,)"""
    band_tops: np.ndarray
    """(hours, bands): the highest day-ahead price in each."""
    da_prices: np.ndarray
    """(hours, bands): the price that stands for each."""
    loads: np.ndarray
    """(hours, bands, loads), rising."""
    rt_prices: np.ndarray
    """(hours, bands, loads, prices), rising."""
    median_load: np.ndarray
    median_da_price: np.ndarray


def scenarios(forecaster: Forecaster, price_cap: float) -> Scenarios:
    """Reads no outcome: the real-time price model is asked about loads and day-ahead prices that might come."""
    load, da_price = forecaster.predict(LOAD), forecaster.predict(DA_PRICE).distribution
    scale = forecaster.model.load_scale
    middles = (_BAND_EDGES[1:] + _BAND_EDGES[:-1]) / 2
    da_prices = np.minimum(from_price_scale(da_price.quantile(middles)), price_cap)
    tops = np.minimum(from_price_scale(da_price.quantile(_BAND_EDGES[1:-1])), price_cap)
    hours, bands = da_prices.shape

    # A high day-ahead price tells of a high load. A Gaussian copula carries that over.
    link = forecaster.model.load_da_correlation[forecaster.features["hour"], None, None]
    scores = link * ndtri(middles)[:, None] + np.sqrt(1 - link**2) * _LOAD_SCORES
    scaled_loads = load.distribution.quantile(ndtr(scores).reshape(hours, -1)).reshape(scores.shape)

    rows = np.repeat(np.arange(hours), bands * len(_NODES))
    fitted = forecaster.model.rt_price(
        forecaster.features.where(rows),
        np.repeat(da_prices, len(_NODES)),
        scaled_loads[:, :, _NODES].ravel(),
        load.centre[rows],
    )
    slices = recalibrate(fitted.distribution, forecaster.levels[RT_PRICE][rows]).quantile(_SLICE_LEVELS)
    at_nodes = np.clip(from_price_scale(slices), -price_cap, price_cap) @ _SLICE_MEANS
    return Scenarios(
        np.diff(_BAND_EDGES),
        np.column_stack([tops, np.full(hours, price_cap)]),
        da_prices,
        scale.to_mw(scaled_loads),
        np.sort(_THROUGH_NODES @ at_nodes.reshape(hours, bands, len(_NODES), _PRICES)).clip(-price_cap, price_cap),
        scale.to_mw(load.distribution.quantile(np.array([0.5]))[:, 0]),
        np.minimum(from_price_scale(da_price.quantile(np.array([0.5]))[:, 0]), price_cap),
    )
