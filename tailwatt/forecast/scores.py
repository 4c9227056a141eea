"""How good forecasts are: proper scores, interval coverage, and comparisons with rivals."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc, ndtr, xlogy

from tailwatt.days import clock
from tailwatt.errors import Unavailable
from tailwatt.forecast.distribution import LEVELS, Distribution, pinball
from tailwatt.forecast.targets import OUTCOME_COLUMNS
from tailwatt.frames import to_matrix

INTERVALS_PERCENT = (50, 80, 90, 98)
_FINE_LEVELS = (np.arange(500) + 0.5) / 500
_NAIVE_DAYS = 56


def crps(quantiles: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """Twice the pinball loss over all levels, with exponential tails through the two outer quantiles at each end."""
    gaps = np.maximum(np.diff(quantiles, axis=1)[:, [0, -1]], 1e-12)
    forecast = Distribution(LEVELS, quantiles, *(np.log(2) / gaps.T))
    return 2 * pinball(forecast.quantile(_FINE_LEVELS), outcomes, _FINE_LEVELS)


def seasonal_naive_losses(series: pd.Series) -> pd.Series:
    """Pinball of the value 168 hours back, spread by the errors that rule made in the eight weeks before then."""
    values = series.asfreq("h")
    errors = np.concatenate([np.full(24 * (_NAIVE_DAYS + 6), np.nan), (values - values.shift(168)).to_numpy()])
    recent = np.sort(sliding_window_view(errors, 24 * _NAIVE_DAYS)[: len(values), ::24], axis=1)
    counts = np.isfinite(recent).sum(axis=1, keepdims=True)
    spread = np.take_along_axis(recent, (LEVELS * counts).astype(int), axis=1)
    losses = pinball(values.shift(168).to_numpy()[:, None] + spread, values.to_numpy())
    return pd.Series(losses, values.index).where(counts[:, 0] >= 14)


def diebold_mariano(differences: pd.Series, timezone: str) -> tuple[float, float]:
    """The statistic and two-sided p-value for hourly loss differences, by days, with a Newey-West variance."""
    daily = differences.groupby(clock(differences.index, timezone).normalize()).mean().to_numpy()
    if len(daily) < 10 or not daily.std():
        return np.nan, np.nan
    centred, lags = daily - daily.mean(), int(len(daily) ** (1 / 3))
    variance = centred @ centred + sum(
        2 * (1 - k / (lags + 1)) * centred[k:] @ centred[:-k] for k in range(1, lags + 1)
    )
    statistic = daily.sum() / np.sqrt(variance)
    return statistic, 2 * ndtr(-abs(statistic))


def _losses(forecasts: pd.DataFrame) -> pd.Series:
    losses = pinball(to_matrix(forecasts["quantiles"]), forecasts["outcome"].to_numpy())
    return pd.Series(losses, pd.DatetimeIndex(forecasts["interval_start"]))


def _settled(forecasts: pd.DataFrame) -> pd.DataFrame:
    settled = forecasts.dropna(subset="outcome")
    if settled.empty:
        raise Unavailable("No forecast in the window has an outcome yet.")
    return settled


def scores(forecasts: pd.DataFrame, paper: pd.DataFrame, history: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """Rows of `scores`. Each comparison is on the hours that both forecasts cover."""
    rows = []
    for target, own in _settled(forecasts).groupby("target"):
        losses = _losses(own)
        row = {
            "target": target,
            "hours": len(own),
            "pinball": losses.mean(),
            "crps": crps(to_matrix(own["quantiles"]), own["outcome"].to_numpy()).mean(),
            "crossing_share": own["crossed"].mean(),
        }
        rival = paper[paper["target"] == target]
        rivals = {
            "naive": seasonal_naive_losses(history.set_index("interval_start")[OUTCOME_COLUMNS[target]]),
            "paper": _losses(rival) if len(rival) else losses * np.nan,
        }
        for name, theirs in rivals.items():
            differences = (losses - theirs).dropna()
            row[f"{name}_pinball"] = theirs[differences.index].mean()
            row[f"{name}_dm_statistic"], row[f"{name}_dm_p_value"] = diebold_mariano(differences, timezone)
        rows.append(row)
    return pd.DataFrame(rows)


def _log_likelihood(misses: float, trials: float, rate: float | None = None) -> float:
    rate = misses / max(trials, 1) if rate is None else rate
    return xlogy(misses, rate) + xlogy(trials - misses, 1 - rate)


def kupiec(missed: np.ndarray, rate: float) -> float:
    """The p-value of the hypothesis that misses come at `rate`."""
    counts = (missed.sum(), len(missed))
    return chdtrc(1, max(2 * (_log_likelihood(*counts) - _log_likelihood(*counts, rate)), 0))


def christoffersen(missed: np.ndarray) -> float:
    """The p-value of the hypothesis that a miss makes the next one no more or less likely."""
    before, after = missed[:-1], missed[1:]
    apart = sum(_log_likelihood(after[state].sum(), state.sum()) for state in (before, ~before))
    return chdtrc(1, max(2 * (apart - _log_likelihood(after.sum(), len(after))), 0))


def coverage(forecasts: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """Rows of `coverage`. Each clock hour is tested alone, since the hours of one day miss together."""
    settled, rows = _settled(forecasts), []
    for (target, hour), pits in settled.groupby(["target", clock(settled["interval_start"], timezone).hour])["pit"]:
        for percent in INTERVALS_PERCENT:
            missed = np.abs(pits.to_numpy() - 0.5) > percent / 200
            rows.append(
                {
                    "target": target,
                    "interval_percent": percent,
                    "hour": hour,
                    "observations": len(missed),
                    "covered_percent": 100 * (1 - missed.mean()),
                    "kupiec_p_value": kupiec(missed, 1 - percent / 100),
                    "christoffersen_p_value": christoffersen(missed),
                }
            )
    return pd.DataFrame(rows)
