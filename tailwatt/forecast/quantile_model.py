"""A fitted quantile model with its tails and diagnostics, and its form as table rows."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from tailwatt.forecast.distribution import Distribution
from tailwatt.forecast.solver import QuantileFit


@dataclass(frozen=True)
class QuantileModel:
    regressors: list[str]
    levels: np.ndarray
    intercepts: np.ndarray
    slopes: np.ndarray
    left_tail_rate: float
    right_tail_rate: float
    right_exceedance_share: float
    no_crossing_radius: float
    share_inside_radius: float
    observations: int
    duality_gap: float
    converged: bool

    def planes(self, design: np.ndarray) -> np.ndarray:
        """(rows, levels) fitted values, which may cross."""
        return self.intercepts + design @ self.slopes.T

    def distribution(self, design: np.ndarray) -> Distribution:
        rates = (np.full(len(design), rate) for rate in (self.left_tail_rate, self.right_tail_rate))
        return Distribution(self.levels, np.sort(self.planes(design), axis=1), *rates)

    def to_row(self) -> dict[str, Any]:
        return vars(self) | {"slopes": self.slopes.ravel()}

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> "QuantileModel":
        arrays: dict[str, Any] = {
            name: np.asarray(row[name], dtype=float) for name in ("levels", "intercepts", "slopes")
        }
        arrays["slopes"] = arrays["slopes"].reshape(len(arrays["levels"]), -1)
        return cls(**{field.name: row[field.name] for field in fields(cls)} | arrays)


def exceedances(quantiles: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distances below the first quantile and above the last. Rows that a plane passes through are neither."""
    on_plane = 1e-5 * max(float(target.std()), 1e-3)
    left, right = quantiles.min(axis=1) - target, target - quantiles.max(axis=1)
    return left[left > on_plane], right[right > on_plane]


def tail_rate(distances: np.ndarray, target: np.ndarray) -> float:
    """One over the mean exceedance. With none to go by, a third of the target's spread stands in for it."""
    return float(1 / (distances.mean() if len(distances) else max(target.std() / 3, 1e-9)))


def no_crossing(fit: QuantileFit, design: np.ndarray) -> tuple[float, float]:
    """The radius within which quantiles cannot cross, and the share of rows inside it.

    Distances are from the regressors' mean, in units whitened by their covariance (Mahalanobis distances).
    """
    centre = design.mean(axis=0)
    variances, axes = np.linalg.eigh((design - centre).T @ (design - centre) / len(design))
    seen = variances > 1e-10 * variances.max(initial=0)
    spread, axes = np.sqrt(variances[seen]), axes[:, seen]
    gaps = np.diff(fit.intercepts + fit.slopes @ centre)
    tilts = np.linalg.norm(np.diff(fit.slopes, axis=0) @ axes * spread, axis=1)
    radius = max(float(np.min(gaps / np.maximum(tilts, 1e-15))), 0.0)
    return radius, float(np.mean(np.linalg.norm((design - centre) @ axes / spread, axis=1) <= radius))


def describe_fit(fit: QuantileFit, names: list[str], design: np.ndarray, target: np.ndarray) -> QuantileModel:
    left, right = exceedances(fit.intercepts + design @ fit.slopes.T, target)
    return QuantileModel(
        names,
        fit.levels,
        fit.intercepts,
        fit.slopes,
        tail_rate(left, target),
        tail_rate(right, target),
        len(right) / len(target),
        *no_crossing(fit, design),
        len(target),
        fit.duality_gap,
        fit.converged,
    )


HourlyModels = dict[int, QuantileModel]


def models_to_rows(models: Mapping[str, HourlyModels]) -> pd.DataFrame:
    return pd.DataFrame(
        {"target": target, "uses_forecast_inputs": False, "hour": hour} | model.to_row()
        for target, by_hour in models.items()
        for hour, model in by_hour.items()
    )


def models_from_rows(rows: pd.DataFrame) -> dict[str, HourlyModels]:
    models: dict[str, HourlyModels] = {}
    for row in rows.to_dict("records"):
        models.setdefault(row["target"], {})[row["hour"]] = QuantileModel.from_row(row)
    return models


def hourly_planes(models: HourlyModels, design: pd.DataFrame, hours: np.ndarray) -> np.ndarray:
    """Each row's fitted values under the model of its clock hour."""
    first = next(iter(models.values()))
    matrix = design[first.regressors].to_numpy(dtype=float)
    planes = np.full((len(design), len(first.levels)), np.nan)
    for hour, model in models.items():
        planes[hours == hour] = model.planes(matrix[hours == hour])
    return planes


def by_hour(models: HourlyModels, attribute: str, hours: np.ndarray) -> np.ndarray:
    return np.array([getattr(models[hour], attribute) for hour in range(24)])[hours]


def hourly_distribution(models: HourlyModels, design: pd.DataFrame, hours: np.ndarray) -> Distribution:
    return Distribution(
        models[0].levels,
        np.sort(hourly_planes(models, design, hours), axis=1),
        by_hour(models, "left_tail_rate", hours),
        by_hour(models, "right_tail_rate", hours),
    )
