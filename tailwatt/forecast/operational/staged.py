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

from tailwatt.days import hours_apart
from tailwatt.forecast.distribution import Distribution
from tailwatt.forecast.operational.combination import record_weights
from tailwatt.forecast.operational.given import GIVEN, own_share, towards_given
from tailwatt.forecast.operational.regressors.common import Design, Rival
from tailwatt.forecast.operational.ridge import Scaling, Stack, fit_centre, fit_width
from tailwatt.forecast.quantile_model import QuantileModel, describe_fit
from tailwatt.forecast.solver import fit_quantiles
from tailwatt.parallel import parallel_map
from tailwatt.settings.forecast import OperationalSettings

# Evenly spaced in normal scores, so that the intercept penalty leaves a normal distribution alone.
FITTED_LEVELS = np.round(ndtr(np.linspace(ndtri(0.01), ndtri(0.99), 21)), 12)
_CENTRE_LIMIT, _SPREAD_LIMIT = 12.0, 4.0
_WIDTH_REACH = 3


@dataclass(frozen=True)
class Pooling:
    """How much one clock hour's centre leans on its neighbours, and on zero."""

    reach_hours: int = 0
    """It is also fitted on the rows up to this many clock hours away."""
    penalty_factor: float = 1.0
    """Times the setting `centre_penalty`, except on the design's leading regressors."""


@dataclass(frozen=True)
class _Linear:
    """A linear function of standardised regressors."""

    scaling: Scaling
    coefficients: np.ndarray
    """The intercept first."""

    def at(self, stack: Stack, rows: np.ndarray, limit: float) -> np.ndarray:
        return self.coefficients[0] + self.scaling.matrix(stack, rows, limit) @ self.coefficients[1:]

    def to_row(self, prefix: str) -> dict[str, Any]:
        values = vars(self.scaling) | {"coefficients": self.coefficients}
        return {f"{prefix}_{name}": value for name, value in values.items()}

    @classmethod
    def from_row(cls, row: Mapping[str, Any], prefix: str) -> "_Linear":
        means, deviations, slopes = (np.array(row[f"{prefix}_{x}"]) for x in ("means", "deviations", "coefficients"))
        return cls(Scaling(row[f"{prefix}_regressors"], means, deviations), slopes)


@dataclass(frozen=True)
class HourModel:
    centre: _Linear
    log_width: _Linear
    shape_scaling: Scaling
    shape: QuantileModel

    def to_row(self) -> dict[str, Any]:
        scaling = {"regressor_means": self.shape_scaling.means, "regressor_deviations": self.shape_scaling.deviations}
        return self.shape.to_row() | scaling | self.centre.to_row("centre") | self.log_width.to_row("log_width")

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> "HourModel":
        return cls(
            _Linear.from_row(row, "centre"),
            _Linear.from_row(row, "log_width"),
            Scaling(row["regressors"], np.array(row["regressor_means"]), np.array(row["regressor_deviations"])),
            QuantileModel.from_row(row),
        )


@dataclass(frozen=True)
class Prediction:
    """On the model's scale. Rows that cannot be forecast hold NaN."""

    centre: np.ndarray
    distribution: Distribution
    crossed: np.ndarray
    """Whether the row's quantiles had to be sorted."""


def _shapers(move: np.ndarray, width: np.ndarray) -> Stack:
    """What may skew the error. The quantile regression does not shrink its slopes, so more than two would overfit."""
    return Stack({"log_width": np.log(width), "move": move / width})


def _fit_rival(
    rival: Rival, movers: Stack, rows: np.ndarray, change: np.ndarray, weights: np.ndarray, penalty: float
) -> tuple[list[_Linear], np.ndarray]:
    """The parts whose sum is one clock hour's model, and its error on each of `rows` had that been left out."""
    scaling = Scaling.of(movers, rows)
    given, free = scaling.only(rival.presumed), scaling.only(rival.penalties)
    slopes = np.array([rival.presumed[name] for name in given.regressors])
    presumed = _Linear(given, np.append(slopes @ given.means, slopes * given.deviations))
    rest = change[rows] - presumed.at(movers, rows, _CENTRE_LIMIT)
    if not rival.penalties:
        return [presumed], rest
    penalties = penalty * np.array([rival.penalties[name] for name in free.regressors])
    matrix = free.matrix(movers, rows, _CENTRE_LIMIT)
    coefficients, errors = fit_centre(matrix, rest, weights[rows], penalties, np.ones(len(rows), dtype=bool))
    return [presumed, _Linear(free, coefficients)], errors


def _weighted_sum(parts: list[tuple[float, _Linear]]) -> _Linear:
    """One term for each regressor and way of standardising it, so a name may come twice."""
    terms: dict[tuple[str, float, float], float] = {}
    for share, part in parts:
        for term, slope in zip(zip(*vars(part.scaling).values(), strict=True), part.coefficients[1:], strict=True):
            terms[term] = terms.get(term, 0.0) + share * slope
    intercept = sum(share * part.coefficients[0] for share, part in parts)
    means, deviations = (np.array([term[place] for term in terms]) for place in (1, 2))
    return _Linear(Scaling([term[0] for term in terms], means, deviations), np.array([intercept, *terms.values()]))


