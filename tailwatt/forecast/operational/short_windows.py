"""Two small models of the day-ahead price, refitted for every delivery day on the seven weeks before it.

They follow a change of regime that a fit on two years cannot. Their forecasts are stored as features, so every
row of history holds one that was made out of sample. Series are days × clock hours.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tailwatt.forecast.operational.scales import PRICE_SCALE_USD_PER_MWH

# With a week of lags, this is within the two months that features are made from.
WINDOW_DAYS = 49
_WEEK = 7
_FEWEST_DAYS = 7
_WHOLE_DAY_PENALTY, _NEAR_HOURS_PENALTY = 2.0, 5.0
_HALF_LIFE_DAYS = 14
_SCORE_LIMIT = 8.0
_CLOSENESS = np.exp(-np.abs(np.subtract.outer(np.arange(24), np.arange(24))) / 3)
_CLOSENESS /= _CLOSENESS.sum(axis=1, keepdims=True)


class _Lagged(NamedTuple):
    """A series on each day of the window, then on the delivery day."""

    value: np.ndarray
    newest: np.ndarray
    """On the newest day whose prices were known at that day's deadline."""
    before: np.ndarray
    week: np.ndarray
    """The mean over the seven days to the newest."""


def _lagged(values: np.ndarray, lead_days: int) -> _Lagged:
    """From the window's days and the week before them. A missing hour's lag is that hour of an earlier day."""
    seen = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))[:, None]))
    filled = np.vstack([np.full((lead_days, 24), np.nan), values[seen, np.arange(24)]])[: len(values)]
    week = sliding_window_view(filled[1:], _WEEK, axis=0).mean(axis=2)
    return _Lagged(values[_WEEK:], filled[_WEEK:], filled[_WEEK - 1 : -1], week)


def _zeroed(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), 0.0, values)


def _size(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """The root mean square of the values that are present."""
    return np.sqrt((_zeroed(values) ** 2).sum(axis) / np.maximum(np.isfinite(values).sum(axis), 1))


def _whole_day(price: _Lagged, inputs: Sequence[_Lagged], day_types: np.ndarray) -> np.ndarray:
    """Ridge regression of all 24 prices on all 24 hours of each series, solved over days, which are the fewer."""
    anchor = (price.newest + price.week) / 2
    groups = [(price.newest, 1.0), (price.before, 0.5), (price.week, 0.5), (price.newest[:, -2:], 0.7), (day_types, 1)]
    groups += [(series.value - lag, 1.0) for series in inputs for lag in (series.newest, series.week)]
    matrix = np.hstack([values for values, _ in groups])
    shares = np.concatenate([np.full(values.shape[1], share / values.shape[1] ** 0.5) for values, share in groups])
    matrix -= _zeroed(matrix[:-1]).sum(axis=0) / np.maximum(np.isfinite(matrix[:-1]).sum(axis=0), 1)
    matrix = _zeroed(matrix / (_size(matrix[:-1], 0) + 0.01)).clip(-_SCORE_LIMIT, _SCORE_LIMIT) * shares
    changes = price.value - anchor
    days = np.flatnonzero(np.isfinite(changes).sum(axis=1) >= 20)
    # The constant stands for a shrunken intercept.
    likeness = matrix @ matrix[days].T + 0.1
    weights = np.linalg.solve(likeness[days] + _WHOLE_DAY_PENALTY * np.eye(len(days)), likeness[-1])
    return anchor[-1] + weights @ _zeroed(changes[days])


def _near_hours(price: _Lagged, inputs: Sequence[_Lagged], day_types: np.ndarray) -> np.ndarray:
    """Ridge regression of each hour on a few terms, in which new days and near clock hours count most."""

    def of_day(values: np.ndarray) -> list[np.ndarray]:
        return [values.mean(axis=1, keepdims=True), values[:, -1:]]

    changes, newest = price.value - price.week, price.newest - price.week
    terms = [newest, price.before - price.week, *of_day(newest), newest[:, -4:].mean(axis=1, keepdims=True)]
    unit = _size(changes) + 1e-3
    terms = [term / unit for term in terms] + [2 * column[:, None] for column in day_types.T]
    for series in inputs:
        today, before = series.value - series.week, series.newest - series.week
        unit = _size(today[:-1]) or np.inf
        today, before = (_zeroed(values / unit).clip(-_SCORE_LIMIT, _SCORE_LIMIT) for values in (today, before))
        terms += [3 * today, 3 * before, of_day(today)[0], *of_day(before)]
    matrix = _zeroed(np.stack([term.T for term in np.broadcast_arrays(*terms)], axis=2))
    weights = np.isfinite(changes.T) * 0.5 ** (np.arange(WINDOW_DAYS - 1, -2, -1) / _HALF_LIFE_DAYS)
    weighted, count = (matrix * weights[:, :, None]).transpose(0, 2, 1), len(terms)
    grams = (_CLOSENESS @ (weighted @ matrix).reshape(24, -1)).reshape(24, count, count)
    moments = _CLOSENESS @ (weighted @ _zeroed(changes.T)[:, :, None])[:, :, 0]
    slopes = np.linalg.solve(grams + _NEAR_HOURS_PENALTY * np.eye(count), moments[:, :, None])[:, :, 0]
    return price.week[-1] + (matrix[:, -1] * slopes).sum(axis=1)


def _window(values: np.ndarray, day: int) -> np.ndarray:
    first = day - WINDOW_DAYS - _WEEK
    return np.vstack([np.full((max(-first, 0), values.shape[1]), np.nan), values[max(first, 0) : day + 1]])


def short_window_prices(
    prices: np.ndarray, inputs: Sequence[np.ndarray], day_types: np.ndarray, day: int, last_known_day: int
) -> np.ndarray:
    """(24,): the mean of both models' forecasts for the row `day`, or NaN if too few of its window's prices are known.

    `day_types` is days × indicators. Prices after the row `last_known_day` are not read, nor inputs after `day`.
    """
    known, lead_days = _window(prices, day), day - last_known_day
    known[-lead_days:] = np.nan
    seen = known[np.isfinite(known)]
    if len(seen) < 24 * (_WEEK + _FEWEST_DAYS):
        return np.full(24, np.nan)
    # Straight around the window's usual price and logarithmic far from it, so that spikes either way count little.
    middle = np.median(seen)
    spread = max(1.48 * np.median(np.abs(seen - middle)), 0.02 * np.hypot(middle, PRICE_SCALE_USD_PER_MWH))
    scaled = np.arcsinh((known - middle) / spread)
    price, announced = _lagged(scaled, lead_days), [_lagged(_window(values, day), lead_days) for values in inputs]
    types = _window(day_types, day)[_WEEK:]
    mean = (_whole_day(price, announced, types) + _near_hours(price, announced, types)) / 2
    return middle + spread * np.sinh(mean.clip(np.nanmin(scaled) - 0.5, np.nanmax(scaled) + 0.5))
