"""Whether forecasts are calibrated: the Rosenblatt chi-square test, and PP and tail QQ points."""

import numpy as np
import pandas as pd
from scipy.special import chdtri

from tailwatt.days import clock
from tailwatt.errors import Unavailable
from tailwatt.forecast.distribution import LEVELS
from tailwatt.forecast.targets import LOAD, RT_PRICE

CRITICAL_VALUE = float(chdtri(99, 0.01))
# A perfect model passes at least 22 of 24 tests at the 99% level 99.8% of the time.
FAILURES_BY_CHANCE = 2
# Below about one observation a cell the test has next to no power, and a pass says little.
POWERFUL_OBSERVATIONS = 100


def coverage_at_90(coverage: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """By target: the percentage held, and the hours that fail Kupiec's test where they are too many for chance."""
    tests = coverage[coverage["interval_percent"] == 90]
    failures = (tests["kupiec_p_value"] < 0.01).groupby(tests["target"]).sum()
    return tests.groupby("target")["covered_percent"].mean(), failures[failures > FAILURES_BY_CHANCE]


def cell_counts(load_pits: np.ndarray, price_pits: np.ndarray) -> np.ndarray:
    load_cell, price_cell = (np.minimum((10 * pits).astype(int), 9) for pits in (load_pits, price_pits))
    return np.bincount(10 * load_cell + price_cell, minlength=100)


def pearson(counts: np.ndarray) -> float:
    return float(((counts - counts.mean()) ** 2).sum() / counts.mean())


def chi_square(forecasts: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """Rows of `chi_square`. Under a true model the two PITs are independent and uniform."""
    pits = forecasts.pivot(index="interval_start", columns="target", values="pit")
    pits = pits.reindex(columns=[LOAD, RT_PRICE]).dropna()
    if pits.empty:
        raise Unavailable("The chi-square test needs forecasts and outcomes of load and real-time prices.")
    rows = []
    for hour, group in pits.groupby(clock(pits.index, timezone).hour):
        counts = cell_counts(group[LOAD].to_numpy(), group[RT_PRICE].to_numpy())
        rows.append({"hour": hour, "observations": len(group), "statistic": pearson(counts), "counts": counts * 1.0})
    tests = pd.DataFrame(rows)
    return tests.assign(critical_value=CRITICAL_VALUE, passed=tests["statistic"] < CRITICAL_VALUE)


def calibration_plots(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Rows of `calibration_plots`. In an exponential tail, −log(PIT / 1%) is the exceedance times the rate."""
    frames = []
    for target, pits in forecasts.dropna(subset="pit").groupby("target")["pit"]:
        ordered = np.sort(pits.to_numpy())
        plots = {"pp": (LEVELS, np.searchsorted(ordered, LEVELS) / len(ordered))}
        for plot, beyond in (("left_tail", ordered), ("right_tail", 1 - ordered)):
            distances = np.sort(-np.log(np.maximum(beyond[beyond < LEVELS[0]], 1e-16) / LEVELS[0]))
            plots[plot] = (-np.log1p(-(np.arange(len(distances)) + 0.5) / max(len(distances), 1)), distances)
        for plot, (expected, observed) in plots.items():
            points = {"point": np.arange(len(expected)), "expected": expected, "observed": observed}
            frames.append(pd.DataFrame(points).assign(target=target, plot=plot))
    if not frames:
        raise Unavailable("No forecast in the window has an outcome yet.")
    return pd.concat(frames)
