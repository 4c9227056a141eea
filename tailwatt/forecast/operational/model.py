"""The operational model of one month: load, day-ahead price, and real-time price given both."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tailwatt.days import clock, hours_apart
from tailwatt.errors import Unavailable
from tailwatt.forecast.distribution import Distribution
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.load_scale import LoadScale
from tailwatt.forecast.operational.features import features_of
from tailwatt.forecast.operational.quantities import Features, is_weather
from tailwatt.forecast.operational.regressors.common import Design
from tailwatt.forecast.operational.regressors.da_price import da_price_design
from tailwatt.forecast.operational.regressors.load import has_weather, load_design
from tailwatt.forecast.operational.regressors.load_inputs import fit_records, other_inputs
from tailwatt.forecast.operational.regressors.rt_price import rt_price_design
from tailwatt.forecast.operational.scales import InputScales, Scales
from tailwatt.forecast.operational.staged import HourModel, Pooling, Prediction, fit_staged, predict
from tailwatt.forecast.operational.weather_response import fit_response
from tailwatt.forecast.targets import DA_PRICE, LOAD, OUTCOME_COLUMNS, RT_PRICE
from tailwatt.settings.forecast import OperationalSettings

MINIMUM_DAYS = 60
HISTORY_DAYS = MINIMUM_DAYS + 5
"""What a user is told to have: the first days give only lags, and the last are not yet known."""
# A load forecast this many standard deviations from its training mean has changed its unit.
_WILD_SCORE = 10.0
_DESIGNS = {LOAD: load_design, DA_PRICE: da_price_design}
_NEEDS = {LOAD: "load", DA_PRICE: "day-ahead prices", RT_PRICE: "load, day-ahead and real-time prices together"}

# By target, and by whether the fit uses the `forecast` columns.
_POOLING = {
    # Load is steady enough for each clock hour to learn from its own days.
    (LOAD, False): Pooling(),
    (LOAD, True): Pooling(penalty_factor=3.0),
    (DA_PRICE, False): Pooling(),
    # The `forecast` columns matter most on peak days, which are too rare for one clock hour.
    (DA_PRICE, True): Pooling(reach_hours=3, penalty_factor=20.0),
    # Real-time prices are too noisy for one clock hour, and few of their regressors matter.
    (RT_PRICE, False): Pooling(reach_hours=5, penalty_factor=25.0),
}


def _seen_by(target: str, features: Features) -> Features:
    """The day-ahead price is the whole market's, so its model reads nothing that is a book's own."""
    return features.of_system() if target == DA_PRICE else features


def _has_inputs(target: str, features: Features, scales: Scales) -> np.ndarray:
    usable, needed = np.ones(len(features["hour"]), dtype=bool), scales.inputs
    if target == LOAD:
        usable, needed = has_weather(features, scales), other_inputs(scales)
    for name, (mean, deviation) in needed.items():
        limit = _WILD_SCORE * deviation if "load" in name else np.inf
        usable &= np.abs(features.announced(name).value - mean) < limit
    return usable


def _either(choice: np.ndarray, chosen: Prediction, other: Prediction) -> Prediction:
    one, two = chosen.distribution, other.distribution
    distribution = Distribution(
        one.levels,
        np.where(choice[:, None], one.values, two.values),
        np.where(choice, one.left_rate, two.left_rate),
        np.where(choice, one.right_rate, two.right_rate),
    )
    return Prediction(
        np.where(choice, chosen.centre, other.centre), distribution, np.where(choice, chosen.crossed, other.crossed)
    )


@dataclass(frozen=True)
class Fit:
    """A target's hourly models, with or without the `forecast` columns, and what they read."""

    rows: np.ndarray
    """The hours that it forecasts."""
    models: list[HourModel]
    design: Design
    features: Features
    scales: Scales