def _fit_centres(
    design: Design, change: np.ndarray, hours: np.ndarray, weights: np.ndarray, penalty: float, pooling: Pooling
) -> tuple[list[_Linear], np.ndarray]:
    """Each clock hour's centre, and each row's error had it been left out. Rows are in time order."""
    movers = Stack({name: column for name, column in design.centre.items() if name not in design.rivals_only})
    everything = Stack(design.centre) if design.rivals else movers
    used, errors = weights > 0, np.full((len(change), 1 + len(design.rivals)), np.nan)
    models: list[list[list[_Linear]]] = []
    for hour in range(24):
        own = np.flatnonzero(used & (hours == hour))
        rows = np.flatnonzero(used & (hours_apart(np.arange(24), hour) <= pooling.reach_hours)[hours])
        scaling = Scaling.of(movers, rows)
        factors = np.array([1.0 if name in design.leading else pooling.penalty_factor for name in scaling.regressors])
        coefficients, errors[own, 0] = fit_centre(
            scaling.matrix(movers, rows, _CENTRE_LIMIT),
            change[rows],
            weights[rows],
            penalty * factors,
            hours[rows] == hour,
        )
        models.append([[_Linear(scaling, coefficients)]])
        for place, rival in enumerate(design.rivals, 1):
            parts, errors[own, place] = _fit_rival(rival, everything, own, change, weights, penalty)
            models[hour].append(parts)
    if not design.rivals:
        return [first for ((first,),) in models], errors[:, 0]
    rows = np.flatnonzero(used)
    shares = record_weights(errors[rows], (rows[-1] - rows) / 24)
    centres = [
        _weighted_sum([(share, part) for share, parts in zip(shares, own, strict=True) for part in parts])
        for own in models
    ]
    return centres, errors @ shares


def fit_staged(
    design: Design,
    target: np.ndarray,
    hours: np.ndarray,
    weights: np.ndarray,
    settings: OperationalSettings,
    pooling: Pooling,
) -> tuple[list[HourModel], np.ndarray]:
    """The models, and each row's centre had it been left out. Only rows with a positive weight are fitted."""
    wideners, clock_hours = Stack(design.spread), np.arange(24)
    used, change = weights > 0, target - design.anchor
    width = np.full(len(target), np.nan)

    def near(hour: int, reach: int) -> np.ndarray:
        return np.flatnonzero(used & (hours_apart(clock_hours, hour) <= reach)[hours])

    centres, errors = _fit_centres(design, change, hours, weights, settings.centre_penalty, pooling)
    log_widths = []
    if all(GIVEN in centre.scaling.regressors for centre in centres):
        share = own_share(errors, given_errors := change - design.centre[GIVEN])
        errors = share * errors + (1 - share) * given_errors
        centres = [replace(own, coefficients=towards_given(own.scaling, own.coefficients, share)) for own in centres]
    for hour in range(24):
        scaling = Scaling.of(wideners, rows := near(hour, _WIDTH_REACH))
        matrix = scaling.matrix(wideners, rows, _SPREAD_LIMIT)
        log_widths.append(_Linear(scaling, fit_width(matrix, errors[rows], weights[rows], settings.width_penalty)))
        width[near(hour, 0)] = np.exp(log_widths[hour].at(wideners, near(hour, 0), _SPREAD_LIMIT))
    shapers, standard = _shapers(change - errors, width), errors / width

    def fit_block(block: np.ndarray) -> list[HourModel]:
        """Three hours share the errors' shape."""
        scaling = Scaling.of(shapers, rows := np.flatnonzero(used & np.isin(hours, block)))
        matrix = scaling.matrix(shapers, rows, _SPREAD_LIMIT)
        fit = fit_quantiles(
            matrix,
            standard[rows],
            FITTED_LEVELS,
            slope_penalty=settings.slope_penalty,
            intercept_penalty=settings.intercept_penalty,
        )
        shape = describe_fit(fit, scaling.regressors, matrix, standard[rows])
        return [HourModel(centres[hour], log_widths[hour], scaling, shape) for hour in block]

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
        move = model.centre.at(movers, rows, _CENTRE_LIMIT)
        width = np.exp(model.log_width.at(wideners, rows, _SPREAD_LIMIT))
        centre[rows] = design.anchor[rows] + move
        matrix = model.shape_scaling.matrix(_shapers(move, width), np.arange(len(rows)), _SPREAD_LIMIT)
        planes[rows] = centre[rows, None] + width[:, None] * model.shape.planes(matrix)
        left[rows], right[rows] = model.shape.left_tail_rate / width, model.shape.right_tail_rate / width
    crossed = np.diff(planes, axis=1).min(axis=1) < 0
    return Prediction(centre, Distribution(FITTED_LEVELS, np.sort(planes, axis=1), left, right), crossed)


def centre_terms(models: list[HourModel], design: Design, hours: np.ndarray) -> np.ndarray:
    """(rows, regressors): what each of `design.centre` adds to the centre, by lying away from its training mean."""
    movers, terms = Stack(design.centre), np.zeros((len(hours), len(design.centre)))
    for hour, model in enumerate(models):
        rows, scaling = np.flatnonzero(hours == hour), model.centre.scaling
        columns = np.array([movers.places[name] for name in scaling.regressors], dtype=np.intp)
        added = scaling.matrix(movers, rows, _CENTRE_LIMIT) * model.centre.coefficients[1:]
        np.add.at(terms, np.ix_(rows, columns), added)
    return terms
