"""One target's model for the 24 clock hours, fitted in three stages: centre, width, then shape.

    target = anchor + centre + width × error

The centre takes dozens of regressors, which a quantile regression on two years could not support. The quantile
regression is then fitted to errors that the centre made on rows left out of its own fit, so it is not too narrow.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from tailwatt.forecast.distribution import Distribution
from tailwatt.forecast.model import QuantileModel, describe_fit
from tailwatt.forecast.regressors import Design
from tailwatt.forecast.ridge import Scaling, Stack, fit_centre, fit_width
from tailwatt.forecast.solver import fit_quantiles
from tailwatt.parallel import parallel_map
from tailwatt.settings.forecast import OperationalSettings

# Evenly spaced in normal scores, so that the intercept penalty leaves a normal distribution alone.
FITTED_LEVELS = np.round(ndtr(np.linspace(ndtri(0.01), ndtri(0.99), 21)), 12)
_CENTRE_LIMIT, _SPREAD_LIMIT = 12.0, 4.0


@dataclass(frozen=True)
class HourModel:
    centre_scaling: Scaling
    centre: np.ndarray
    spread_scaling: Scaling
    log_width: np.ndarray
    shape: QuantileModel

    def to_row(self) -> dict[str, Any]:
        return self.shape.to_row() | {
            "centre_regressors": self.centre_scaling.regressors,
            "centre_means": self.centre_scaling.means,
            "centre_deviations": self.centre_scaling.deviations,
            "centre_coefficients": self.centre,
            "regressor_means": self.spread_scaling.means,
            "regressor_deviations": self.spread_scaling.deviations,
            "log_width_coefficients": self.log_width,
        }

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> "HourModel":
        return cls(
            Scaling(row["centre_regressors"], np.array(row["centre_means"]), np.array(row["centre_deviations"])),
            np.array(row["centre_coefficients"]),
            Scaling(row["regressors"], np.array(row["regressor_means"]), np.array(row["regressor_deviations"])),
            np.array(row["log_width_coefficients"]),
            QuantileModel.from_row(row),
        )


@dataclass(frozen=True)
class Prediction:
    """On the model's scale. Rows that cannot be forecast hold NaN."""

    centre: np.ndarray
    distribution: Distribution
    crossed: np.ndarray
    """Whether the row's quantiles had to be sorted."""


def hours_apart(hours: np.ndarray, hour: int) -> np.ndarray:
    return np.abs((hours - hour + 12) % 24 - 12)


def fit_staged(
    design: Design,
    target: np.ndarray,
    hours: np.ndarray,
    weights: np.ndarray,
    settings: OperationalSettings,
    centre_reach: int = 0,
    penalty_factor: float = 1.0,
) -> tuple[list[HourModel], np.ndarray]:
    """The models, and each row's centre had it been left out. Only rows with a positive weight are fitted.

    The centre also takes the rows up to `centre_reach` clock hours away, and its penalty is `penalty_factor` times
    the setting.
    """
    movers, wideners, clock_hours = Stack(design.centre), Stack(design.spread), np.arange(24)
    used, errors = weights > 0, np.full(len(target), np.nan)
    centres: list[tuple[Scaling, np.ndarray]] = []
    for hour in range(24):
        rows = np.flatnonzero(used & (hours_apart(clock_hours, hour) <= centre_reach)[hours])
        scaling = Scaling.of(movers, rows)
        coefficients, left_out = fit_centre(
            scaling.matrix(movers, rows, _CENTRE_LIMIT),
            (target - design.anchor)[rows],
            weights[rows],
            settings.centre_penalty * penalty_factor,
            hours[rows] == hour,
        )
        errors[rows[hours[rows] == hour]] = left_out
        centres.append((scaling, coefficients))

    def fit_block(block: np.ndarray) -> list[HourModel]:
        """Three hours share the errors' shape, and each has its own width."""
        rows = np.flatnonzero(used & np.isin(hours, block))
        scaling = Scaling.of(wideners, rows)
        matrix, widths = scaling.matrix(wideners, rows, _SPREAD_LIMIT), np.empty((len(block), len(scaling.means) + 1))
        for place, hour in enumerate(block):
            near = np.flatnonzero(used & (hours_apart(clock_hours, hour) <= 1)[hours])
            widths[place] = fit_width(
                scaling.matrix(wideners, near, _SPREAD_LIMIT), errors[near], weights[near], settings.width_penalty
            )
        own = widths[hours[rows] - block[0]]
        standard = errors[rows] / np.exp(own[:, 0] + (matrix * own[:, 1:]).sum(axis=1))
        fit = fit_quantiles(
            matrix,
            standard,
            FITTED_LEVELS,
            slope_penalty=settings.slope_penalty,
            intercept_penalty=settings.intercept_penalty,
        )
        shape = describe_fit(fit, scaling.regressors, matrix, standard)
        return [
            HourModel(centres[hour][0], centres[hour][1], scaling, width, shape)
            for hour, width in zip(block, widths, strict=True)
        ]

    blocks = parallel_map(fit_block, clock_hours.reshape(-1, 3))
    return _pool_tails([model for block in blocks for model in block]), target - errors


def _pool_tails(models: list[HourModel]) -> list[HourModel]:
    """One hour has too few exceedances to tell a tail's rate, so each takes the mean of five."""
    pooled = []
    for hour, model in enumerate(models):
        near = [models[(hour + offset) % 24].shape for offset in range(-2, 3)]
        left, right = 1 / np.mean([(1 / shape.left_tail_rate, 1 / shape.right_tail_rate) for shape in near], axis=0)
        pooled.append(replace(model, shape=replace(model.shape, left_tail_rate=left, right_tail_rate=right)))
    return pooled


def predict(models: list[HourModel], design: Design, hours: np.ndarray) -> Prediction:
    movers, wideners = Stack(design.centre), Stack(design.spread)
    centre, left, right = np.full((3, len(hours)), np.nan)
    planes = np.full((len(hours), len(FITTED_LEVELS)), np.nan)
    for hour, model in enumerate(models):
        rows = np.flatnonzero(hours == hour)
        moves = model.centre_scaling.matrix(movers, rows, _CENTRE_LIMIT) @ model.centre[1:]
        centre[rows] = design.anchor[rows] + model.centre[0] + moves
        matrix = model.spread_scaling.matrix(wideners, rows, _SPREAD_LIMIT)
        width = np.exp(model.log_width[0] + matrix @ model.log_width[1:])
        planes[rows] = centre[rows, None] + width[:, None] * model.shape.planes(matrix)
        left[rows], right[rows] = model.shape.left_tail_rate / width, model.shape.right_tail_rate / width
    crossed = np.diff(planes, axis=1).min(axis=1) < 0
    return Prediction(centre, Distribution(FITTED_LEVELS, np.sort(planes, axis=1), left, right), crossed)