@dataclass(frozen=True)
class OperationalModel:
    hourly: dict[tuple[str, bool], list[HourModel]]
    """By target, and by whether it uses the `forecast` columns. Hours without them take the other model."""
    scales: dict[str, Scales]
    """By target."""
    load_da_correlation: np.ndarray
    """By clock hour, between the errors in load and in day-ahead price."""

    @property
    def targets(self) -> list[str]:
        return [target for target in OUTCOME_COLUMNS if (target, False) in self.hourly]

    @property
    def load_scale(self) -> LoadScale:
        return self.scales[LOAD].load

    def outcomes(self, target: str, features: Features) -> np.ndarray:
        return self.scales[target].to_model(target, features[OUTCOME_COLUMNS[target]])

    def predict(self, target: str, features: Features) -> Prediction:
        """The real-time price is conditional on the outcomes in `features`; the other targets do not read them."""
        if target == RT_PRICE:
            centre = self.predict(LOAD, features).centre
            return self.rt_price(features, features["da_usd_per_mwh"], self.outcomes(LOAD, features), centre)
        fits = self.fits(target, features)
        first, *other = (predict(fit.models, fit.design, features["hour"]) for fit in fits)
        return _either(fits[0].rows, first, *other) if other else first

    def fits(self, target: str, features: Features) -> list[Fit]:
        """The one or two fits that forecast these hours' load or day-ahead price."""
        features, scales = _seen_by(target, features), self.scales[target]
        informed = np.zeros(len(features["hour"]), dtype=bool)
        if (target, True) in self.hourly:
            informed = _has_inputs(target, features, scales)

        def fit(uses_inputs: bool) -> Fit:
            own = scales if uses_inputs else scales.without_inputs()
            design = _DESIGNS[target](features, own)
            return Fit(informed == uses_inputs, self.hourly[target, uses_inputs], design, features, own)

        if not informed.any():
            return [fit(False)]
        return [fit(True)] if informed.all() else [fit(True), fit(False)]

    def rt_price(
        self, features: Features, da_price: np.ndarray, load: np.ndarray, load_centre: np.ndarray
    ) -> Prediction:
        """The real-time price if the day-ahead price and the load, on its scale, turn out as given."""
        design = _rt_design(features, self.load_scale, da_price, load, load_centre)
        return predict(self.hourly[RT_PRICE, False], design, features["hour"])

    def to_rows(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"target": target, "uses_forecast_inputs": informed, "hour": hour}
            | {"load_da_correlation": self.load_da_correlation[hour]}
            | self.scales[target].to_row()
            | model.to_row()
            for (target, informed), models in self.hourly.items()
            for hour, model in enumerate(models)
        )

    @classmethod
    def from_rows(cls, rows: pd.DataFrame) -> "OperationalModel":
        hourly: dict[tuple[str, bool], list[HourModel]] = {}
        scales = {}
        for row in rows.sort_values("hour").to_dict("records"):
            hourly.setdefault((row["target"], row["uses_forecast_inputs"]), []).append(HourModel.from_row(row))
            if row["hour"] == 0:
                scales[row["target"]] = Scales.from_row(row)
        return cls(hourly, scales, rows.groupby("hour")["load_da_correlation"].first().to_numpy())


def _rt_design(
    features: Features, scale: LoadScale, da_price: np.ndarray, load: np.ndarray, load_centre: np.ndarray
) -> Design:
    surprise = load - load_centre
    return rt_price_design(features, scale, np.where(np.isnan(surprise), np.nan, da_price), surprise, load_centre)


def _input_scales(features: Features, age_days: np.ndarray) -> InputScales:
    """The `forecast` columns that have enough history and are still being supplied."""
    scales = {}
    for name in features.forecast_columns:
        column = features.announced(name).value
        present = np.isfinite(column) & (age_days > 0)
        if present.sum() >= 24 * 1.5 * MINIMUM_DAYS and age_days[present].min() <= 31 and np.ptp(column[present]):
            scales[name] = (float(column[present].mean()), float(column[present].std()))
    return scales


def _load_scales(features: Features, age_days: np.ndarray, weights: np.ndarray) -> Scales:
    scale, inputs = LoadScale.fit(features["load_mw"]), _input_scales(features, age_days)
    response = fit_response(features, scale, weights) if any(map(is_weather, inputs)) else None
    return Scales(scale, inputs, response, fit_records(features, inputs, age_days))


