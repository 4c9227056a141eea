"""Load and weather, on a simulated town whose response to the weather is known."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tailwatt.days import clock, hours_between
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.load_scale import LoadScale
from tailwatt.forecast.operational.features import features_of, operational_features
from tailwatt.forecast.operational.given import own_share
from tailwatt.forecast.operational.model import OperationalModel, fit_operational
from tailwatt.forecast.operational.reasons import reasons
from tailwatt.forecast.operational.regressors.load_inputs import fit_records
from tailwatt.forecast.operational.weather_response import fit_response, weather_effect
from tailwatt.frames import pack, unpack
from tailwatt.settings.forecast import OperationalSettings
from tailwatt.settings.markets import MarketSettings
from tailwatt.weather import RADIATION_FORECAST, TEMPERATURE_FORECAST

ZONE = "America/New_York"
KNOWLEDGE = Knowledge.of(ZONE, MarketSettings())
FIRST, MONTH, LAST = date(2023, 3, 1), date(2023, 9, 1), date(2023, 9, 30)
COOLING_PER_DEGREE, SOLAR, WEEKEND = 0.03, -0.15, -0.1
LOAD_FORECAST = "load_forecast_mw"


@pytest.fixture(scope="module")
def town():
    index, rng = hours_between(FIRST, LAST, ZONE), np.random.default_rng(0)
    local = clock(index, ZONE)
    day, daylight = (local.normalize() - local[0]).days, np.maximum(np.sin(np.pi * (local.hour - 6) / 12), 0)
    temperature = 22 + 5 * daylight + lfilter([0.7], [1, -0.98], rng.normal(size=len(index)))
    sun = daylight * rng.uniform(0.1, 1, day.max() + 1)[day]
    expected = COOLING_PER_DEGREE * np.maximum(temperature - 17, 0) + SOLAR * sun + WEEKEND * (local.day_of_week >= 5)
    columns = {
        "load_mw": 100 * np.exp(expected + rng.normal(0, 0.005, len(index))),
        "temperature_c": temperature,
        TEMPERATURE_FORECAST: temperature + rng.normal(0, 0.3, len(index)),
        RADIATION_FORECAST: 1000 * sun,
        LOAD_FORECAST: 100 * np.exp(expected),
    }
    return pd.DataFrame({name: np.asarray(values) for name, values in columns.items()}, index)


def rows_of(hours, first=MONTH, last=LAST, knowledge=KNOWLEDGE):
    history = hours.assign(
        da_usd_per_mwh=np.nan, rt_usd_per_mwh=np.nan, forecast_inputs=pack(hours.filter(like="forecast"))
    )
    history = history.rename_axis("interval_start").reset_index()
    return operational_features(history, hours_between(first, last, ZONE), knowledge, "US")


def fitted(hours):
    model, _ = fit_operational(rows_of(hours, FIRST, date(2023, 8, 31)), MONTH, KNOWLEDGE, OperationalSettings())
    return OperationalModel.from_rows(model.to_rows())


def forecast(model, hours):
    """The month's mean absolute error in logs, and the mean width of its range."""
    features = features_of(rows_of(hours), ZONE)
    predicted = model.predict("load", features)
    errors = np.log(model.load_scale.to_mw(predicted.centre) / features["load_mw"])
    return np.abs(errors).mean(), np.ptp(predicted.distribution.values, axis=1).mean()


@pytest.fixture(scope="module")
def by_weather(town):
    return fitted(town.drop(columns=LOAD_FORECAST))


def test_weather_explains_the_load_and_without_it_the_range_widens(town, by_weather):
    error, width = forecast(by_weather, town)
    blind_error, blind_width = forecast(by_weather, town.drop(columns=TEMPERATURE_FORECAST))
    assert error < 0.015 < 0.04 < blind_error < 0.15
    assert blind_width > 3 * width
    assert error < forecast(by_weather, town.drop(columns=RADIATION_FORECAST))[0] < blind_error / 2


def test_a_perfect_load_forecast_is_not_spoilt_and_outlives_the_weather(town):
    model, month = fitted(town), town.loc["2023-09-01 04:00Z":]
    given = np.abs(np.log(month[LOAD_FORECAST] / month["load_mw"])).mean()
    assert forecast(model, town)[0] < 1.01 * given
    assert forecast(model, town.drop(columns=[TEMPERATURE_FORECAST, RADIATION_FORECAST]))[0] < 1.1 * given


def test_only_a_forecast_that_follows_the_load_is_leant_on_whatever_its_size(town):
    hours = town[["load_mw", "temperature_c"]].assign(
        iso_load_forecast_mw=900 * town[LOAD_FORECAST], far_load_forecast_mw=np.roll(town[LOAD_FORECAST], 24 * 35)
    )
    history = features_of(rows_of(hours, FIRST), ZONE)
    inputs = dict.fromkeys(history.forecast_columns, (0.0, 1.0))
    records = fit_records(history, inputs, np.ones(len(history["hour"])))
    assert list(records) == ["iso_load_forecast_mw"]
    assert records["iso_load_forecast_mw"] < 0.1


