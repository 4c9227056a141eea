"""What each market layout yields. Every row here is made up."""

import datetime as dt
import time
from pathlib import Path

import pandas as pd
import pytest

from tailwatt.errors import TailwattError
from tailwatt.sources.files import ReadOptions, Table, read_market_file, read_market_table

EASTERN = "America/New_York"
LMP = "datetime_beginning_utc,pnode_id,pnode_name,total_lmp_da,row_is_current,version_nbr"
METERED = "datetime_beginning_utc,zone,load_area,mw,is_verified"
PLAIN = "interval_start,load_mw"
EIA = "UTC Timestamp (Interval Ending),Hour Number,NP-15 LMP,SP-15 LMP,NP-15 (Loss)"
TWO_NODES = (LMP, "2025-01-15T05:00:00,1,PJM-RTO,30,True,1", "2025-01-15T05:00:00,77,MADE UP HUB,40,True,1")


@pytest.fixture
def read(tmp_path: Path):
    def read(*lines, timezone=EASTERN, **options):
        path = tmp_path / "data.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_market_file(path, ReadOptions(timezone, **options))

    return read


def utc_clock(readings):
    return readings.frame["interval_start"].dt.strftime("%H:%M").tolist()


def values(readings):
    return readings.frame["value"].tolist()


@pytest.mark.parametrize("header", ["datetime_beginning_utc,datetime_beginning_ept", "x,datetime_beginning_ept"])
def test_pjm_autumn_day_has_25_hours_in_utc_order(read, header):
    hours = pd.date_range("2025-11-02 04:00", periods=25, freq="h", tz="UTC")
    spelled = "%m/%d/%Y %I:%M:%S %p"
    rows = [f"{t:{spelled}},{t.tz_convert(EASTERN):{spelled}},RTO,{100 + n}" for n, t in enumerate(hours)]
    readings = read(f"{header},load_area,mw", *rows, date_order="mdy")
    assert readings.frame["interval_start"].tolist() == list(hours)
    assert values(readings) == list(range(100, 125))


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("old_is_current", [False, True])
def test_highest_current_version_wins_in_either_order(read, step, old_is_current):
    rows = [f"1/2/2025 5:00:00 AM,1,PJM-RTO,30,{old_is_current},1", "1/2/2025 5:00:00 AM,1,PJM-RTO,45,True,2"]
    readings = read(LMP, *rows[::step])
    assert readings.frame[["value", "version"]].to_numpy().tolist() == [[45, 2]]
    assert readings.frame["interval_start"][0] == pd.Timestamp("2025-01-02 05:00Z")
    assert "1 row: superseded" in readings.notes[0]


def test_file_of_superseded_rows_is_refused(read):
    with pytest.raises(TailwattError, match="superseded"):
        read(LMP, "2025-01-15T05:00:00,1,PJM-RTO,30,False,1")


@pytest.mark.parametrize("options", [{}, {"load_location": "RTO"}, {"location": "PJM-RTO"}])
def test_load_file_with_total_and_parts_gives_the_total(read, options):
    areas = {"EAST": 40, "RTO": 100, "WEST": 60}
    rows = [f"2025-01-15T05:00:00,Z,{area},{mw},False" for area, mw in areas.items()]
    frame = read(METERED, *rows, **options).frame
    assert frame[["value", "location", "preliminary"]].to_numpy().tolist() == [[100, "RTO", False]]


def test_preliminary_load_areas_are_never_added_up(read):
    lines = ["datetime_beginning_utc,load_area,prelim_load_avg_hourly"]
    lines += ["2025-01-15T05:00:00,AEP,40", "2025-01-15T05:00:00,DOM,60"]
    with pytest.raises(TailwattError, match=r"2 locations \(AEP, DOM\).*--location"):
        read(*lines, load_location="RTO")
    assert read(*lines, location="dom").frame["preliminary"].tolist() == [True]


def test_unverified_five_minute_prices_keep_their_length_and_sign(read):
    header = "datetime_beginning_utc,pnode_name,total_lmp_rt"
    frame = read(header, "2025-01-15T05:00:00,PJM-RTO,0", "2025-01-15T05:05:00,PJM-RTO,-8.5").frame
    assert frame[["minutes", "value", "preliminary"]].to_numpy().tolist() == [[5, 0, True], [5, -8.5, True]]


