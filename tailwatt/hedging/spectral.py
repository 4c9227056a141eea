"""Hourly spot paths: a Gaussian process with the history's spectrum, mapped to its seasonal distribution."""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
import pandas as pd
from scipy import fft
from scipy.special import ndtri

from tailwatt.days import clock
from tailwatt.errors import Unavailable
from tailwatt.frames import from_matrix, to_matrix

# Longer than a year plus the longest lag, so that a path's end does not wrap round to its start.
_PERIOD_HOURS, _LONGEST_LAG = 12_288, 3400
_SCORES = np.linspace(-4, 4, 161)
_FEWEST_DAYS, _FEWEST_IN_CELL = 120, 12


def cells(local: pd.DatetimeIndex) -> np.ndarray:
    """Numbers each combination of month, weekend and clock hour."""
    return np.asarray((local.month - 1) * 48 + (local.day_of_week >= 5) * 24 + local.hour)


def require_history(prices: pd.Series, timezone: str) -> None:
    local = clock(prices.index, timezone)
    if len(prices) < 24 * _FEWEST_DAYS:
        raise Unavailable(f"Hedging needs {_FEWEST_DAYS} days of real-time prices, and there are {len(prices) // 24}.")
    if (counts := np.bincount(cells(local) % 48, minlength=48)).min() < _FEWEST_IN_CELL:
        weekend, hour = divmod(int(counts.argmin()), 24)
        raise Unavailable(
            f"Hedging needs {_FEWEST_IN_CELL} real-time prices for every hour of the day, and there are "
            f"{counts.min()} for {hour:02d}:00 on {'weekends' if weekend else 'weekdays'}."
        )


def _autocovariance(scores: np.ndarray) -> np.ndarray:
    size = fft.next_fast_len(len(scores) + _LONGEST_LAG)
    products, pairs = (
        fft.irfft(np.abs(fft.rfft(series, size)) ** 2, size)[:_LONGEST_LAG]
        for series in (np.nan_to_num(scores - np.nanmean(scores)), np.isfinite(scores).astype(float))
    )
    return products / np.maximum(pairs, pairs[0] / 2)


@numba.njit(cache=True, nogil=True)
def _look_up(scores: np.ndarray, hour_cells: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    prices = np.empty(scores.shape, np.float32)
    for path in range(len(scores)):
        for hour, cell in enumerate(hour_cells):
            place = min(max(20 * scores[path, hour] + 80, 0.0), 159.999)
            low = int(place)
            prices[path, hour] = quantiles[cell, low] + (place - low) * (
                quantiles[cell, low + 1] - quantiles[cell, low]
            )
    return prices


@dataclass(frozen=True)
class Spectral:
    quantiles: np.ndarray
    """(cells, normal scores from -4 to 4)"""
    power: np.ndarray
    """The share of the scores' variance at each frequency."""

    @classmethod
    def fit(cls, prices: pd.Series, timezone: str) -> "Spectral":
        """From known hourly prices, indexed by time. A month borrows from the months on each side of it."""
        local = clock(prices.index, timezone)
        (month, slot), values = np.divmod(cells(local), 48), prices.to_numpy()
        quantiles, scores = np.empty((576, len(_SCORES))), np.empty(len(prices))
        for cell in range(576):
            rows = np.flatnonzero(slot == cell % 48)
            apart = np.abs((month[rows] - cell // 48 + 6) % 12 - 6)
            sample = np.sort(values[rows[apart <= max(1, np.sort(apart)[:_FEWEST_IN_CELL][-1])]])
            normal = ndtri((np.arange(len(sample)) + 0.5) / len(sample))
            quantiles[cell] = np.interp(_SCORES, normal, sample)
            scores[rows[apart == 0]] = np.interp(values[rows[apart == 0]], sample, normal)
        covariance = _autocovariance(pd.Series(scores, prices.index).asfreq("h").to_numpy())
        covariance *= np.cos(np.pi / 2 * np.arange(_LONGEST_LAG) / _LONGEST_LAG)
        power = np.maximum(2 * fft.rfft(covariance, _PERIOD_HOURS).real - covariance[0], 1e-12)
        power[[0, -1]] /= 2
        return cls(quantiles, power / power.sum())

    def to_rows(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Rows of `price_model` and of `price_spectrum`."""
        cell = np.arange(576)
        marginals = {"calendar_month": cell // 48 + 1, "weekend": cell // 24 % 2 == 1, "hour": cell % 24}
        return (
            pd.DataFrame(marginals | {"quantiles": from_matrix(self.quantiles)}),
            pd.DataFrame({"cycles_per_hour": fft.rfftfreq(_PERIOD_HOURS), "variance_share": self.power}),
        )

    @classmethod
    def from_rows(cls, marginals: pd.DataFrame, spectrum: pd.DataFrame) -> "Spectral":
        return cls(to_matrix(marginals["quantiles"]), spectrum["variance_share"].to_numpy())

    @cached_property
    def means(self) -> np.ndarray:
        """The expected price in each cell."""
        return np.average(self.quantiles, axis=1, weights=np.exp(-0.5 * _SCORES**2))

    def simulate(
        self, hour_cells: np.ndarray, paths: int, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Normal scores and prices, both (paths, hours), for at most a year."""
        amplitude = (_PERIOD_HOURS / 2 * np.sqrt(self.power)).astype(np.float32)
        amplitude[[0, -1]] *= 2
        waves = generator.standard_normal((paths, 2 * len(amplitude)), np.float32).view(np.complex64)
        scores = fft.irfft(waves * amplitude)[:, : len(hour_cells)]
        return scores, _look_up(scores, hour_cells, self.quantiles)
