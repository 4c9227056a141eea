"""How load answers the weather at each clock hour: the step before the load's centre.

It is fitted on departures from the week before, so growth and the seasons' other effects do not pass for weather.
"""

import numpy as np

from tailwatt.days import hours_apart
from tailwatt.forecast.load_scale import LoadScale
from tailwatt.forecast.operational.quantities import NOW_HOUR, Features, observed_weather_name, weather_name
from tailwatt.forecast.operational.ridge import fit_centre
from tailwatt.forecast.operational.weather_terms import TEMPERATURE_TERMS, TERMS

_PENALTY = 50.0
_REACH_HOURS = 2
# An observation has no forecast error in it, and may be of another place. It counts for less than a forecast.
_OBSERVED_WEIGHT = 0.3
_LEAST_DAYS = 30
# A small change in each term, so that one which training has barely seen cannot get a huge slope.
_LEAST_SIZES = np.array([0.02 if term == "sunshine" else 0.5 for term in TERMS])


def _terms(features: Features, when: str) -> np.ndarray:
    return np.column_stack([features[weather_name(term, when)] for term in TERMS])


def _days(features: Features, holiday: str) -> np.ndarray:
    weekday = features["weekday"]
    return np.column_stack([*(weekday == day for day in range(7)), features[holiday] * (weekday < 5)])


def fit_response(features: Features, scale: LoadScale, weights: np.ndarray) -> np.ndarray | None:
    """(24, terms): the load, on its scale, for a unit of each term. None where there is too little weather.

    Rows with no weather forecast give what they know of a week before: the load, and the observed temperature.
    """
    forecast = _terms(features, "delivery")
    is_forecast = np.isfinite(forecast).any(axis=1)
    if is_forecast.sum() < 24 * _LEAST_DAYS:
        return None
    observed = np.full(forecast.shape, np.nan)
    for place, term in enumerate(TEMPERATURE_TERMS):
        if np.isfinite(forecast[:, place]).any():
            observed[:, place] = features[observed_weather_name(term)]
    terms = np.where(is_forecast[:, None], forecast, observed)
    days = np.where(is_forecast[:, None], _days(features, "holiday"), _days(features, "holiday_week_ago"))
    load = scale.from_mw(np.where(is_forecast, features["load_mw"], features["load_week_ago"]))
    change = load - features.load("week", scale)
    weights = weights * np.where(is_forecast, 1, _OBSERVED_WEIGHT)
    usable = np.isfinite(change) & np.isfinite(terms).any(axis=1) & (weights > 0)
    if np.bincount(features["hour"][usable], minlength=24).min() < _LEAST_DAYS:
        return None
    terms = np.nan_to_num(terms)
    # One size for all clock hours, so that a term which hardly varies at some hour is shrunk to nothing there.
    sizes = np.sqrt(np.mean(terms[usable] ** 2, axis=0)) + _LEAST_SIZES
    matrix = np.column_stack([terms / sizes, days])
    penalties = np.append(np.full(len(TERMS), _PENALTY), np.ones(days.shape[1]))
    response = np.empty((24, len(TERMS)))
    for hour in range(24):
        rows = np.flatnonzero(usable & (hours_apart(np.arange(24), hour) <= _REACH_HOURS)[features["hour"]])
        coefficients, _ = fit_centre(matrix[rows], change[rows], weights[rows], penalties, np.zeros(len(rows), bool))
        response[hour] = coefficients[1 : 1 + len(TERMS)] / sizes
    return response


def weather_effect(features: Features, response: np.ndarray, when: str) -> np.ndarray:
    """The load, on its scale, that the weather at `when` adds to the last week's at the same clock hour."""
    hours = np.nan_to_num(features[NOW_HOUR]).astype(int) if when == "now" else features["hour"]
    slopes = response.mean(axis=0) if when == "mean" else response[hours]
    departures = _terms(features, when)
    # The temperature cannot be done without, if the response has it. Any other missing term counts as usual.
    needed = departures[:, :1] if response[:, 0].any() else departures[:, response.any(axis=0)]
    return np.where(np.isfinite(needed).any(axis=1), np.nansum(departures * slopes, axis=1), np.nan)


def sensitivity(features: Features, response: np.ndarray, kind: str) -> np.ndarray:
    """How much load the delivery hour's terms of one kind account for. A forecast's error grows with it."""
    chosen = np.array([kind in term for term in TERMS])
    return np.abs(np.nansum(_terms(features, "level") * response[features["hour"]] * chosen, axis=1))
