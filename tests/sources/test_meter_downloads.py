import os
import zipfile
from pathlib import Path

import numpy as np
import pytest

from tailwatt.errors import TailwattError
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.meters.downloads import read_download

OPTIONS = ReadOptions("America/Los_Angeles")
PREAMBLE = 'Name,Ada Quill\nAddress,"9 Quill Lane, Davis"\nAccount Number,0055512345\nService,Service 1\n\n'
PGE = PREAMBLE + "TYPE,DATE,START TIME,END TIME,USAGE (kWh),NOTES\n"
SDGE = "Total Usage,3\nMeter Number,Date,Start Time,Duration,Consumption,Generation,Net\n"


def read(path, meter_id=None):
    notes = []
    blocks = read_download(path, OPTIONS, meter_id, notes)
    rows = {name: row[~np.isnan(row)] for b in blocks for name, row in zip(b.meter_ids, b.kwh, strict=True)}
    return rows, " ".join(notes)


@pytest.fixture
def load(tmp_path):
    def load(content, meter_id=None):
        path = tmp_path / "usage_55512345.csv"
        path.write_text(content)
        rows, notes = read(path, meter_id)
        assert "55512345" not in f"{list(rows)} {notes}"
        return [pytest.approx(row.tolist()) for row in rows.values()], notes, list(rows)

    return load


def pge(*hours, day="2023-11-05"):
    return PGE + "".join(f"Electric usage,{day},{hour:02}:00,{hour:02}:59,{kwh}\n" for hour, kwh in hours)


def feed(*series, prefix=""):
    """Each series is its unit, flow, multiplier and values, all of one hour. The reading types come last."""

    def entry(links, name, body):
        hrefs = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links)
        body = f"<{name}>{body}</{name}>".replace("<", f"<{prefix}").replace(f"<{prefix}/", f"</{prefix}")
        if not prefix:
            body = body.replace(">", ' xmlns="http://naesb.org/espi">', 1)
        return f"<entry>{hrefs}<content>{body}</content></entry>"

    hour = "<timePeriod><duration>3600</duration><start>1699999200</start></timePeriod>"
    first, last = "", ""
    for at, (unit, flow, power, values) in enumerate(series):
        readings = "".join(f"<IntervalReading>{hour}<value>{value}</value></IntervalReading>" for value in values)
        first += entry([("self", f"m{at}"), ("related", f"b{at}"), ("related", f"t{at}")], "MeterReading", "")
        first += entry([("up", f"b{at}")], "IntervalBlock", readings)
        kind = f"<uom>{unit}</uom><flowDirection>{flow}</flowDirection>"
        last += entry(
            [("self", f"t{at}")], "ReadingType", f"{kind}<powerOfTenMultiplier>{power}</powerOfTenMultiplier>"
        )
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{first}{last}</feed>'


@pytest.mark.parametrize(
    ("name", "hours", "kwh"),
    [
        ("green_button_pge.xml", 49, 60.657),
        ("pge_15min.csv", 792, 1502.30),
        ("sdge_hourly.csv", 8760, 1644.19),
        ("sce_solar.csv", 696, 1072.91),
    ],
)
def test_real_downloads(name, hours, kwh):
    if not (folder := os.environ.get("TAILWATT_TEST_DATA")):
        pytest.skip("TAILWATT_TEST_DATA is not set")
    (row,) = read(Path(folder, "formats", name))[0].values()
    assert (len(row), row.sum()) == (hours, pytest.approx(kwh, abs=0.005))


def test_multiplier_is_applied_and_gas_is_skipped(load):
    rows, notes, _ = load(feed((72, 1, -3, [1500000]), (169, 1, -3, [1500000])))
    assert rows == [[1.5]]
    assert "gas" in notes
    assert "--meter-id" in notes


def test_export_is_subtracted(load):
    assert load(feed((72, 1, 0, [200]), (72, 19, 0, [900])))[0] == [[-0.7]]


@pytest.mark.parametrize("prefix", ["", "e:"])
def test_a_repeat_counts_once_under_any_prefix(load, prefix):
    rows, notes, _ = load(feed((72, 1, 0, [400, 400]), prefix=prefix))
    assert rows == [[0.4]]
    assert "repeat" in notes


def test_autumn_hour_repeated_or_merged(load):
    assert load(pge((0, 1), (1, 2), (1, 3), (2, 4)))[0] == [[1, 2, 3, 4]]
    rows, notes, _ = load(pge((0, 1), (1, 5), (2, 4)))
    assert rows == [[1, 4]]
    assert "autumn" in notes


def test_sce_interval_across_the_spring_change(load):
    content = (
        "Energy consumption time period,Usage(Real energy in kilowatt-hours),Reading quality\n"
        "2023-03-12 01:00:00\u00a0to 2023-03-12 03:00:00,2,\n2023-03-12 03:00:00\u00a0to 2023-03-12 04:00:00,3,\n"
    )
    assert load(content)[0] == [[2, 3]]


@pytest.mark.parametrize("midnight", ["06/03/2025", "06/02/2025"])
def test_sce_download_as_one_table(load, midnight):
    content = (
        "Energy Usage Information\nFor location: 9 Quill Lane\n"
        "Date,Energy Consumption time Period Start,Energy Consumption time Period End,Delivered,Received\n"
        '"06/02/2025 ","06/02/2025 10:00PM ","06/02/2025 11:00PM ","0.2","0.9"\n'
        f'"06/02/2025 ","06/02/2025 11:00PM ","{midnight} 12:00AM ","3","0"\n'
    )
    assert load(content)[0] == [[-0.7, 3]]


def test_sdge_meters_and_total(load):
    first = "41,6/20/2023,1:00 PM,60,2,0.5,1.5\n"
    both = SDGE + first + "42,6/20/2023,1:00 PM,60,1.5,0,1.5\n"
    assert load(both)[2] == ["00000041", "00000042"]
    with pytest.raises(TailwattError, match="--meter-id names one"):
        load(both, "home")
    with pytest.raises(TailwattError, match="Total Usage"):
        load(SDGE + first)


def test_id_is_stable_and_missing_is_not_zero(load):
    rows, _, ids = load(pge((4, 1), (5, ""), (6, 2)))
    assert rows == [[1, 2]]
    assert load(pge((7, 1)).replace("0055", "55"))[2] == ids
    assert load(pge((7, 1)), "home")[2] == ["home"]


def test_zip_of_two_households(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", pge((4, 1)))
        archive.writestr("b.csv", pge((4, 2)).replace("0055", "66"))
    assert len(read(tmp_path / "a.zip")[0]) == 2


@pytest.mark.parametrize("content", [PREAMBLE, PGE, pge((4, "x")), pge((4, 1)) + "Ada Quill,Quill Lane\n"])
def test_errors_keep_the_preamble_private(load, content):
    with pytest.raises(TailwattError) as error:
        load(content)
    assert "quill" not in str(error.value).lower()
    assert "55512345" not in str(error.value)


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04x", b"\x1f\x8bx", b"meter_id,interval_start,kwh\n"])
def test_other_files_are_passed_over(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    assert read_download(tmp_path / "a", OPTIONS, None, []) is None