def test_settlement_feed_gives_both_prices(read):
    frame = read("datetime_beginning_utc,pnode_id,total_lmp_rt,total_lmp_da", "2025-01-15T05:00:00,1,9,7").frame
    assert dict(zip(frame["series"], frame["value"], strict=True)) == {
        "da_usd_per_mwh": 7,
        "rt_usd_per_mwh": 9,
    }
    assert set(frame["location"]) == {"PJM-RTO"}


@pytest.mark.parametrize(
    ("header", "total"),
    [
        ("evaluated_at_utc,forecast_hour_beginning_utc", "RTO"),
        ("evaluated_at_datetime_utc,forecast_datetime_beginning_utc", "RTO_COMBINED"),
    ],
)
def test_forecast_is_the_last_issue_before_the_bid_deadline(read, header, total):
    # 02:00 UTC on the 17th is still the 16th in the East, whose deadline is 15:00 UTC on the 15th.
    issues = {"15T14:59:30": 2, "15T09:45:00": 1, "15T15:00:00": 3, "16T09:45:00": 4}
    rows = [f"2025-07-{at},2025-07-17T02:00:00,{total},{mw}" for at, mw in issues.items()]
    frame = read(f"{header},forecast_area,forecast_load_mw", *rows).frame
    assert frame[["series", "value", "location"]].to_numpy().tolist() == [["load_forecast_mw", 2, "RTO"]]


def test_json_rows_are_read_like_an_export():
    row = {"datetime_beginning_utc": "2025-01-15T05:00:00.000", "load_area": "RTO", "mw": 1.234}
    table = Table.from_records("reply", [row | {"is_verified": True}])
    frame = read_market_table(table, ReadOptions(EASTERN)).frame
    assert frame[["value", "preliminary"]].to_numpy().tolist() == [[1.234, False]]


@pytest.mark.parametrize("location", ["made-up hub", "MADE_UP_HUB", "77"])
def test_location_matches_loosely_and_outranks_the_markets_own(read, location):
    assert values(read(*TWO_NODES, location=location, price_location="PJM-RTO")) == [40]


def test_prices_never_come_from_a_location_that_was_not_asked_for(read):
    with pytest.raises(TailwattError, match="MADE UP HUB, PJM-RTO"):
        read(*TWO_NODES, location="elsewhere", price_location="PJM-RTO")


def test_nodes_that_share_a_name_must_be_chosen_by_id(read):
    lines = (LMP, "2025-01-15T05:00:00,70,TWIN,30,True,1", "2025-01-15T05:00:00,71,TWIN,40,True,1")
    with pytest.raises(TailwattError, match="70, 71"):
        read(*lines, location="twin")
    assert values(read(*lines, location="71")) == [40]


@pytest.mark.parametrize("hub", ["NP-15", "np15", "TH_NP15_GEN-APND"])
@pytest.mark.parametrize(
    ("title", "end", "series", "minutes"),
    [
        ("Hourly Day-Ahead", "09:00", "da_usd_per_mwh", 60),
        ("15-Minute Real-Time", "08:15", "rt_usd_per_mwh", 15),
        ("5-Minute Real-Time", "08:05", "rt_usd_per_mwh", 5),
        ("", "08:15", "rt_usd_per_mwh", 15),
    ],
)
def test_eia_interval_ends_become_starts(read, hub, title, end, series, minutes):
    readings = read(f"CAISO {title} prices", "Made up", EIA, f"2025-01-15 {end}:00,1,11,22,3", location=hub)
    assert utc_clock(readings) == ["08:00"]
    row = readings.frame.iloc[0]
    assert (row["series"], row["minutes"], row["value"], row["location"]) == (series, minutes, 11, "NP15")


def test_spring_day_with_a_blank_row_has_23_hours(read):
    readings = read(PLAIN, *(f"2025-03-09 {hour:02}:00,{'' if hour == 2 else 50}" for hour in range(24)))
    assert readings.frame["interval_start"].tolist() == list(pd.date_range("2025-03-09 05:00Z", periods=23, freq="h"))


def test_value_in_the_skipped_spring_hour_is_left_out(read):
    readings = read(PLAIN, "2025-03-09 01:00,5", "2025-03-09 02:00,6")
    assert values(readings) == [5]
    assert "does not exist in America/New_York" in readings.notes[0] and "--file-timezone" in readings.notes[0]


