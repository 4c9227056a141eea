"""Why a forecast is high or low: its median, split into the recent level, calendar, weather and other inputs."""

import numpy as np
import pandas as pd

from tailwatt.forecast.operational.given import GIVEN
from tailwatt.forecast.operational.model import Fit, OperationalModel
from tailwatt.forecast.operational.quantities import Features, is_weather
from tailwatt.forecast.operational.regressors.common import calendar
from tailwatt.forecast.operational.regressors.load_inputs import Views
from tailwatt.forecast.operational.staged import centre_terms
from tailwatt.forecast.targets import LOAD

_MOVES = ("calendar", "weather", "other_inputs")


def _moves(target: str, fit: Fit) -> np.ndarray:
    """(hours, moves): what each of `_MOVES` adds to the centre, on the model's scale."""
    days = set(calendar(fit.features))

    def kinds(regressor: str) -> tuple[bool, bool, bool]:
        column = regressor.partition(":")[0]
        weather = column == "weather" or is_weather(column)
        return regressor in days, weather, not weather and (column in fit.scales.inputs or column == GIVEN)

    belongs = np.array([kinds(name) for name in fit.design.centre], dtype=float)
    moves = centre_terms(fit.models, fit.design, fit.features["hour"]) @ belongs
    if target == LOAD:
        views = Views.of(fit.features, fit.scales)
        moves[:, 1:] += np.column_stack([views.weather, views.forecasts])
    return moves


def reasons(model: OperationalModel, target: str, features: Features, medians: np.ndarray) -> pd.DataFrame:
    """For load or the day-ahead price, each hour's median and its four parts, in the target's units.

    The recent level is what the median would be without the other three, which share the rest in proportion.
    """
    moves = np.zeros((len(medians), len(_MOVES)))
    for fit in model.fits(target, features):
        moves[fit.rows] = _moves(target, fit)[fit.rows]
    scales, total = model.scales[target], moves.sum(axis=1)
    scaled = scales.to_model(target, medians)
    # Moves that cancel out are converted at the scale's own slope.
    step = np.where(np.abs(total) < 1e-6, 1e-6, total)
    parts = moves * ((medians - scales.from_model(target, scaled - step)) / step)[:, None]
    level = medians - parts.sum(axis=1)
    return pd.DataFrame({"median": medians, "recent_level": level} | dict(zip(_MOVES, parts.T, strict=True)))
