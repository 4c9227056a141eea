"""A real year as one more path, so that whatever is done to simulated paths can be done to it."""

from itertools import pairwise

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.hedging.prices import Paths, PriceModel, month_edges, recent_means
from tailwatt.hedging.spectral import cells
from tailwatt.hedging.storms import calm_prices, storm_spells

# A trading day's gas price stands through a long weekend.
_GAS_STANDS = pd.Timedelta(days=5)
_RECENT = pd.Timedelta(days=120)


def hourly_gas(gas: pd.Series | None, local: pd.DatetimeIndex) -> np.ndarray:
    """The newest daily price at each hour, or NaN."""
    if gas is None:
        return np.full(len(local), np.nan)
    return gas.dropna().reindex(local.normalize(), method="ffill", tolerance=_GAS_STANDS).to_numpy(float)


def _filled(values: np.ndarray, expected: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """A gap takes its month's mean, and a month with no prices takes the model's."""
    months = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    series = pd.Series(values)
    return series.fillna(series.groupby(months).transform("mean")).fillna(pd.Series(expected)).to_numpy(np.float32)


def _scores(model: PriceModel, power: np.ndarray, local: pd.DatetimeIndex) -> np.ndarray:
    quantiles = model.shape.quantiles[cells(local)]
    places = ((quantiles < power[:, None]).mean(axis=1) + (quantiles <= power[:, None]).mean(axis=1)) / 2
    return 8 * places - 4


def _calm_means(prices: pd.Series, hours: pd.DatetimeIndex, edges: np.ndarray, timezone: str) -> np.ndarray:
    """Each month's mean size of price outside storms, with the storms as they looked when that month ended."""
    means = []
    for start, end in pairwise(edges):
        known = prices.loc[hours[start] - _RECENT : hours[end - 1]]
        means.append(calm_prices(known, timezone).loc[hours[start] :].abs().mean())
    return np.array(means)


def real_path(
    model: PriceModel, prices: pd.Series, gas: pd.Series | None, hours: pd.DatetimeIndex, timezone: str
) -> Paths:
    """From hourly prices and daily gas. A month's signals rest on the months before it alone."""
    local = clock(hours, timezone)
    edges, expected, fuel = month_edges(local), model.expected(local), hourly_gas(gas, local)
    power = _filled(prices.reindex(hours).to_numpy(float), expected.power, edges)
    stormy = np.zeros(len(hours), bool)
    if model.level is None:
        return Paths(power[None], None, stormy[None], recent_means(_scores(model, power, local)[None], edges))
    for start, end in storm_spells(prices.loc[hours[0] - _RECENT : hours[-1]], timezone):
        stormy |= (hours >= start) & (hours < end)
    gas_medians = pd.Series(fuel).groupby(np.asarray(local.month), sort=False).median().to_numpy()
    signals = model.signals_of(local, _calm_means(prices, hours, edges, timezone), gas_medians)
    burnt = None if expected.gas is None else _filled(fuel, expected.gas, edges)[None]
    return Paths(power[None], burnt, stormy[None], signals)
