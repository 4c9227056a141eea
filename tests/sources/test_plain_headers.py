"""Which column is which: clear headers, publishers, --column and doubts. Every row here is made up."""

import shlex
from datetime import time

import pandas as pd
import pytest

from tailwatt.errors import TailwattError
from tailwatt.sources.files import ReadOptions, read_market_file
from tailwatt.sources.files.options import NeedsFlags
from tailwatt.sources.meters import read_meter_file

PACIFIC = "America/Los_Angeles"
HOURS = ["Day," + ",".join(f"HE{hour:02}" for hour in range(1, 25)), "7/21/2023," + ",".join(map(str, range(24)))]
WIDE = ["interval_start,A-1,A-2", "2023-07-21 00:00,1,3", "2023-07-21 01:00,2,4"]
FRAME = "2023-07-21 00:00:00-07:00,2023-07-21 01:00:00-07:00"


@pytest.fixture
def read(tmp_path):
    """Gives each series' or meter's first hour in UTC and its values. The notes are left on `read.notes`."""

    def read(*lines, timezone="America/New_York", **options):
        path, settings, read.notes = tmp_path / "data.csv", ReadOptions(timezone, **options), []
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        if blocks := read_meter_file(path, settings, None, read.notes):
            return {
                m: (f"{b.hours[0]:%d %H}", list(k)) for b in blocks for m, k in zip(b.meter_ids, b.kwh, strict=True)
            }
        readings = read_market_file(path, settings)
        read.notes, read.location = readings.notes, readings.frame["location"][0]
        series = readings.frame.groupby("series")
        return {name: (f"{rows['interval_start'].min():%d %H}", rows["value"].tolist()) for name, rows in series}

    return read


def pairs(flags):
    return tuple(tuple(flag.split("=", 1)) for flag in flags[1::2])


def test_every_choice_for_timestamp_and_load_works_and_means_what_it_says(read):
    lines = ["Timestamp,Load", "2023-07-21 01:00,2000", "2023-07-21 02:00,3000"]
    with pytest.raises(
        NeedsFlags, match=r"'Timestamp' does not say.*start or end.*'Load' does not say its unit"
    ) as doubt:
        read(*lines)
    assert {when: read(*lines, columns=pairs(flags))["load_mw"] for when, flags in doubt.value.choices} == {
        "if the times are starts and Load holds load in MW": ("21 05", [2000, 3000]),
        "if the times are starts and Load holds load in kW": ("21 05", [2, 3]),
        "if the times are ends and Load holds load in MW": ("21 04", [2000, 3000]),
        "if the times are ends and Load holds load in kW": ("21 04", [2, 3]),
    }


@pytest.mark.parametrize(
    "lines",
    [
        HOURS,
        WIDE,
        ["Date,Hour,MW", "7/21/2023,1,5", "7/21/2023,2,6"],
        ["Date,Time,Usage", "7/21/2023,01:00,5", "7/21/2023,02:00,6"],
        ["Printed,7/22/2023", "time,price", "7/21/2023 01:00,5", "7/21/2023 02:00,6"],
        ["Datetime,DOM_MW", "21/07/2023 02:00,6", "21/07/2023 01:00,5"],
    ],
)
def test_each_choice_settles_every_doubt(read, lines):
    with pytest.raises(NeedsFlags) as doubt:
        read(*lines)
    results = [str(read(*lines, columns=pairs(flags))) for _, flags in doubt.value.choices]
    assert 2 <= len(set(results)) == len(results) <= 4


@pytest.mark.parametrize("header", ["*", "HE", "he 01", "HE17"])
def test_hour_columns_are_named_in_any_way(read, header):
    assert read(*HOURS, columns=(("load_mw", header),)) == {"load_mw": ("21 04", list(range(24)))}


@pytest.mark.parametrize("header", ["*", "A", "a-1"])
def test_meter_columns_are_named_in_any_way(read, header):
    assert read(*WIDE, columns=(("kwh", header),)) == {"A-1": ("21 04", [1, 2]), "A-2": ("21 04", [3, 4])}


def test_a_mapping_is_remembered_when_a_meter_is_added(read):
    remembered = {}
    read(*WIDE, columns=(("kwh", "*"),), on_mapping=remembered.__setitem__)
    assert read(WIDE[0] + ",A-30", WIDE[1] + ",8", WIDE[2] + ",9", remembered=remembered)["A-30"] == ("21 04", [8, 9])
    assert read.notes == ["Read as before, with --column kwh=*."]
    with pytest.raises(NeedsFlags):
        read("interval_start,load", "2023-07-21 00:00,1", remembered=remembered)