def _too_little(what: str, series: str) -> str:
    return f"The operational {what} needs {HISTORY_DAYS} days of {series} before each month that it forecasts."


def fit_operational(
    history: pd.DataFrame,
    month: date,
    knowledge: Knowledge,
    settings: OperationalSettings,
    followed: OperationalModel | None = None,
) -> tuple[OperationalModel, list[str]]:
    """The model for `month`, from what was known at its first day's deadline; and what could not be fitted.

    A book takes its day-ahead price model from the `followed` market's, if that has one.
    """
    age = (pd.Timestamp(month) - clock(history["interval_start"], knowledge.timezone).normalize()).days.to_numpy()
    history, age = history[age <= settings.training_days], age[age <= settings.training_days]
    if history.empty:
        raise Unavailable(_too_little("model", "data"))
    features = features_of(history, knowledge.timezone)
    known = {
        column: knowledge.is_known(column, history["interval_start"], month) for column in OUTCOME_COLUMNS.values()
    }
    features |= {column: np.where(rows, features[column], np.nan) for column, rows in known.items()}
    # Days at the same time of year count most: the load's response to weather changes sign with the season.
    weights = np.exp(settings.season_weight * np.cos(2 * np.pi * (age + 15) / 365.25))
    notes, hours = [], features["hour"]
    scales = {
        LOAD: _load_scales(features, age, weights),
        # The training rows hold the followed market's load only as a feature.
        DA_PRICE: Scales(LoadScale.fit(features.of_system()["load_1"]), _input_scales(features.of_system(), age)),
    }
    scales[RT_PRICE] = Scales(scales[LOAD].load, scales[LOAD].inputs)
    outcomes = {target: scales[target].to_model(target, features[column]) for target, column in OUTCOME_COLUMNS.items()}
    hourly: dict[tuple[str, bool], list[HourModel]] = {}

    def fit(target: str, design: Design, rows: np.ndarray, informed: bool = False) -> np.ndarray:
        values = outcomes[target]
        rows = rows & np.isfinite(values - design.anchor)
        if np.bincount(hours[rows], minlength=24).min() < MINIMUM_DAYS:
            if not informed:
                notes.append(_too_little(f"{target} forecast", _NEEDS[target]))
            return np.full(len(rows), np.nan)
        hourly[target, informed], centres = fit_staged(
            design, values, hours, weights * rows, settings, _POOLING[target, informed]
        )
        return centres

    centres = {}
    for target, design in _DESIGNS.items():
        if target == DA_PRICE and followed and target in followed.targets:
            hourly |= {key: models for key, models in followed.hourly.items() if key[0] == target}
            scales[target], centres[target] = followed.scales[target], followed.predict(target, features).centre
            continue
        seen, own = _seen_by(target, features), scales[target]
        # After a gap the lags are stale, and such rows say little of how a normal day follows the one before.
        fresh = features["load_hours_late" if target == LOAD else "da_hours_late"] <= 24
        basic = design(seen, own.without_inputs())
        # Where this is only the fallback, the short windows' record was earned with columns that it must do without.
        centres[target] = fit(target, basic.without_rivals() if own.inputs else basic, fresh)
        if own.inputs:
            informed = fit(target, design(seen, own), fresh & _has_inputs(target, seen, own), True)
            centres[target] = np.where(np.isnan(informed), centres[target], informed)
    given = _rt_design(features, scales[LOAD].load, features["da_usd_per_mwh"], outcomes[LOAD], centres[LOAD])
    fit(RT_PRICE, given, np.ones(len(hours), dtype=bool))
    if not hourly:
        raise Unavailable("\n".join(notes))
    errors = pd.DataFrame({target: outcomes[target] - centre for target, centre in centres.items()})
    ranked = np.array([errors[hours_apart(hours, hour) <= 1].corr("spearman").iloc[0, 1] for hour in range(24)])
    return OperationalModel(hourly, scales, np.nan_to_num(2 * np.sin(np.pi / 6 * ranked)).clip(-0.95, 0.95)), notes
