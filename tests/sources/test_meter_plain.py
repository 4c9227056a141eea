"""The plain meter layout, on each path that reads it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tailwatt.errors import TailwattError
from tailwatt.sources.files import unpack
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.meters import bulk, read_meter_file, reader
from tailwatt.sources.meters.intervals import to_hours

ZONE = "America/New_York"


@pytest.fixture(params=["csv", "csv.zip", "large.csv", "parquet"])
def read(request, tmp_path, monkeypatch):
    monkeypatch.setattr(bulk, "BATCH_ROWS", 100)
    monkeypatch.setattr(bulk, "BUCKET_ROWS", 150)
    if request.param == "large.csv":
        monkeypatch.setattr(reader, "LARGE_CSV_BYTES", 0)

    def read(rows, meter_id=None):
        path, notes = tmp_path / f"meters.{request.param}", []
        (rows.to_parquet if request.param == "parquet" else rows.to_csv)(path, index=False)
        read.blocks = list(read_meter_file(path, ReadOptions(ZONE), meter_id, notes))
        return cells(read.blocks), " ".join(notes)

    return read


def cells(blocks):
    return pd.concat(pd.DataFrame(b.kwh, b.meter_ids, b.hours).stack() for b in blocks).dropna().to_dict()


def meter(name, minutes, first="2024-11-02", hours=72):
    starts = pd.date_range(first, periods=hours * 60 // minutes, freq=f"{minutes}min", tz="UTC")
    kwh = np.random.default_rng(minutes).normal(1, 1, len(starts)).round(3)
    return pd.DataFrame({"meter_id": name, "interval_start": starts, "kwh": kwh, "seconds": minutes * 60})


def oracle(rows):
    sums = rows.groupby(["meter_id", rows["interval_start"].dt.floor("h")])[["kwh", "seconds"]].sum()
    return pytest.approx(sums["kwh"][sums["seconds"] == 3600].to_dict())


def on_clock(rows):
    return rows.assign(interval_start=rows["interval_start"].dt.tz_convert(ZONE).dt.tz_localize(None))


@pytest.mark.parametrize("order", ["meter", "time", "shuffled"])
def test_mixed_lengths_gaps_and_repeats(read, order):
    gappy = meter("7", 30).drop([3, 41, 43, 45, 47, 90, 91])
    rows = pd.concat([meter("007", 15), gappy, meter("8", 60), meter("8", 30, "2024-11-05"), meter("9", 60).drop(5)])
    written = pd.concat([rows.head(3), rows])
    written = {
        "meter": written,
        "time": written.sort_values("interval_start"),
        "shuffled": written.sample(frac=1, random_state=0),
    }
    found, notes = read(written[order])
    assert found == oracle(rows)
    assert "3 repeated readings" in notes and "7 meter-hours missing" in notes


@pytest.mark.parametrize("first", ["2024-03-09", "2024-11-02"])
def test_clock_changes(read, first):
    rows = pd.concat([meter("a", 30, first), meter("b", 60, first)]).sort_values("interval_start")
    assert read(on_clock(rows))[0] == oracle(rows)


def test_bad_readings(read):
    rows = meter("a", 60)
    stray = rows[5:6].assign(interval_start=pd.Timestamp("2024-11-02 05:07Z"))
    for bad, message in (
        (pd.concat([rows, rows.head(1).assign(kwh=9.0)]), "'a' at 2024-11-01 20:00-04:00 is given twice"),
        (pd.concat([rows, stray]), "overlaps"),
        (meter("a", 1440, hours=240), "a day or longer"),
        (rows.assign(meter_id=["a"] * 71 + [""]), "is blank"),
    ):
        with pytest.raises(TailwattError, match=message):
            read(bad)


def test_reading_in_the_skipped_spring_hour_is_left_out(read):
    found, notes = read(meter("a", 60).assign(interval_start=pd.date_range("2024-03-09", periods=72, freq="h")))
    assert len(found) == 71 and "skips it in spring" in notes


@pytest.mark.parametrize("header", ["export_kwh", "Received (kWh)"])
@pytest.mark.parametrize("sign", [1, -1])
def test_export_beside_use_is_kept(read, header, sign):
    rows = pd.concat([meter("a", 15), meter("b", 30)]).sort_values("interval_start", ignore_index=True)
    export = pd.Series(np.arange(len(rows)) % 5 / 4)
    found, notes = read(on_clock(rows).assign(**{header: sign * export.where(export > 0)}))
    assert found == oracle(rows.assign(kwh=rows["kwh"] - export))
    assert cells(replace(block, kwh=block.export_kwh) for block in read.blocks) == oracle(rows.assign(kwh=export))
    assert "blank exports" in notes


def test_a_spreadsheets_decimal_point_makes_no_second_meter(read):
    rows = meter("7", 60)
    assert read(rows.assign(meter_id=["7", "7.0"] * 36))[0] == oracle(rows)


@pytest.mark.parametrize("extra", ["meter", "timezone", "issued_at", "load_mwh", "location", "export_kwh", "dst"])
def test_a_further_column_does_not_sink_the_readings(read, extra):
    rows = meter("a", 60, "2024-06-01", 4)
    found, _ = read(on_clock(rows).drop(columns="meter_id").assign(**{extra: ["x", "", "y", "z"]}), "a")
    assert found == oracle(rows)


def test_a_file_that_must_be_streamed_leaves_out_what_it_cannot_heed(tmp_path, monkeypatch):
    monkeypatch.setattr(unpack, "MAX_FILE_BYTES", 0)
    rows, notes = meter("a", 60), []
    on_clock(rows).assign(timezone=ZONE, location="x").to_parquet(path := tmp_path / "meters.parquet")
    assert cells(read_meter_file(path, ReadOptions(ZONE), None, notes)) == oracle(rows)
    assert "timezone, location" in notes[0]


def test_the_id_given_outranks_a_column_that_is_not_meter_id(read):
    rows = meter("a", 60, hours=3)
    assert read(rows.drop(columns="meter_id").assign(meter="smart"), "a")[0] == oracle(rows)


def test_no_id(read):
    rows = meter("a", 60)
    assert read(rows.drop(columns="meter_id"), "a")[0] == oracle(rows)
    assert "stored as meter-" in read(rows.drop(columns="meter_id"))[1]


def test_other_files_are_passed_over(tmp_path):
    (tmp_path / "load.csv").write_text("interval_start,load_mw\n2024-01-01 00:00,5\n")
    for name in ("load.csv", "absent.csv"):
        assert read_meter_file(tmp_path / name, ReadOptions(ZONE), None, []) is None


def test_spreading_in_a_half_hour_zone_with_a_stray_year():
    rows = pd.concat([meter("a", 120, hours=2).assign(kwh=4.0), meter("a", 60, "1970-01-01", 1)])
    blocks = to_hours("x", rows, "Asia/Kolkata", [])
    assert cells(blocks) == {("a", pd.Timestamp("2024-11-02 00:30Z")): 2.0}
    assert sum(block.kwh.size for block in blocks) == 5
