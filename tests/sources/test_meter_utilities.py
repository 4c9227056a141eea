"""Made-up downloads in the layouts of PECO, ComEd, SCE, SDG&E and Duke Energy."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from tailwatt.errors import TailwattError
from tailwatt.market import Market
from tailwatt.settings.markets import BookSettings
from tailwatt.sources.files import grid, read_market_bytes
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.meters import read_meter_file, reader
from tailwatt.warehouse import meter_load
from tailwatt.warehouse.delivery import Delivery, store_delivery
from tailwatt.warehouse.markets import find_market, settle_market
from tailwatt.warehouse.meters import MeterFile
from tailwatt.warehouse.store import Warehouse
from tailwatt.warehouse.undo import undo_import

MARKET = Market("east", "America/New_York")
SCE = "Energy consumption time period,Usage(Real energy in kilowatt-hours),Reading quality\n"


def opower(values, service=1, columns="USAGE (kWh)"):
    head = f"Name,Ada Quill\nAddress,9 Quill Lane\nAccount Number,77\nService,Service {service}\n\n"
    rows = [f"Electric usage,2024-05-20,{at:02}:00,{at:02}:59,{kwh}\n" for at, kwh in enumerate(values, 8)]
    return f"{head}TYPE,DATE,START TIME,END TIME,{columns}\n" + "".join(rows)


def sce(day, hours):
    return SCE + "".join(f"{day} {hour:02}:00:00 to {day} {hour + 1:02}:00:00,{kwh},\n" for hour, kwh in hours)


def sdge(duration, *times):
    head = f'"Name : Ada",,\n"Total Usage: {len(times)}",,\nMeter Number,Date,Start Time,Duration,Consumed\n'
    return head + "".join(f"41,05/20/2024,{time},{duration},1\n" for time in times)


def duke(unit="kWH", service="ELECTRIC"):
    about = f"<servicePointId>5</servicePointId><serviceType>{service}</serviceType>"
    about += f"<unitOfMeasure>{unit}</unitOfMeasure><secondsPerInterval>900</secondsPerInterval>"
    readings = "".join(
        f"<IntervalReading><timePeriod><start>{1716206400 + 900 * at}</start></timePeriod>"
        f"<readingQuality>ACTUAL</readingQuality><value>{at}.5</value></IntervalReading>"
        for at in range(4)
    )
    block = f'<IntervalBlock xmlns="http://naesb.org/espi"><interval>{about}</interval>{readings}</IntervalBlock>'
    return f'<entry xmlns="http://www.w3.org/2005/Atom"><content>{block}</content></entry>'


USE, EXPORT = opower([0.7, 0.2, 0], 2), opower([0, -0.5, -2], 3)


@pytest.fixture
def read(tmp_path):
    def read(content, meter_id=None, **flags):
        (path := tmp_path / "usage.csv").write_text(content)
        notes = []
        return list(read_meter_file(path, ReadOptions(MARKET.timezone, **flags), meter_id, notes)), " ".join(notes)

    return read


@pytest.fixture
def session(tmp_path):
    with Warehouse(tmp_path / "warehouse.duckdb").writing() as opened:
        yield opened


@pytest.fixture
def store(session, read):
    def store(*contents):
        files = [MeterFile("usage.csv", read(content, "home")[0]) for content in contents]
        store_delivery(session, MARKET, Delivery([], files, is_import=True))
        return sum(file.new + file.revised for file in files)

    return store


def stored(session, column="kwh"):
    sql = f"SELECT kwh FROM (SELECT unnest({column}) AS kwh FROM meter_months) WHERE NOT isnan(kwh)"
    return pytest.approx(session.query(sql)["kwh"].tolist())


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("files", [(USE, EXPORT), (EXPORT, USE)], ids=["use first", "export first"])
def test_export_in_a_file_of_its_own_nets_against_use(session, store, files, together):
    for command in [files] if together else zip(files):
        store(*command)
    assert (store(USE), store(EXPORT)) == (0, 0)
    assert stored(session) == [0.7, -0.3, -2]
    assert stored(session, "export_kwh") == [0, 0.5, 2]


@pytest.mark.parametrize(("undone", "left"), [(1, [0, -0.5, -2]), (2, [0.7, 0.2, 0])])
def test_undoing_one_direction_leaves_the_other(session, store, undone, left):
    store(USE)
    store(EXPORT)
    undo_import(session, MARKET.name, undone)
    assert stored(session) == left


def test_a_net_download_is_not_netted_again(session, store):
    store(opower(["3,1", "2,0"], columns="IMPORT (kWh),EXPORT (kWh)"))
    assert store(opower([2, 2])) == 0
    assert stored(session, "export_kwh") == [1, 0]
    store(opower([-1, 4]))
    assert stored(session) == [-1, 4]
    assert session.query("FROM meter_months")["export_kwh"].isna().all()


def test_both_services_in_one_zip_are_one_meter(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "both.zip", "w") as archive:
        archive.writestr("2.csv", USE)
        archive.writestr("3.csv", EXPORT)
    (block,) = read_meter_file(path, ReadOptions(MARKET.timezone), "home", [])
    assert block.kwh[0] == pytest.approx([0.7, -0.3, -2])


@pytest.mark.parametrize(
    "content",
    [
        opower(["2,0.5"], columns="IMPORT (kWh),EXPORT (kWh)"),
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net\n41,5/20/2024,8:00 AM,60,2,0.5,1.5\n",
        "Date,Energy Consumption time Period Start,Energy Consumption time Period End,Delivered,Received\n"
        "05/20/2024,05/20/2024 08:00AM,05/20/2024 09:00AM,2,0.5\n",
        sce("2024-05-20", [(8, 2)]).replace("consumption", "Delivered")
        + sce("2024-05-20", [(8, 0.5)]).replace("consumption", "Received"),
        "meter_uid,interval_start,interval_kWh,fwd_kWh,rev_kWh\n4,5/20/24 8:00,1,1,0\n4,5/20/24 8:30,0.5,1,0.5\n",
    ],
    ids=["PG&E", "SDG&E", "SCE table", "SCE blocks", "UtilityAPI"],
)
@pytest.mark.parametrize("zone", ["America/Chicago", "UTC-5"])
def test_downloads_keep_their_export_and_take_the_clock_given(read, content, zone):
    (block,), _ = read(content, file_timezone=zone)
    assert (block.kwh.tolist(), block.export_kwh.tolist()) == ([[1.5]], [[0.5]])
    assert block.hours[0] == pd.Timestamp("2024-05-20 13:00Z")


@pytest.mark.parametrize("order", [1, -1])
def test_autumn_day_that_repeats_two_oclock_is_read_in_row_order(read, order):
    (block,), notes = read(sce("2023-11-05", [(0, 1), (1, 2), (2, 3), (2, 4), (3, 5)][::order]))
    assert block.kwh.tolist() == [[1, 2, 3, 4, 5]]
    assert block.hours[0] == pd.Timestamp("2023-11-05 07:00Z")
    assert "order of rows" in notes


def test_a_doubtful_hour_is_left_out_only_at_a_clock_change(read):
    hours = [(0, 1), (1, 2), (3, 3), (3, 4), (4, 5)]
    (block,), notes = read(sce("2023-03-12", hours))
    np.testing.assert_array_equal(block.kwh, [[1, 2, np.nan, 5]])
    assert "clock change" in notes
    with pytest.raises(TailwattError, match="given twice"):
        read(sce("2023-03-13", hours))


@pytest.mark.parametrize(("duration", "kwh"), [("Hour", 1), ("15 Minutes", 4)])
def test_sdge_durations_in_words(read, duration, kwh):
    (block,), _ = read(sdge(duration, *(f"01:{15 * at:02}:00 PM" for at in range(kwh))))
    assert (block.kwh.tolist(), block.hours[0]) == ([[kwh]], pd.Timestamp("2024-05-20 20:00Z"))


def test_duke_blocks_name_their_own_unit(read):
    (block,), _ = read(duke())
    assert (block.kwh.tolist(), block.hours[0]) == ([[8]], pd.Timestamp("2024-05-20 12:00Z"))
    for other in (duke(unit="CCF"), duke(service="GAS")):
        with pytest.raises(TailwattError, match="no electricity"):
            read(other)


@pytest.mark.parametrize("streamed", [True, False])
def test_ids_that_look_the_same_are_one_meter(read, monkeypatch, streamed):
    if streamed:
        monkeypatch.setattr(reader, "LARGE_CSV_BYTES", 0)
    spellings = ["\u00e9 1", "\u00e9\u00a01", "\u00e9 1\u00a0", "\u200b\u00e9  1", "e\u0301\u202f1"]
    rows = "".join(f"{name},2024-05-20T{hour:02}:00:00Z,1\n" for hour, name in enumerate(spellings))
    (block,), _ = read("meter_id,interval_start,kwh\n" + rows)
    assert (block.meter_ids, block.kwh.sum()) == (["\u00e9 1"], 5)
    assert read(USE, spellings[3])[0][0].meter_ids == ["\u00e9 1"]


def test_a_meter_stored_under_an_odd_spelling_is_not_doubled(session, store):
    store(USE)
    session.connection.execute("UPDATE meter_months SET meter_id = 'home' || chr(8203)")
    assert store(USE) == 0


@pytest.mark.parametrize(("separator", "first", "others"), [(",", "2.250", "1.500"), (";", "2,25", "1,500")])
def test_a_wide_table_has_one_decimal_mark(read, separator, first, others):
    rows = [["interval_start", *(f"m{at}" for at in range(210))]]
    rows += [[f"2024-05-20 0{hour}:00", first, *[others] * 209] for hour in range(2)]
    blocks, _ = read("".join(separator.join(row) + "\n" for row in rows), columns=(("kwh", "*"),))
    assert sum(block.kwh.sum() for block in blocks) == 2 * (2.25 + 209 * 1.5)


def test_too_many_columns_are_refused_by_name():
    wide = ",".join(f"m{at}" for at in range(50_000))
    with pytest.raises(TailwattError, match="limit of 10,000 columns"):
        grid.read_tables("wide.csv", f"interval_start,{wide}\n".encode(), lambda names: "interval_start" in names)


def test_meter_stored_under_its_files_name_is_not_doubled_by_its_meter_column(session, read):
    def store(header, meter_id=None):
        rows = f"{header},interval_start,kwh\nA7,2024-05-20 08:00,1\nA7,2024-05-20 09:00,2\n"
        store_delivery(session, MARKET, Delivery([], [MeterFile("usage.csv", read(rows, meter_id)[0])]))
        return session.connection.execute("SELECT meter_id, sum(kwh) FROM meter_hours GROUP BY 1").fetchall()

    [(stored_id, _)] = store("unread")
    with pytest.raises(TailwattError, match=f"'A7' may already be stored .* --meter-id {stored_id}"):
        store("meter")
    assert store("meter", stored_id) == [(stored_id, 3)]


def test_meter_id_that_starts_like_a_comment_is_kept(read):
    rows = [f"{meter},2024-05-20 0{hour}:00,1" for meter in ("#12", "13") for hour in (8, 9)]
    [block], _ = read(
        "\n".join(["meter_id,interval_start,kwh", "# by Ada, May, 2024", *rows, "#end,,", "#a,b,c,d", "```", ""])
    )
    assert (block.meter_ids, block.kwh.sum()) == (["#12", "13"], 4)


def test_load_that_names_its_place_replaces_a_books_sum_of_meters(session, read):
    book = Market("shops", MARKET.timezone, follows=MARKET.name)
    store_delivery(session, book, Delivery([], [MeterFile("usage.csv", read(USE, "home")[0])]))
    meter_load.store_sum(session, book, BookSettings())
    settle_market(session, book.name)
    assert find_market(session, book.name).load_location == meter_load.LOCATION

    meter_load.drop_sum(session, book)
    content = b"interval_start,location,load_mw\n2024-05-20 08:00,Elm,5.5\n"
    store_delivery(session, book, Delivery([read_market_bytes("load.csv", content, ReadOptions(book.timezone))]))
    assert session.connection.execute("SELECT location, value FROM raw_load").fetchall() == [("ELM", 5.5)]