def test_units_row_and_spreadsheet_cells(read):
    lines = ["Start,Load,DA LMP,Temp", ",kW,$/MWh,°F", "2023-07-21 00:00,#DIV/0!,4.5-,32", "2023-07-21 01:00,7000,9,41"]
    assert read(*lines) == {
        "load_mw": ("21 05", [7]),
        "da_usd_per_mwh": ("21 04", [-4.5, 9]),
        "temperature_c": ("21 04", [0, 5]),
    }
    assert read("Start,Meter,Usage", ",,kWh", "2023-07-21 00:00,a,1", "2023-07-21 01:00,a,2") == {
        "a": ("21 04", [1, 2])
    }


def test_repeated_hour_settles_the_order_of_day_and_month(read):
    rows = [f"11/05/2023,{hour},{at}" for at, hour in enumerate([1, 2, *range(2, 25)])]
    assert read("Date,Hour Ending,MW", *rows) == {"load_mw": ("05 04", list(range(25)))}


@pytest.mark.parametrize("zones", [("EDT", "EDT", "EST"), ("Eastern",) * 3])
def test_columns_that_say_nothing_clear_of_the_clock_change_nothing(read, zones):
    rows = [f"2023-11-05 0{hour}:00,{at},{zones[at]},{zones[at]}" for at, hour in enumerate([0, 1, 1])]
    assert read("interval_start,load_mw,timezone,dst", *rows) == {"load_mw": ("05 04", [0, 1, 2])}


def test_autumn_hour_with_three_values_is_left_out(read):
    rows = [f"2023-11-05,{hour},{at}" for at, hour in enumerate([1, 2, 2, 2, 3])]
    assert read("Date,HE,MW", *rows)["load_mw"][1] == [0, 2, 4]
    assert "several values" in read.notes[0]


@pytest.mark.parametrize(("location", "values"), [(None, [9, 8, 7]), ("SCE", [2, 3, 4]), ("sce-tac", [2, 3, 4])])
def test_caiso_historical_load(read, location, values):
    rows = ["2023-11-05,1,1,2,9", "2023-11-05,1,1,3,8", "2023-11-05,2,1,4,7", "CAISO Public,,,,"]
    assert read("Date,HR,PGE,SCE,CAISO", *rows, timezone=PACIFIC, location=location) == {"load_mw": ("05 07", values)}


def test_eia_dashboard(read):
    rows = [f"CAL,11/5/2023 {when},{at}" for at, when in enumerate(["1 a.m. PDT", "1 a.m. PST", "2 a.m. PST"])]
    header = "Region Code,Timestamp (Hour Ending),Total CAL Demand (MWh)"
    assert read(header, *rows, location="CAL") == {"load_mw": ("05 07", [0, 1, 2])}


def test_gridstatus_frames(read):
    rows = [f"{FRAME},REAL_TIME_HOURLY,TH_{hub}_GEN-APND,{price}" for hub, price in (("NP15", 5), ("SP15", 6))]
    prices = read("Interval Start,Interval End,Market,Location,LMP", *rows, location="SP15")
    assert prices == {"rt_usd_per_mwh": ("21 07", [6])}
    assert read("Time,Interval Start,Interval End,Load", f"{FRAME[:25]},{FRAME},8") == {"load_mw": ("21 07", [8])}


def test_forecast_is_the_last_issue_before_the_deadline(read):
    issues = {"20 09:59": 2, "19 09:00": 1, "20 10:00": 3, "20 23:57": 4}
    rows = [f"{FRAME},2023-07-{at}-07:00,CA ISO-TAC,{mw}" for at, mw in issues.items()]
    header = "Interval Start,Interval End,Publish Time,TAC Area Name,Load Forecast"
    lines = [header, *rows, f"{FRAME},2023-07-20 09:00-07:00,VEA-TAC,9"]
    assert read(*lines, timezone=PACIFIC) == {"load_forecast_mw": ("21 07", [2])}
    assert read.location == "CA ISO-TAC" and "2 rows: issued after the deadline" in " ".join(read.notes)
    assert read(*lines, timezone=PACIFIC, issued_before=time(11)) == {"load_forecast_mw": ("21 07", [3])}
    with pytest.raises(TailwattError, match="issued after the deadline"):
        read(header, rows[3], timezone=PACIFIC)


