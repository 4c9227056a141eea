"""What weather forecasts and load forecasts add to the load's regressors.

Each gives a view of the delivery hour's load. The anchor is a mean of the views, weighted by their recent record, so
that shrinking a slope to zero keeps what they say.
"""

from dataclasses import dataclass

import numpy as np

from tailwatt.forecast.operational.quantities import BESIDE_LOAD, OWN_PREFIX, USUAL, Columns, Features, is_weather
from tailwatt.forecast.operational.regressors.common import day_off, season
from tailwatt.forecast.operational.scales import InputScales, Scales
from tailwatt.forecast.operational.weather_response import sensitivity, weather_effect

# The share of each lag's departure from the week, weather aside, that is expected to last until delivery.
_LASTING = {"1": 0.3, "now": 0.2, "mean": 0.2}
# A view's weight is its record to this power. The recent level alone has a record of 1.
_RECORD_POWER = -6
_WEATHER_RECORD, _BEST_RECORD = 0.6, 0.01
# A load forecast that misses more than this gives no view. The calendar alone does about as well.
_WORST_RECORD = 0.8
_RECORD_DAYS = 180
# A forecast within this factor of the load's size is a forecast of this load. Otherwise it is of another system.
_SAME_SIZE = 1.5


@dataclass(frozen=True)
class View:
    """On the load's scale."""

    move: np.ndarray
    """From the last week's mean at the clock hour."""
    weight: float
    centre: Columns
    spread: Columns


def fit_records(f: Features, inputs: InputScales, age_days: np.ndarray) -> dict[str, float]:
    """The usual record, over the newest training days, of each load forecast that is good enough to give a view."""
    records = {}
    for name in inputs:
        recent = f.record(name)[(age_days > 0) & (age_days <= _RECORD_DAYS)]
        if np.isfinite(recent).any() and (record := float(np.nanmedian(recent))) < _WORST_RECORD:
            records[name] = max(record, _BEST_RECORD)
    return records


def other_inputs(scales: Scales) -> dict[str, tuple[float, float]]:
    """Those that are not weather."""
    return {name: moments for name, moments in scales.inputs.items() if not is_weather(name)}


def _size_factor(name: str, scales: Scales) -> float:
    mean, deviation = scales.inputs[name]
    # The mean absolute value of a column that swings around zero is about 0.8 of its deviation.
    factor = scales.load.level_mw / max(abs(mean), 0.8 * deviation)
    return 1.0 if 1 / _SAME_SIZE < factor < _SAME_SIZE else factor


def given_forecast(f: Features, scales: Scales) -> np.ndarray | None:
    """The forecast of this very load, if there is one. A book's own comes first."""
    names = [name for name in scales.inputs if "load" in name]
    for name in sorted(names, key=lambda name: (not name.startswith(OWN_PREFIX), len(name))):
        if _size_factor(name, scales) == 1:
            return scales.load.from_mw(f.announced(name).value)
    return None


def forecast_view(f: Features, scales: Scales, name: str) -> View:
    """A load forecast, corrected by how far the load has been from it over the last month."""
    factor, scale = _size_factor(name, scales), scales.load
    said = {when: scale.from_mw(factor * f.beside_load(name, when)) for when in BESIDE_LOAD}
    errors = {when: f.load(when, scale) - said[when] for when in BESIDE_LOAD}
    value, bias = scale.from_mw(factor * f.announced(name).value), np.nan_to_num(errors.pop("month"))
    move = value + bias - f.load("week", scale)
    record = f.record(name).clip(_BEST_RECORD)
    centre = {f"{name}:error_{when}": error - bias for when, error in errors.items()}
    centre |= {f"{name}:move": move, f"{name}:bias": bias, f"{name}:growth": value - said["1"]}
    spread = {f"{name}:record": np.log(record), f"{name}:error": np.abs(errors["mean"] - bias)}
    return View(move, scales.records[name] ** _RECORD_POWER, centre, spread)


def weather_view(f: Features, scales: Scales, response: np.ndarray, implied: np.ndarray) -> tuple[View, np.ndarray]:
    """The delivery hour's weather, with what lasts of the recent loads that their weather does not explain.

    Also returns the weather's own part of the move. Where the weather is missing, the whole move is `implied`.
    """
    effects = {when: weather_effect(f, response, when) for when in USUAL}
    unexplained = {
        when: f.load(when, scales.load) - f.load(usual, scales.load) - effects[when] for when, usual in USUAL.items()
    }
    lasting = np.nansum([share * unexplained[when] for when, share in _LASTING.items()], axis=0)
    forecast = weather_effect(f, response, "delivery")
    effect = np.where(np.isnan(forecast), implied - lasting, forecast)
    centre = {f"unexplained_{when}": values for when, values in unexplained.items()} | {
        "weather:effect": effect,
        "weather:change": effect - effects["1"],
        "weather:winter": effect * season(f)["winter"],
        "weather:day_off": effect * day_off(f),
    }
    spread = {
        "weather:unusual": np.abs(effect),
        "weather:change": np.abs(centre["weather:change"]),
        "weather:missing": np.isnan(forecast),
        "unexplained": np.abs(unexplained["mean"]),
    }
    for kind in ("heating", "cooling", "sunshine"):
        spread[f"weather:{kind}"] = np.where(np.isnan(forecast), np.nan, sensitivity(f, response, kind))
    return View(effect + lasting, _WEATHER_RECORD**_RECORD_POWER, centre, spread), effect


@dataclass(frozen=True)
class Views:
    """All the views together. The three moves add up to the anchor's, from the last week's mean."""

    lasting: np.ndarray
    weather: np.ndarray
    forecasts: np.ndarray
    centre: Columns
    spread: Columns

    @classmethod
    def of(cls, f: Features, scales: Scales) -> "Views":
        zero = np.zeros(len(f["hour"]))
        views = [forecast_view(f, scales, name) for name in scales.records]
        weight = sum(view.weight for view in views)
        said = sum((view.weight * view.move for view in views), zero)
        own, effect = View(zero, 1.0, {}, {}), zero
        if scales.weather_response is not None:
            own, effect = weather_view(f, scales, scales.weather_response, said / weight if views else zero)
        total = weight + own.weight
        return cls(
            (own.move - effect) * own.weight / total,
            effect * own.weight / total,
            said / total,
            {name: column for view in (own, *views) for name, column in view.centre.items()},
            {name: column for view in (own, *views) for name, column in view.spread.items()},
        )
