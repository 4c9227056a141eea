"""What the targets' regressors have in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tailwatt.forecast.operational.quantities import Announced, Columns, Features
from tailwatt.forecast.operational.scales import PRICE_SCALE_USD_PER_MWH, InputScales

# How a `forecast` column's effect may bend, as a function of its distance from the mean in standard deviations.
BENDS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "low": lambda score: np.maximum(-(score + 1), 0),
    "high": lambda score: np.maximum(score - 1, 0),
    "square": lambda score: np.maximum(score, 0) ** 2,
}


@dataclass(frozen=True)
class Rival:
    """A further model of the centre, on some of a design's regressors."""

    penalties: Mapping[str, float]
    """The regressors that it fits, for each clock hour alone, each with its factor on `centre_penalty`."""
    presumed: Mapping[str, float]
    """Slopes that it takes as given, on top of what it fits."""


@dataclass(frozen=True)
class Design:
    anchor: np.ndarray
    centre: Columns
    """What moves the distribution."""
    spread: Columns
    """What widens it."""
    leading: frozenset[str] = frozenset()
    """The regressors in `centre` that are known to matter, and so are shrunk least."""
    rivals: tuple[Rival, ...] = ()
    """Models that are averaged with the first by their record."""
    rivals_only: frozenset[str] = frozenset()
    """The regressors in `centre` that the first model leaves out."""

    def without_rivals(self) -> "Design":
        return replace(self, rivals=())


def season(f: Features) -> Columns:
    angle = 2 * np.pi * (f["day_of_year"] - 20) / 365.25
    return {"winter": np.cos(angle), "spring": np.sin(angle), "extreme": np.cos(2 * angle), "late": np.sin(2 * angle)}


def day_off(f: Features) -> np.ndarray:
    return (f["weekday"] >= 5) | (f["holiday"] > 0)


def calendar(f: Features) -> Columns:
    weekday = f["weekday"]
    return {
        **{f"weekday_{day}": weekday == day for day in range(7)},
        **{name: f[name] for name in ("minor_holiday", "holiday_next", "holiday_1", "holiday_2", "holiday_week_ago")},
        "weekday_holiday": f["holiday"] * (weekday < 5),
        "weekend_holiday": f["holiday"] * (weekday >= 5),
        "day_off": day_off(f),
        "day_off_1": np.isin(weekday, (6, 0)) | (f["holiday_1"] > 0),
        "day_off_2": np.isin(weekday, (0, 1)) | (f["holiday_2"] > 0),
        "year_end": (f["day_of_year"] >= 358) | (f["day_of_year"] <= 1),
        **season(f),
    }


def degrees(f: Features, names: tuple[str, ...]) -> Columns:
    cooling = {f"cooling_{name}": np.maximum(f[f"temperature_{name}"] - 16, 0) for name in names}
    return cooling | {f"heating_{name}": np.maximum(14 - f[f"temperature_{name}"], 0) for name in names}


def standardised(f: Features, scales: InputScales) -> dict[str, Announced]:
    return {
        name: Announced(*((values - mean) / deviation for values in f.announced(name)))
        for name, (mean, deviation) in scales.items()
    }


def level_and_changes(name: str, scores: Announced) -> Columns:
    return {
        f"{name}:1": scores.value - scores.day_before,
        f"{name}:week": scores.value - scores.week,
        f"{name}:mean": scores.value - scores.mean,
        name: scores.value,
        f"{name}:2": scores.day_before - scores.two_days_before,
        f"{name}:max": scores.peak - scores.peak_before,
    }


def input_columns(columns: Mapping[str, Announced]) -> tuple[Columns, Columns]:
    """Each `forecast` column's level and recent changes, bent upwards where supply gets tight."""
    centre: Columns = {}
    spread: Columns = {}
    for name, scores in columns.items():
        centre |= level_and_changes(name, scores)
        for label, bend in BENDS.items():
            centre[f"{name}:{label}"] = bend(scores.value) - bend(scores.day_before)
            centre[f"{name}:{label}_max"] = bend(scores.peak) - bend(scores.peak_before)
        spread[f"{name}:change"] = np.abs(scores.value - scores.day_before)
        spread[f"{name}:high"] = BENDS["high"](scores.peak)
    return centre, spread


def volatility(change: np.ndarray, level: np.ndarray) -> np.ndarray:
    return np.log(change / np.hypot(level, PRICE_SCALE_USD_PER_MWH) + 0.02)
