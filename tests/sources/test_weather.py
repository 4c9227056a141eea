import json
import logging
import time
from dataclasses import replace
from datetime import date
from datetime import time as clock_time

import pandas as pd
import pytest

from tailwatt.days import DAY, HOUR, hours_between
from tailwatt.errors import TailwattError
from tailwatt.market import BUILT_IN
from tailwatt.settings.model import parse_settings
from tailwatt.settings.weather import WeatherSettings
from tailwatt.sources.feed_limits import feed_limits
from tailwatt.sources.feeds.open_meteo import KEY_VARIABLE, OpenMeteo, address
from tailwatt.sources.feeds.weather import WeatherFeed
from tailwatt.sources.files import ReadOptions, read_market_bytes
from tailwatt.weather import RADIATION_FORECAST, TEMPERATURE_FORECAST, WEATHER, WIND_SPEED_FORECAST
from tests.servers import Reply, WeatherServer, simulated

ZONE, TODAY = "America/New_York", date(2025, 11, 1)
NOW = pd.Timestamp("2025-11-01 09:30", tz=ZONE)
PLACES = [{"latitude": 40, "longitude": -75, "weight": 3}, {"latitude": 20, "longitude": -80}]
WARMER = (3 * 4 + 2) / 4


@pytest.fixture
def server():
    with WeatherServer(NOW) as running:
        yield running


@pytest.fixture
def feed(server, tmp_path):
    settings = WeatherSettings(places=PLACES, base_url=server.url, request_spacing_seconds=0, retry_wait_seconds=0)
    return WeatherFeed(OpenMeteo(settings, tmp_path), ZONE, clock_time(10), lambda: NOW)


def table(pieces):
    rows = pd.concat(readings.frame for piece in pieces for readings in piece.readings)
    return rows.pivot(index="interval_start", columns="series", values="value")


def over_the_hour(hours):
    instants = simulated()[TEMPERATURE_FORECAST]
    return (instants.loc[hours].to_numpy() + instants.loc[hours + HOUR].to_numpy()) / 2 + WARMER


def read(text):
    return read_market_bytes("file.csv", text.encode(), ReadOptions(ZONE))


def test_open_days_get_the_weighted_mean_of_each_hour_in_our_units(feed):
    found, hours = table(feed.latest(TODAY, TODAY + 9 * DAY)), hours_between(TODAY + DAY, TODAY + 2 * DAY, ZONE)
    assert list(found.index) == list(hours) and len(hours) == 49
    assert found[TEMPERATURE_FORECAST].to_numpy() == pytest.approx(over_the_hour(hours), abs=1e-3)
    assert found[RADIATION_FORECAST].tolist() == pytest.approx(simulated().loc[hours, RADIATION_FORECAST].tolist())
    assert set(found[WIND_SPEED_FORECAST]) == {5}


def test_a_clock_half_an_hour_off_takes_half_of_two_hours(feed):
    found = table(replace(feed, timezone="Asia/Kolkata").latest(TODAY, TODAY + 2 * DAY))[TEMPERATURE_FORECAST]
    halves = over_the_hour(found.index - HOUR / 2) + over_the_hour(found.index + HOUR / 2)
    assert len(found) == 24 and found.to_numpy() == pytest.approx(halves / 2, abs=1e-3)


def test_a_reply_that_arrives_after_the_deadline_is_not_stored_for_that_day(feed, server):
    late = replace(feed, now=lambda: NOW + len(server.requests) * HOUR)
    [piece] = late.latest(TODAY, TODAY + 2 * DAY)
    assert list(table([piece]).index) == list(hours_between(TODAY + 2 * DAY, TODAY + 2 * DAY, ZONE))
    assert piece.final_days == []


@pytest.mark.parametrize(("deadline", "days_before", "last"), [(10, 2, TODAY), (5, 3, TODAY + DAY)])
def test_history_is_from_before_each_deadline_and_fills_only_gaps(feed, deadline, days_before, last):
    hours = hours_between(TODAY - 100 * DAY, last, ZONE)
    feed, held = replace(feed, deadline=clock_time(deadline)), {TEMPERATURE_FORECAST: hours[5:30]}
    found = table(feed.history(TODAY - 100 * DAY, TODAY + 5 * DAY, held, ()))
    assert list(found.index) == list(hours)
    expected = pd.Series(over_the_hour(hours) + days_before).mask(hours.isin(hours[5:30]))
    assert found[TEMPERATURE_FORECAST].tolist() == pytest.approx(expected.tolist(), abs=1e-3, nan_ok=True)


