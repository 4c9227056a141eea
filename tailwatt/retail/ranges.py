"""How far a segment's rate would move at other years' prices, and with other meters like its own."""

import numpy as np
import pandas as pd

from tailwatt.days import clock, clock_column

_RESAMPLES = 200
_LEAST_PRICED = 0.9
_WEEKS_A_YEAR = 365.25 / 7


def other_years(population: pd.DataFrame, market_hours: pd.DataFrame, timezone: str) -> dict[int, np.ndarray]:
    """By years from the study: prices for its hours before the later months, on the same weekday and clock hour."""
    priced = market_hours.dropna(subset="da_usd_per_mwh")
    prices = priced["da_usd_per_mwh"].groupby(clock_column(priced["interval_start"], timezone))
    by_clock, earlier = prices.mean(), (population["period"] != "later").to_numpy()
    local = clock(population["interval_start"], timezone)
    found = {}
    for apart in range(by_clock.index[0].year - local[0].year - 1, by_clock.index[-1].year - local[0].year + 1):
        moved = by_clock.reindex(local + pd.Timedelta(weeks=round(apart * _WEEKS_A_YEAR))).to_numpy()
        if apart and np.isfinite(moved[earlier]).mean() >= _LEAST_PRICED:
            found[apart] = np.where(earlier, moved, np.nan)
    return found


def resampled(cost_usd: np.ndarray, energy_kwh: np.ndarray) -> np.ndarray:
    """The 2.5th and 97.5th percentiles of the rate, in $/MWh, of the meters drawn again with replacement."""
    generator = np.random.default_rng(0)
    draws = (generator.integers(len(cost_usd), size=len(cost_usd)) for _ in range(_RESAMPLES))
    return np.quantile([1000 * cost_usd[drawn].sum() / energy_kwh[drawn].sum() for drawn in draws], [0.025, 0.975])