@pytest.mark.parametrize("cells", [("", ""), ("x", "y"), ("1", "2")])
@pytest.mark.parametrize(
    "extra", ["meter", "timezone", "issued_at", "load_mwh", "DA LMP", "net_kwh", "date", "HE", "dst", "end", "mw"]
)
def test_a_further_column_does_not_sink_a_table_under_the_plain_names(read, extra, cells):
    rows = [f"{cell},2023-07-21 0{at}:00,5,6" for at, cell in enumerate(cells)]
    found = read(f"{extra},interval_start,load_mw,load_forecast_mw", *rows)
    assert (found["load_mw"], found["load_forecast_mw"]) == (("21 04", [5, 5]), ("21 04", [6, 6]))


def test_a_forecast_with_a_blank_or_late_issue_is_left_out(read):
    issues = ["2023-07-20", "", "2023-07-21"]
    rows = [f"2023-07-21 0{at}:00,5,{at},{issue}" for at, issue in enumerate(issues)]
    found = read("interval_start,load_mw,load_forecast_mw,issued_at", *rows)
    assert found == {"load_mw": ("21 04", [5, 5, 5]), "load_forecast_mw": ("21 04", [0])}
    assert all(cause in " ".join(read.notes) for cause in ("no time of day", "is blank", "1 row: issued after"))


@pytest.mark.parametrize("header", ["Load", "Lo ad (MW)", "Load\u00c2 (MW)", "Site demand"])
def test_load_that_is_left_out_comes_with_the_flag_that_reads_it(read, header):
    lines = [f"interval_start,load_zone,{header},da_usd_per_mwh", "2023-07-21 00:00,north,5,30"]
    assert "load_mw" not in read(*lines) and "No load_mw was read" in read.notes[-1]
    flags = shlex.split(read.notes[-1].partition(" again with ")[2].removesuffix("."))
    assert read(*lines, columns=pairs(flags))["load_mw"] == ("21 04", [5])


def test_a_publishers_report_with_a_column_in_kwh_is_no_meter_file(read):
    lines = ["period,respondent,type,value,usage_kwh", "2023-07-21T08,PJM,D,9,1"]
    assert read(*lines) == {"load_mw": ("21 07", [9])}


def test_utilityapi_keeps_its_own_clock_and_net(read):
    header = "meter_uid,interval_start,interval_end,interval_kWh,fwd_kWh,rev_kWh,interval_timezone"
    rows = [f"4,7/22/23 {hour}:00,7/22/23 {hour + 1}:00,{hour},{hour + 1},1,US/Central" for hour in (9, 8)]
    assert read(header, *rows) == {"4": ("22 13", [8, 9])}


def test_dominion_half_hours(read):
    slots = pd.date_range("2023-01-01", periods=48, freq="30min").strftime("%I:%M %p kWH")
    assert read("Account No,Recorder ID,Date," + ",".join(slots), "5,Q,07/22/2023" + ",2" * 48) == {
        "Q": ("22 04", [4] * 24)
    }


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (WIDE, {"columns": (("load", "A-1"),)}, "no name of the plain layout.*load_kw"),
        (WIDE, {"columns": (("load_mw", "B"),)}, "no column is headed 'B'.*A-1, A-2"),
        (WIDE, {"columns": (("load_mw", "A-1"), ("load_kw", "A-2"))}, "twice"),
        (WIDE, {"columns": (("load_mw", "*"),)}, "Give --column one of them"),
        (WIDE, {"file_timezone": "Eastern"}, "Unknown time zone 'Eastern'.*--file-timezone"),
        (["Start,Load (MW)", ",kW", "2023-07-21 00:00,1"], {}, "the units row says kw"),
        (["Start,DA LMP", ",¢/kWh", "2023-07-21 00:00,1"], {}, "the units row says"),
        (["Start,Export kWh", "2023-07-21 00:00,1"], {}, "export but no use"),
        (["Date,HE,MW", "2023-07-21,0,1"], {}, "line 2.*from 1 to 24"),
        (["Date,HE,MW", "2023-07-21,25,1"], {}, "line 2.*has none that day"),
        ([*HOURS, "7/22/2023" + ",x" * 24], {"columns": (("load_mw", "*"),)}, "line 3.*not a number"),
        (["interval_start,Zone,load_mw", "2023-07-21 00:00,a,1", "2023-07-21 00:00,b,2"], {}, "location=Zone"),
        (["interval_start,load_mw", "2023-11-05 02:00,1", "2023-11-05 02:00,2"], {}, "interval_end=interval_start"),
    ],
)
def test_refusal_names_the_cause(read, lines, options, message):
    with pytest.raises(TailwattError, match=message):
        read(*lines, **options)
