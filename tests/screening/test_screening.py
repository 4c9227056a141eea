"""On simulated loads, where the faults are known because the tests put them in."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tailwatt.days import HOUR, hours_between
from tailwatt.errors import TailwattError
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.screening.marks import screen, unit_since
from tailwatt.screening.words import in_words
from tailwatt.settings.markets import MarketSettings
from tailwatt.settings.model import parse_settings
from tailwatt.settings.screening import ScreeningSettings

ZONE = "America/New_York"
KNOWLEDGE = Knowledge.of(ZONE, MarketSettings())
MARCH = date(2025, 3, 1)


def simulated(first=date(2025, 1, 1), last=date(2025, 3, 31), seed=0):
    """About 50 MW, on the local clock."""
    hours = hours_between(first, last, ZONE).tz_convert(ZONE)
    noise = np.random.default_rng(seed).normal(0, 0.4, len(hours))
    return pd.Series(50 - 10 * np.cos((hours.hour.to_numpy() - 4) * np.pi / 12) + noise, hours)


def with_solar(load, peak_mw=65):
    sun = np.maximum(0, np.cos((load.index.hour.to_numpy() - 12) * np.pi / 12))
    clearness = np.random.default_rng(1).uniform(0.3, 1, 366)[load.index.day_of_year]
    return load - peak_mw * sun * clearness


def marks(load, month=MARCH, **settings):
    return screen(load.tz_convert("UTC"), month, KNOWLEDGE, ScreeningSettings(**settings))


def marked(load, **settings):
    found = marks(load, **settings)
    return dict(zip(found["interval_start"], found["reason"], strict=True))


def scaled(load, start, hours, factor):
    changed = load.index[load.index >= pd.Timestamp(start, tz=ZONE)][:hours]
    return load.mask(load.index.isin(changed), load * factor), changed.tz_convert("UTC")


@pytest.mark.parametrize("start", ["2025-03-01 00:00", "2025-03-08 22:00", "2025-03-17 14:00"])
@pytest.mark.parametrize(
    ("hours", "factor", "reason"),
    [
        (1, 1.25, "spike"),
        (3, 1.5, "spike"),
        (1, 20_000, "spike"),
        (60, 4, "spike"),
        (12, 0.4, "dropout"),
        (2, -1, "dropout"),
        (240, 0, "zero"),
        (5, 1000, "wrong unit"),
        (240, 1000, "wrong unit"),
        (240, 0.001, "wrong unit"),
    ],
)
def test_exactly_the_glitch_is_marked(start, hours, factor, reason):
    load, changed = scaled(simulated(), start, hours, factor)
    assert marked(load) == dict.fromkeys(changed, reason)


def test_expected_value_is_near_the_reading_that_was_lost():
    load, changed = scaled(simulated(), "2025-03-17 14:00", 30, 4)
    np.testing.assert_allclose(marks(load)["expected_mw"], simulated()[changed], rtol=0.05)


@pytest.mark.parametrize("whole_numbers", [False, True])
def test_every_repeat_of_a_stuck_reading_is_marked(whole_numbers):
    load = simulated().round(0 if whole_numbers else 3)
    load["2025-03-17 12:00":"2025-03-19 12:00"] = load["2025-03-17 11:00"]
    assert marked(load) == dict.fromkeys(load["2025-03-17 12:00":"2025-03-19 12:00"].index, "stuck")


LOAD = simulated()
AT_WORK = (LOAD.index.day_of_week < 5) & (LOAD.index.hour >= 8) & (LOAD.index.hour < 18)
REAL = {
    "gain overnight": scaled(LOAD, "2025-03-12", 9999, 1.3)[0],
    "load shed": scaled(LOAD, "2025-03-12 15:00", 5, 0.66)[0],
    "short load shed": scaled(LOAD, "2025-03-12 15:00", 2, 0.75)[0],
    "heat wave": LOAD * (1 + np.exp(-(((np.arange(len(LOAD)) - 1800) / 30) ** 2))),
    "growth of fifty times": LOAD * np.geomspace(1, 50, len(LOAD)),
    "constant": LOAD * 0 + 5,
    "always zero": LOAD * 0,
    "small whole numbers": (LOAD / 8).round(),
    "solar": with_solar(LOAD),
    "solar in whole numbers": with_solar(LOAD).round(),
    "solar that cannot export": with_solar(LOAD).clip(lower=0),
    "offices": LOAD * np.where(AT_WORK, 3, 1),
    "shut at night": LOAD.where(LOAD.index.hour >= 6, 0),
    "gaps": LOAD.mask(np.random.default_rng(2).random(len(LOAD)) < 0.3).drop(LOAD["2025-03-03":"2025-03-14"].index),
    "generator that trips": LOAD / 20 + 10 * (np.cumsum(np.random.default_rng(3).random(len(LOAD)) < 0.03) % 2),
}


@pytest.mark.parametrize("name", REAL)
def test_what_really_happens_is_not_marked(name):
    assert marked(REAL[name]) == {}


@pytest.mark.parametrize(("hours", "factor", "reason"), [(1, 0, "zero"), (24, 0, "zero"), (1, 4, "spike")])
def test_solar_book_is_still_screened(hours, factor, reason):
    load, changed = scaled(with_solar(LOAD), "2025-03-17 21:00", hours, factor)
    assert marked(load) == dict.fromkeys(changed, reason)


def test_level_that_lasts_a_week_is_accepted():
    load, changed = scaled(LOAD, "2025-03-05", 9999, 2)
    assert list(marked(load)) == list(changed[:168])


def test_first_days_of_a_history_are_screened():
    load = simulated(MARCH, date(2025, 3, 3))
    load.iloc[[0, 20, 50]] = 0, 1e9, 150
    assert marked(load) == dict(zip(load.index[[0, 20, 50]], ["zero", "spike", "spike"], strict=True))


def test_history_that_opens_in_kilowatts_switches_once_megawatts_have_lasted_longer():
    load, _ = scaled(simulated(MARCH), "2025-03-01", 240, 1000)
    found = marked(load)
    since = unit_since(load.tz_convert("UTC"), KNOWLEDGE, ScreeningSettings())
    assert set(found.values()) == {"wrong unit"}
    assert min(found) == load.index[240]
    assert load.index[450] < since == max(found) + HOUR < load.index[510]
    assert unit_since(LOAD.tz_convert("UTC"), KNOWLEDGE, ScreeningSettings()) is None


@pytest.mark.parametrize("load", [LOAD[:0], LOAD[:100], LOAD * np.nan, LOAD[-1:]])
def test_nothing_to_screen_gives_no_rows(load):
    found = marks(load)
    assert list(found) == ["interval_start", "load_mw", "expected_mw", "reason"]
    assert found.empty
    assert in_words(found, ZONE) == []


@pytest.mark.parametrize("seed", range(12))
def test_rewriting_or_removing_the_future_changes_no_earlier_mark(seed):
    random = np.random.default_rng(seed)
    day = pd.Timestamp(2025, 3, random.integers(6, 29))
    cutoff = KNOWLEDGE.until("load_mw", pd.DatetimeIndex([day]))[0]
    load = simulated(MARCH if seed % 2 else date(2025, 1, 1), seed=seed).round()
    for before in (70, 30, 2):
        start = (cutoff - before * HOUR).tz_convert(ZONE).tz_localize(None).normalize() + random.integers(3, 9) * HOUR
        load, _ = scaled(load, start, random.integers(1, 9), random.choice([0, 0.3, 1.3, 3, 1000]))
    future = load.index + HOUR > cutoff
    known = marks(load[~future])
    assert len(known)
    for other in (load, load.mask(future, load * 1000), load.mask(future, load[~future].iloc[-1])):
        found = marks(other)
        pd.testing.assert_frame_equal(found[found["interval_start"] + HOUR <= cutoff], known)


@pytest.mark.parametrize("factor", [2, 1000])
def test_trusted_hours_become_the_reference(factor):
    load, _ = scaled(LOAD, "2025-03-12", 9999, factor)
    assert marked(load)
    assert marked(load, trust=["2025-03-12"]) == {}


@pytest.mark.parametrize("enabled", [True, False])
def test_distrusted_hours_are_marked(enabled):
    found = marked(LOAD, enabled=enabled, distrust=["2025-03-08 to 2025-03-09", "2025-03-20 14:00"])
    assert len(found) == 24 + 23 + 1
    assert found[pd.Timestamp("2025-03-20 18:00Z")] == "set aside by you"


def test_screening_can_be_turned_off():
    assert marked(scaled(LOAD, "2025-03-12", 5, 1000)[0], enabled=False) == {}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('trust = ["June 15"]', "screening.trust: cannot read 'June 15'. Write a day"),
        ('trust = ["2025-06-15 14:30"]', "cannot read"),
        ('trust = ["2025-02-30"]', "not on the calendar"),
        ('distrust = ["2025-06-15 to 2025-06-14"]', "ends before it starts"),
        ('trust = "2025-06-15"', "must be a list"),
        ('trust = [2025-06-15]\ndistrust = ["2025-06-15 14:00"]', "overlap"),
    ],
)
def test_bad_settings_are_explained(line, message):
    with pytest.raises(TailwattError, match=message):
        parse_settings(f"[screening]\n{line}".encode(), "tailwatt.toml")


def test_words_give_the_newest_runs_and_count_the_rest():
    times = ["2025-06-01 04:00", "2025-06-10 04:00", "2025-06-10 05:00", "2025-06-15 18:00"]
    found = pd.DataFrame(
        {
            "interval_start": pd.to_datetime(times, utc=True),
            "load_mw": [0, 40_000, 42_000, 200],
            "expected_mw": [40, 40, 42, 50.5],
            "reason": ["zero", "wrong unit", "wrong unit", "spike"],
        }
    )
    assert in_words(found, ZONE, most=2) == [
        "2025-06-15 14:00: load is 200 MW where about 50.5 MW was expected; it looks like a spike.",
        "2025-06-10 00:00 to 2025-06-10 01:00 (2 hours): load averages 41,000 MW where about 41 MW was expected; "
        "the unit looks wrong (kW for MW?).",
        "1 earlier hour is marked too.",
    ]


def test_run_of_zeros_is_marked_in_a_load_that_wanders_through_zero():
    load, changed = scaled(LOAD * 0 + np.random.default_rng(4).normal(0, 3, len(LOAD)), "2025-03-17 12:00", 8, 0)
    assert marked(load) == dict.fromkeys(changed, "zero")
