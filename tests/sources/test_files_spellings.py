"""The same table, saved and spelled in many ways; and files that are no table at all."""

import contextlib
import datetime as dt
import gzip
import io
import random
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatt.errors import TailwattError
from tailwatt.sources.files import ReadOptions, read_market_file, unpack

EASTERN = "America/New_York"
CSV = "interval_start,rt_usd_per_mwh\n2025-01-15 13:00,1234.5\n2025-01-15 14:00,-2\n"
STARTS = [pd.Timestamp("2025-01-15 18:00Z"), pd.Timestamp("2025-01-15 19:00Z")]
ROWS = [
    ["interval_start", "rt_usd_per_mwh"],
    [dt.datetime(2025, 1, 15, 13), 1234.5],
    ["2025-01-15 14:00", "-2"],
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "download"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_market_file(path, ReadOptions(EASTERN, **options)).frame

    return read


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(rows, stray_cell=None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Prices")
    for row in rows:
        sheet.append(row)
    if stray_cell:
        sheet[stray_cell] = 1
    book.save(buffer)
    return buffer.getvalue()


def parquet(starts):
    return pd.DataFrame({"rt_usd_per_mwh": [1234.5, -2]}, pd.Index(starts, name="interval_start")).to_parquet()


def prices(*rows):
    return "\n".join(["interval_start;rt_usd_per_mwh", *rows, ""])


SAVED = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16 with tabs": CSV.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CSV.encode("utf-16-le"),
    "code page": f"Prix à l'heure\n{CSV}".encode("cp1252"),
    "sep line": "sep=;\r\n" + CSV.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "title and empty rows": "Prices, made up\n\n" + CSV.replace("\n", "\n,\n\n"),
    "trailing separators": CSV.replace("5\n", "5,,\n"),
    "joined files": CSV + CSV,
    "total row": CSV + "Total,1232.5\n",
    "gzip": gzip.compress(CSV.encode()),
    "zip": zipped(prices=CSV),
    "xlsx": workbook([["Title"], [], *ROWS]),
    "zoned parquet": parquet([start.tz_convert("Asia/Tokyo") for start in STARTS]),
    "clock parquet": parquet(pd.to_datetime(["2025-01-15 13:00", "2025-01-15 14:00"])),
}
BROKEN = {
    "empty": (b"", "is empty"),
    "header only": ("interval_start,load_mw\n", "header but no rows"),
    "empty zip": (zipped(), "zip is empty"),
    "html": ("<!DOCTYPE html><html><body>Sign in</body></html>", "HTML"),
    "junk": (bytes(range(256)), "binary"),
    "unknown": ("when,how_much\n1,2\n", "not a known layout.*when, how_much"),
    "no series": ("interval_start,remark\n2025-01-15 13:00,dry\n", "load_mw.*found interval_start, remark"),
    "column twice": ("interval_start,load_mw,Load MW\n2025-01-15 13:00,1,2\n", "2 columns are named load_mw"),
    "cut row": (CSV + "2025-01-15 1", "line 4: expected 2 cells, found 1"),
    "cut number": (prices(*(f"2025-01-15 0{hour}:00;900" for hour in range(5)))[:-3], "line 6.*cut short"),
    "cut quote": (CSV + '2025-01-15 15:00,"1', "line 4: a quote"),
    "cut gzip": (SAVED["gzip"][:-9], "cut short"),
    "cut xlsx": (SAVED["xlsx"][:-99], "cut short"),
    "cut parquet": (SAVED["zoned parquet"][:-9], "cut short"),
    "far-off cell": (workbook(ROWS, "XFD1000000"), "stray cells"),
    "text for a number": ("Title\n\n" + CSV.replace("-2", "high"), "line 5: rt_usd_per_mwh 'high' is not a"),
    "overflow": (CSV.replace("-2", "1e999"), "line 3.*not finite"),
    "mixed decimals": (prices("2025-01-15 13:00;1.5", "2025-01-15 14:00;1,5"), "line 3.*--decimal"),
    "no such day": (CSV.replace("01-15 14", "02-30 14"), "line 3.*not a date"),
    "mixed dates": (prices("13/01/2025 13:00;1", "01/14/2025 13:00;1"), "--date-order"),
    "half-converted dates": (prices("2025-12-01 23:00;1", "1/13/2025 0:00;1"), "line 2.*swapped"),
    "short year first": (prices("25-01-15 23:00;1", "25-01-16 00:00;1"), "two-digit year"),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_readings(read, way):
    frame = read(SAVED[way])
    assert frame["interval_start"].tolist() == STARTS
    assert frame["value"].tolist() == [1234.5, -2]


@pytest.mark.parametrize("fault", BROKEN)
def test_bad_file_is_refused_with_its_name_and_the_cause(read, fault):
    content, message = BROKEN[fault]
    with pytest.raises(TailwattError, match=f"^download.*{message}"):
        read(content)


@pytest.mark.parametrize(
    "written",
    [
        "2025-01-15T18:00:00.000Z",
        "2025-01-15 10:00-08:00",
        "2025-01-15T23:30+0530",
        "2025-01-15 18:00 UTC",
        "20250115T180000Z",
        "2025/1/15 13:00",
        "1/15/25 1:00 PM",
        "15.01.2025 13:00:00",
        "15-Jan-2025 13:00",
        "Wednesday, January 15, 2025 1:00 pm",
        "45672.54167",
        "1736964000",
    ],
)
def test_time_spellings(read, written):
    assert read(prices(f"{written};1"))["interval_start"].tolist() == STARTS[:1]


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u00a0234,567", 1234.567),
        ("1'234.5", 1234.5),
        ("($12.50)", -12.5),
        ("−3", -3),
        ("1.5E+03", 1500),
        ("0,125", 0.125),
    ],
)
def test_number_spellings(read, written, value):
    assert read(prices(f"2025-01-15 13:00;{written}"))["value"].tolist() == [value]