def test_equally_good_unrelated_forecasts_share_equally():
    own, given = np.random.default_rng(1).normal(size=(2, 8000))
    assert own_share(own, given) == pytest.approx(0.5, abs=0.06)
    assert own_share(own, own + 3 * given) > 0.9


def test_observed_temperatures_teach_a_response_that_the_forecasts_have_not_seen(town):
    hours = town[["load_mw", "temperature_c", TEMPERATURE_FORECAST]].copy()
    # Five weeks of forecasts, in which nothing changes.
    hours.loc[:"2023-08-26", TEMPERATURE_FORECAST] = np.nan
    hours.loc["2023-08-27":, [TEMPERATURE_FORECAST, "temperature_c", "load_mw"]] = 22.0, 22.0, 110.0
    history = features_of(rows_of(hours, FIRST), ZONE)
    response = fit_response(history, LoadScale.fit(history["load_mw"]), np.ones(len(history["hour"])))
    hours.loc["2023-09-29":, TEMPERATURE_FORECAST] = 27.0
    warm = features_of(rows_of(hours, LAST), ZONE)
    assert weather_effect(warm, response, "delivery").mean() == pytest.approx(5 * COOLING_PER_DEGREE, rel=0.2)


def test_a_books_own_weather_comes_first_and_nonsense_is_missing(town):
    def terms(hours):
        return unpack(rows_of(hours, LAST)["features"]).filter(regex="^weather_")

    both = town.assign(**{f"own_{TEMPERATURE_FORECAST}": town[TEMPERATURE_FORECAST], TEMPERATURE_FORECAST: 0.0})
    pd.testing.assert_frame_equal(terms(both), terms(town))
    pd.testing.assert_frame_equal(terms(town.assign(**{f"own_{TEMPERATURE_FORECAST}": -9999.0})), terms(town))


@pytest.mark.parametrize(("day", "delay"), [(date(2023, 3, 13), 0), (date(2023, 9, 12), 2), (date(2023, 9, 12), 120)])
def test_rewriting_the_unknown_future_changes_no_feature(town, day, delay):
    knowledge = Knowledge.of(ZONE, MarketSettings(temperature_delay_hours=delay))
    hours = town.assign(
        dewpoint_forecast_c=town[TEMPERATURE_FORECAST] - 5, wind_speed_forecast_ms=town[TEMPERATURE_FORECAST] / 5
    )
    changed = hours.copy()
    for series in ("load_mw", "temperature_c"):
        changed.loc[~knowledge.is_known(series, hours.index, day), series] = 33.0
    changed.loc[hours.index > hours_between(day, day, ZONE)[-1], hours.filter(like="forecast").columns] = 33.0
    one, other = (unpack(rows_of(data, day, day, knowledge)["features"]) for data in (hours, changed))
    pd.testing.assert_frame_equal(one, other, check_exact=True)


def test_rewriting_the_unknown_future_changes_no_fit(town, by_weather):
    changed = town.drop(columns=LOAD_FORECAST)
    changed.loc[~KNOWLEDGE.is_known("load_mw", town.index, MONTH), ["load_mw", "temperature_c"]] = 33.0
    changed.loc["2023-09-02 04:00Z":, [TEMPERATURE_FORECAST, RADIATION_FORECAST]] = 33.0
    one, other = (
        model.predict("load", features_of(rows_of(hours, MONTH, MONTH), ZONE)).distribution.values
        for model, hours in ((by_weather, town), (fitted(changed), changed))
    )
    np.testing.assert_array_equal(one, other)


def test_reasons_find_the_weekend_and_a_hot_day(town, by_weather):
    def of_day(hours, day):
        features = features_of(rows_of(hours, day, day), ZONE)
        medians = by_weather.load_scale.to_mw(by_weather.predict("load", features).centre)
        return reasons(by_weather, "load", features, medians).mean()

    friday, saturday = of_day(town, date(2023, 9, 15)), of_day(town, date(2023, 9, 16))
    assert (saturday["calendar"] - friday["calendar"]) / friday["median"] == pytest.approx(WEEKEND, abs=0.03)
    hot = town.copy()
    hot.loc["2023-09-15 04:00Z":, TEMPERATURE_FORECAST] += 5
    rise = of_day(hot, date(2023, 9, 15)) - friday
    assert rise["median"] / friday["median"] == pytest.approx(np.expm1(5 * COOLING_PER_DEGREE), rel=0.25)
    assert rise["weather"] == pytest.approx(rise["median"], rel=0.05)
    assert rise["recent_level"] == pytest.approx(0, abs=1e-6)
    assert friday["other_inputs"] == 0


def test_stored_reasons_add_up_to_every_stored_median(built):
    rows = built.sql(
        """SELECT quantiles[50] AS median, recent_level + calendar + weather + other_inputs AS parts, calendar
        FROM forecasts LEFT JOIN forecast_reasons USING (market, target, interval_start)
        WHERE model = 'operational' AND target IN ('load', 'da_price')"""
    )
    assert rows["parts"].to_numpy() == pytest.approx(rows["median"].to_numpy())
    assert rows["calendar"].std() > 0
