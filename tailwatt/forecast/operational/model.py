"""The operational model of one month: load, day-ahead price, and real-time price given both."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tailwatt.days import clock, hours_apart
from tailwatt.errors import Unavailable
from tailwatt.forecast.distribution import Distribution
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.operational.features import features_of
from tailwatt.forecast.operational.quantities import Features
from tailwatt.forecast.operational.regressors import (
    Design,
    InputScales,
    da_price_design,
    load_design,
    rt_price_design,
)
from tailwatt.forecast.operational.scales import to_model_scale
from tailwatt.forecast.operational.staged import HourModel, Pooling, Prediction, fit_staged, predict
from tailwatt.forecast.targets import DA_PRICE, LOAD, OUTCOME_COLUMNS, RT_PRICE
from tailwatt.settings.forecast import OperationalSettings

MINIMUM_DAYS = 60
_DESIGNS = {LOAD: load_design, DA_PRICE: da_price_design}
_NEEDS = {LOAD: "load", DA_PRICE: "day-ahead prices", RT_PRICE: "load, day-ahead and real-time prices together"}

# By target, and by whether the fit uses the `forecast` columns.
_POOLING = {
    # Load is steady enough for each clock hour to learn from its own days.
    (LOAD, False): Pooling(),
    (LOAD, True): Pooling(),
    (DA_PRICE, False): Pooling(),
    # The `forecast` columns matter most on peak days, which are too rare for one clock hour.
    (DA_PRICE, True): Pooling(reach_hours=3, penalty_factor=20.0),
    # Real-time prices are too noisy for one clock hour, and few of their regressors matter.
    (RT_PRICE, False): Pooling(reach_hours=5, penalty_factor=25.0),
}


def outcomes(features: Features, target: str) -> np.ndarray:
    return to_model_scale(target, features[OUTCOME_COLUMNS[target]])


def _has_inputs(features: Features, scales: InputScales) -> np.ndarray:
    return np.isfinite(np.sum([features.announced(name).value for name in scales], axis=0))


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
class OperationalModel:
    hourly: dict[tuple[str, bool], list[HourModel]]
    """By target, and by whether it uses the `forecast` columns. Hours without them take the other model."""
    scales: InputScales
    load_da_correlation: np.ndarray
    """By clock hour, between the errors in load and in day-ahead price."""

    @property
    def targets(self) -> list[str]:
        return [target for target in OUTCOME_COLUMNS if (target, False) in self.hourly]

    def predict(self, target: str, features: Features) -> Prediction:
        """The real-time price is conditional on the outcomes in `features`; the other targets do not read them."""
        if target == RT_PRICE:
            centre = self.predict(LOAD, features).centre
            return self.rt_price(features, features["da_usd_per_mwh"], outcomes(features, LOAD), centre)
        design, hours = _DESIGNS[target], features["hour"]
        basic = predict(self.hourly[target, False], design(features, {}), hours)
        if (target, True) not in self.hourly:
            return basic
        informed = predict(self.hourly[target, True], design(features, self.scales), hours)
        return _either(_has_inputs(features, self.scales), informed, basic)

    def rt_price(
        self, features: Features, da_price: np.ndarray, log_load: np.ndarray, load_centre: np.ndarray
    ) -> Prediction:
        """The real-time price if the day-ahead price and the load turn out as given."""
        return predict(
            self.hourly[RT_PRICE, False], _rt_design(features, da_price, log_load, load_centre), features["hour"]
        )

    def to_rows(self) -> pd.DataFrame:
        means, deviations = np.reshape(list(self.scales.values()), (-1, 2)).T
        inputs = {"input_names": list(self.scales), "input_means": means, "input_deviations": deviations}
        return pd.DataFrame(
            {"target": target, "uses_forecast_inputs": informed, "hour": hour}
            | {"load_da_correlation": self.load_da_correlation[hour]}
            | inputs
            | model.to_row()
            for (target, informed), models in self.hourly.items()
            for hour, model in enumerate(models)
        )

    @classmethod
    def from_rows(cls, rows: pd.DataFrame) -> "OperationalModel":
        hourly: dict[tuple[str, bool], list[HourModel]] = {}
        records = rows.sort_values("hour").to_dict("records")
        for row in records:
            hourly.setdefault((row["target"], row["uses_forecast_inputs"]), []).append(HourModel.from_row(row))
        scales = zip(records[0]["input_means"], records[0]["input_deviations"], strict=True)
        return cls(
            hourly,
            dict(zip(records[0]["input_names"], scales, strict=True)),
            rows.groupby("hour")["load_da_correlation"].first().to_numpy(),
        )


def _rt_design(features: Features, da_price: np.ndarray, log_load: np.ndarray, load_centre: np.ndarray) -> Design:
    surprise = log_load - load_centre
    return rt_price_design(features, np.where(np.isnan(surprise), np.nan, da_price), surprise, load_centre)


def _input_scales(features: Features, age_days: np.ndarray) -> InputScales:
    """The `forecast` columns that have enough history and are still being supplied."""
    scales = {}
    for name in features.forecast_columns:
        column = features.announced(name).value
        present = np.isfinite(column) & (age_days > 0)
        if present.sum() >= 24 * 1.5 * MINIMUM_DAYS and age_days[present].min() <= 31 and np.ptp(column[present]):
            scales[name] = (float(column[present].mean()), float(column[present].std()))
    return scales


def _too_little(what: str, series: str) -> str:
    return f"The operational {what} needs {MINIMUM_DAYS + 5} days of {series} before each month that it forecasts."


def fit_operational(
    history: pd.DataFrame, month: date, knowledge: Knowledge, settings: OperationalSettings
) -> tuple[OperationalModel, list[str]]:
    """The model for `month`, from what was known at its first day's deadline; and what could not be fitted."""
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
    scales, notes, hours = _input_scales(features, age), [], features["hour"]
    hourly: dict[tuple[str, bool], list[HourModel]] = {}

    def fit(target: str, design: Design, rows: np.ndarray, informed: bool = False) -> np.ndarray:
        values = outcomes(features, target)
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
        # After a gap the lags are stale, and such rows say little of how a normal day follows the one before.
        fresh = features["load_hours_late" if target == LOAD else "da_hours_late"] <= 24
        centres[target] = fit(target, design(features, {}), fresh)
        if scales:
            informed = fit(target, design(features, scales), fresh & _has_inputs(features, scales), True)
            centres[target] = np.where(np.isnan(informed), centres[target], informed)
    given = _rt_design(features, features["da_usd_per_mwh"], outcomes(features, LOAD), centres[LOAD])
    fit(RT_PRICE, given, np.ones(len(hours), dtype=bool))
    if not hourly:
        raise Unavailable("\n".join(notes))
    errors = pd.DataFrame({target: outcomes(features, target) - centre for target, centre in centres.items()})
    ranked = np.array([errors[hours_apart(hours, hour) <= 1].corr("spearman").iloc[0, 1] for hour in range(24)])
    return OperationalModel(hourly, scales, np.nan_to_num(2 * np.sin(np.pi / 6 * ranked)).clip(-0.95, 0.95)), notes