def test_ambiguous_number_needs_the_flag(read):
    content = prices("2025-01-15 13:00;1.234")
    with pytest.raises(TailwattError, match=r"line 2.*--decimal"):
        read(content)
    assert [read(content, decimal=mark)["value"][0] for mark in ".,"] == [1.234, 1234]


def test_ambiguous_date_needs_the_flag_unless_the_next_day_settles_it(read):
    content = prices("01/02/2025 23:00;1")
    with pytest.raises(TailwattError, match=r"line 2.*--date-order"):
        read(content)
    assert read(content, date_order="dmy")["interval_start"][0].month == 2
    assert read(content + "02/02/2025 00:00;1\n")["interval_start"][0].month == 2
    assert read(content + "01/03/2025 00:00;1\n")["interval_start"][0].month == 1


@pytest.mark.parametrize(
    ("limit", "way"),
    [("MAX_FILE_BYTES", "gzip"), ("MAX_UNZIPPED_BYTES", "gzip"), ("MAX_UNZIPPED_BYTES", "xlsx")],
)
def test_file_past_a_size_limit_is_refused(read, monkeypatch, limit, way):
    monkeypatch.setattr(unpack, limit, 20)
    with pytest.raises(TailwattError, match="limit of"):
        read(SAVED[way])


@pytest.mark.parametrize("option", ["encoding", "decimal", "date_order"])
def test_unknown_option_value_names_its_flag(option):
    with pytest.raises(TailwattError, match="--" + option.replace("_", "-")):
        ReadOptions(EASTERN, **{option: "nonsense"})


def test_absent_file_is_a_users_mistake(tmp_path):
    with pytest.raises(TailwattError, match="cannot be read"):
        read_market_file(tmp_path / "absent.csv", ReadOptions(EASTERN))


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    first=st.sampled_from(["2025-03-09 05:00Z", "2025-11-02 04:00Z", "2024-12-31 23:00Z"]),
    minutes=st.sampled_from([5, 10, 15, 20, 30, 60]),
    cents=st.lists(st.integers(-(10**6), 10**6), min_size=40, max_size=60),
    spelling=st.sampled_from(["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S%z", "%d %b %Y %I:%M %p"]),
    decimal=st.sampled_from(".,"),
)
def test_any_regular_series_survives_being_written_and_read(read, first, minutes, cents, spelling, decimal):
    starts = pd.date_range(first, periods=len(cents), freq=f"{minutes}min")
    rows = (
        f"{start:{spelling}};" + f"{cent / 100:.2f}".replace(".", decimal)
        for start, cent in zip(starts.tz_convert(EASTERN), cents, strict=True)
    )
    frame = read(prices(*rows))
    assert frame["interval_start"].tolist() == list(starts)
    assert frame["value"].tolist() == [cent / 100 for cent in cents]
    assert set(frame["minutes"]) == {minutes}


def test_damaged_file_raises_nothing_but_a_tailwatt_error(read):
    chance = random.Random(1)
    for content in list(SAVED.values()) * 4:
        damaged = bytearray(content.encode() if isinstance(content, str) else content)
        damaged[chance.randrange(len(damaged))] = chance.choice(b'\n",;:-09 \xff')
        with contextlib.suppress(TailwattError):
            read(bytes(damaged))