@pytest.mark.parametrize("step", [1, -1])
def test_autumn_hour_is_told_apart_by_order_despite_a_gap(read, step):
    clock = ["00:30", "01:00", "01:30", "01:45", "01:00", "01:15", "01:30", "02:00"]
    rows = [f"2025-11-02 {time},{n}" for n, time in enumerate(clock, 1)]
    readings = read(PLAIN, *rows[::step])
    assert utc_clock(readings) == ["04:30", "05:00", "05:30", "05:45", "06:00", "06:15", "06:30", "07:00"]
    assert values(readings) == list(range(1, 9))


def test_shuffled_autumn_day_without_offsets_loses_only_its_repeated_hour(read):
    hours = [*(7 * n % 24 for n in range(24)), 1]
    readings = read(PLAIN, *(f"2025-11-02 {hour:02}:00,{hour}" for hour in hours))
    assert values(readings) == [0, *range(2, 24)]
    assert "happens twice" in readings.notes[0]


def test_missing_values_are_counted_not_stored(read):
    cells = ["", "EMPTY", "MISSING", "NA", "#N/A", "0", "-3", "70"]
    readings = read(PLAIN, *(f"2025-01-15T0{hour}:00Z,{cell}" for hour, cell in enumerate(cells)))
    assert values(readings) == [0, -3, 70]
    assert readings.notes == ("Left out 5 load_mw values: blank or marked missing.",)


@pytest.mark.parametrize("column", ["load_mw", "load_forecast_mw"])
def test_solar_load_keeps_its_hours_at_and_below_zero(read, column):
    loads = [5, 3, 0, -4, -1.5, 1, 4.5]
    rows = [f"2025-05-06 {hour}:00,{load}" for hour, load in enumerate(loads, 10)]
    readings = read(f"interval_start,{column}", *rows)
    assert (values(readings), readings.notes) == (loads, ())


def test_forecast_columns_are_kept_and_unknown_ones_noted(read):
    readings = read("Wind Forecast (MW),Interval Start,laod_mw", "0,2025-01-15 00:00,9", location="NP15")
    assert readings.frame["series"].tolist() == ["wind_forecast_mw"]
    assert readings.notes[0] == "Left out 1 unknown column: laod_mw."
    assert "No load_mw was read" in readings.notes[1] and "--column load_mw=laod_mw" in readings.notes[1]


def test_exact_repeat_counts_once_and_a_conflict_names_both_lines(read):
    readings = read(PLAIN, "2025-01-15T05:00Z,7", "2025-01-15 00:00,7")
    assert values(readings) == [7]
    assert "exact repeats" in readings.notes[0]
    with pytest.raises(TailwattError, match=r"line 3: .* is 8, but line 2 gives 7"):
        read(PLAIN, "2025-01-15T05:00Z,7", "2025-01-15 00:00,8")


def test_each_series_has_its_own_interval_length(read):
    rows = [f"2025-01-15 00:{minute:02},{'' if minute else 30},31" for minute in (0, 15, 30, 45)]
    frame = read("interval_start,da_usd_per_mwh,rt_usd_per_mwh", *rows).frame
    assert frame["minutes"].tolist() == [60, 15, 15, 15, 15]


def test_interval_length_may_change_between_days(read):
    starts = [*pd.date_range("2025-01-15", periods=24, freq="h")]
    starts += [*pd.date_range("2025-01-16", periods=49, freq="30min")]
    assert read(PLAIN, *(f"{start},5" for start in starts)).frame["minutes"].tolist() == [60] * 24 + [30] * 49


@pytest.mark.parametrize(
    ("first", "minutes", "message"),
    [("00:00", 45, "does not fit"), ("00:30", 60, "does not fit"), ("00:00", 1440, "daily")],
)
def test_intervals_that_do_not_divide_the_hour_are_refused(read, first, minutes, message):
    starts = pd.date_range(f"2025-01-15 {first}", periods=30, freq=dt.timedelta(minutes=minutes))
    with pytest.raises(TailwattError, match=message):
        read(PLAIN, *(f"{start},5" for start in starts))


@pytest.mark.parametrize("host", ["UTC", "America/Los_Angeles", "Asia/Kolkata"])
def test_host_time_zone_changes_nothing(read, monkeypatch, host):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", host)
        time.tzset()
        readings = read(PLAIN, "2025-07-15 00:00,5")
    time.tzset()
    assert utc_clock(readings) == ["04:00"]