def test_days_that_are_final_or_before_the_archive_are_not_asked_for(feed, server):
    day = date(2024, 1, 1)
    done = {(piece.series, final) for piece in feed.history(day - 9 * DAY, day, {}, ()) for final in piece.final_days}
    assert done == {(series, day) for series in WEATHER}
    assert [*feed.history(day, day, {}, done), *feed.history(day - 9 * DAY, day - 5 * DAY, {}, ())] == []
    assert len(server.requests) == 1


def test_a_gap_at_one_place_is_a_gap_and_a_problem(feed, server):
    server.missing = {("temperature_2m", pd.Timestamp("2025-11-02 15:00Z"))}
    [piece] = feed.latest(TODAY, TODAY + DAY)
    assert table([piece])[TEMPERATURE_FORECAST].isna().sum() == 2
    assert "2 hours of 2025-11-02" in piece.problem and piece.final_days == []


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (Reply(200, b'{"hourly": Unexpected error while streaming'), "not JSON"),
        (Reply(200, json.dumps({"hourly": {"time": []}}).encode()), "lacks a place, a variable"),
        (Reply(200, b"[]"), "lacks a place, a variable"),
        (WeatherServer.error("Overloaded", 503), "HTTP 503"),
    ],
)
def test_a_bad_reply_is_a_clear_error(feed, server, reply, words):
    server.faults = [reply] * 3
    with pytest.raises(TailwattError, match=words):
        list(feed.latest(TODAY, TODAY + DAY))


def test_no_wait_goes_past_the_time_limit(feed, server):
    server.faults = [Reply(429, headers={"Retry-After": 200})]
    with pytest.raises(TailwattError, match="tries: 1"):
        list(replace(feed, service=replace(feed.service, until=time.monotonic() + 100)).latest(TODAY, TODAY + DAY))


def test_the_key_is_sent_but_never_logged_or_shown(feed, server, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "httpx")
    monkeypatch.setenv(KEY_VARIABLE, "wrong+secret")
    with pytest.raises(TailwattError, match=r"key \*\*\* is invalid") as refusal:
        list(feed.latest(TODAY, TODAY + DAY))
    assert server.requests[0].query["apikey"] == "wrong+secret"
    assert "secret" not in caplog.text + str(refusal.value)
    assert address(archived=True, paying=True) == "https://customer-previous-runs-api.open-meteo.com"


def test_places_belong_to_one_market_and_supply_its_weather():
    places = "places = [{latitude = 40, longitude = -75}]\n"
    with pytest.raises(TailwattError, match="one market or book"):
        parse_settings(f"[weather]\n{places}".encode(), "file")
    settings = parse_settings(f"[markets.pjm.weather]\n{places}[markets.pjm.feed]\nenabled = true".encode(), "file")
    [limit] = feed_limits(BUILT_IN["pjm"], settings["pjm"], [*WEATHER, "wind_forecast_mw"])
    assert "does not supply wind_forecast_mw" in limit and not settings["caiso"].weather.places


def test_a_files_fahrenheit_is_converted_and_impossible_weather_is_not_stored():
    rows = "".join(f"2025-06-01T{hour:02}:00Z,{86 if hour else -999}\n" for hour in range(24))
    found = read(f"interval_start,Temperature Forecast (°F)\n{rows}")
    assert found.frame["value"].tolist() == pytest.approx([30] * 23)
    assert set(found.frame["series"]) == {TEMPERATURE_FORECAST} and "outside -60 to 56" in found.notes[0]
    with pytest.raises(TailwattError, match=r"line 2: .*temperature_forecast_f"):
        read(f"interval_start,temperature_forecast_c\n{rows}")


def test_oasis_renewables_are_summed_only_where_every_hub_reports():
    rows = [(19, "NP15,Solar,DAM,10"), (19, "SP15,Solar,DAM,30"), (19, "SP15,Solar,DAM,30"), (19, "SP15,Wind,DAM,7")]
    rows += [(19, "NP15,Solar,ACTUAL,99"), (20, "NP15,Solar,DAM,11"), (20, "SP15,Wind,DAM,8")]
    header = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,TRADING_HUB,RENEWABLE_TYPE,MARKET_RUN_ID,MW\n"
    found = read(header + "".join(f"2025-06-01T{h}:00Z,2025-06-01T{h + 1}:00Z,{rest}\n" for h, rest in rows))
    values = found.frame.groupby("series")["value"].agg(list).to_dict()
    assert values == {"solar_forecast_mw": [40], "wind_forecast_mw": [7, 8]}
    assert "Left out 1 solar interval: a hub has no value." in found.notes
