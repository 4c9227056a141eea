"""OASIS reports, EIA-930, and files that hold several tables. Every row here is made up."""

import io
import json
import zipfile

import openpyxl
import pandas as pd
import pytest

from tailwatt.errors import TailwattError
from tailwatt.sources.files import OasisError, ReadOptions, read_market_bytes, text, unpack, xml_records

PRICES = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,NODE,MARKET_RUN_ID,LMP_TYPE,MW"
LOADS = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,TAC_AREA_NAME,MARKET_RUN_ID,MW"
HOUR = "2025-06-01T07:00:00-00:00,2025-06-01T08:00:00-00:00"
EIA = "period,respondent,type,value"
PLAIN = "interval_start,load_mw"


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_market_bytes("download", data, ReadOptions("America/Los_Angeles", **options))


def found(readings, *columns):
    return readings.frame[list(columns or ("series", "value"))].to_numpy().tolist()


def lines(*rows):
    return "\n".join([*rows, ""])


def price(value, kind="LMP", node="TH_NP15_GEN-APND", run="DAM", end="08:00"):
    return f"2025-06-01T07:00:00-00:00,2025-06-01T{end}:00-00:00,2025-06-01,{node},{run},{kind},{value}"


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def report(item, resource, value):
    return (
        '<?xml version="1.0"?>\n<m:OASISReport xmlns:m="urn:made-up"><m:REPORT_ITEM>\n'
        "<m:REPORT_HEADER><m:MKT_TYPE>DAM</m:MKT_TYPE></m:REPORT_HEADER>\n"
        f"<m:REPORT_DATA><m:DATA_ITEM>{item}</m:DATA_ITEM><m:RESOURCE_NAME>{resource}</m:RESOURCE_NAME>"
        "<m:INTERVAL_START_GMT>2025-06-01T07:00:00-00:00</m:INTERVAL_START_GMT>"
        "<m:INTERVAL_END_GMT>2025-06-01T08:00:00-00:00</m:INTERVAL_END_GMT>"
        f"<m:VALUE>{value}</m:VALUE></m:REPORT_DATA></m:REPORT_ITEM></m:OASISReport>"
    )


XML = report("LMP_PRC", "TH_NP15_GEN-APND", 31.5)


@pytest.mark.parametrize(
    ("run", "column", "end", "series", "minutes"),
    [
        ("DAM", "MW", "08:00", "da_usd_per_mwh", 60),
        ("RTM", "VALUE", "07:05", "rt_usd_per_mwh", 5),
        ("RTM", "MW", "07:05", "rt_usd_per_mwh", 5),
        ("RTPD", "PRC", "07:15", "rt_usd_per_mwh", 15),
    ],
)
def test_oasis_prices_are_the_total_lmp(run, column, end, series, minutes):
    readings = read(lines(PRICES.replace("MW", column), price(9, "MCE", run=run, end=end), price(-4, run=run, end=end)))
    assert found(readings, "series", "minutes", "value", "location") == [[series, minutes, -4, "NP15"]]
    assert readings.frame["interval_start"][0] == pd.Timestamp("2025-06-01 07:00Z")


def test_columns_may_be_reordered_or_added_but_not_lost():
    table = pd.read_csv(io.StringIO(lines(PRICES, price(30)))).iloc[:, ::-1].assign(NEW="x")
    assert found(read(table.to_csv(index=False))) == [["da_usd_per_mwh", 30]]
    with pytest.raises(TailwattError, match="intervalstarttime_gmt is missing"):
        read(table.drop(columns="INTERVALSTARTTIME_GMT").to_csv(index=False))


def test_oasis_load_is_the_system_total_with_the_day_ahead_forecast():
    rows = ("PGE-TAC,ACTUAL,40", "CA ISO-TAC,ACTUAL,100", "CA ISO-TAC,2DA,120", "CA ISO-TAC,DAM,110")
    readings = read(lines(LOADS, *(f"{HOUR},{row}" for row in rows)))
    assert found(readings, "series", "value", "preliminary") == [
        ["load_forecast_mw", 110, False],
        ["load_mw", 100, False],
    ]


def test_earlier_forecast_stands_in_as_preliminary():
    readings = read(lines(LOADS, f"{HOUR},CA ISO-TAC,7DA,130", f"{HOUR},CA ISO-TAC,2DA,120"))
    assert found(readings, "value", "preliminary") == [[120, True]]


@pytest.mark.parametrize(
    "content", [XML, XML.encode("utf-16"), zipped({"a.xml": XML}), "\n" + XML.replace("\n", "")], ids=range(4)
)
def test_xml_gives_what_the_csv_gives(content):
    pd.testing.assert_frame_equal(read(content).frame, read(lines(PRICES, price(31.5))).frame)


def test_xml_load_forecast_is_not_a_price():
    assert found(read(report("SYS_FCST_DA_MW", "CA ISO-TAC", 110))) == [["load_forecast_mw", 110]]


@pytest.mark.parametrize(("code", "remedy"), [(1000, "retention"), (1004, "Correct the query"), (1003, "later")])
def test_oasis_error_in_a_zip_gives_its_code(code, remedy):
    error = f"<Report><ERROR><ERR_CODE>{code}</ERR_CODE><ERR_DESC>Made up</ERR_DESC></ERROR></Report>"
    with pytest.raises(OasisError, match=f"error {code} .Made up.*{remedy}") as raised:
        read(zipped({"reply.xml": error}))
    assert raised.value.code == code


def test_report_split_by_component_and_node_is_read_as_one():
    rows = (price(1, "MCC"), price(50, node="OTHER"), price(30))
    members = {f"{at}.csv": lines(PRICES, row) for at, row in enumerate(rows)}
    assert found(read(zipped(members), price_location="NP15")) == [["da_usd_per_mwh", 30]]


def test_zip_may_mix_layouts_and_documents():
    readings = read(
        zipped({"a.xml": XML, "b.csv": lines(EIA, "2025-06-01T08,CISO,D,100"), "c.pdf": b"\0", "d.txt": "Hi"})
    )
    assert found(readings) == [["da_usd_per_mwh", 31.5], ["load_mw", 100]]
    assert "c.pdf" in readings.notes[-1]


def test_workbook_data_may_run_over_several_sheets():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this export"])
    for year in (2024, 2025):
        sheet = book.create_sheet(str(year))
        sheet.append(PLAIN.split(","))
        sheet.append([f"{year}-06-01 00:00", year])
    book.save(buffer)
    assert found(read(buffer.getvalue())) == [["load_mw", 2024], ["load_mw", 2025]]


def test_workbook_times_are_rounded_to_the_second_from_midnight_on():
    book, buffer, midnight = openpyxl.Workbook(), io.BytesIO(), pd.Timestamp("2025-06-01")
    book.active.append(PLAIN.split(","))
    for milliseconds, load in ((0, 7), (3_599_997, 8.5), (7_200_003, 9)):
        book.active.append([midnight + pd.Timedelta(milliseconds=milliseconds), load])
    book.save(buffer)
    frame = read(buffer.getvalue()).frame
    assert frame["value"].tolist() == [7, 8.5, 9]
    assert (frame["interval_start"].diff()[1:] == pd.Timedelta(hours=1)).all()


def test_long_file_read_in_pieces_keeps_its_values_and_line_numbers(monkeypatch):
    monkeypatch.setattr(text, "PIECE_CHARACTERS", 150)
    rows = [PRICES, *[price(1, "MCC")] * 5]
    assert found(read(lines(*rows, price(30)))) == [["da_usd_per_mwh", 30]]
    with pytest.raises(TailwattError, match="line 7: mw 'high'"):
        read(lines(*rows, price("high")))


@pytest.mark.parametrize(
    "content",
    [
        lines(EIA, "2025-06-01T08,CISO,D,21007", "2025-06-01T08,CISO,NG,5", "2025-06-01T08,ERCO,D,7"),
        lines(EIA, "2025-06-01T01-07,CISO,D,21007"),
        json.dumps(
            {"response": {"data": [{"period": "2025-06-01T08", "respondent": "CISO", "type": "D", "value": "21007"}]}}
        ),
        lines("Balancing Authority,UTC Time at End of Hour,Demand (MW)", 'CISO,06/01/2025 8:00:00 AM,"21,007"'),
        lines(EIA.replace(",", ";"), "2025-06-01T08;CISO;D;21.007"),
    ],
    ids=["api", "local time", "json", "balance", "thousands points"],
)
def test_eia_930_hours_end_at_their_stamp_and_ciso_is_the_system(content):
    readings = read(content, load_location="CA ISO-TAC", date_order="mdy")
    assert found(readings, "interval_start", "value", "location") == [
        [pd.Timestamp("2025-06-01 07:00Z"), 21007, "CA ISO-TAC"]
    ]


def test_only_the_markets_own_respondent_is_taken_without_a_flag():
    assert found(read(lines(EIA, "2025-06-01T08,PJM,DF,9"), load_location="RTO"), "location") == [["RTO"]]
    other = lines(EIA, "2025-06-01T08,ERCO,DF,9")
    with pytest.raises(TailwattError, match="--location 'ERCO'"):
        read(other, load_location="RTO")
    assert found(read(other, load_location="RTO", location="erco"), "location") == [["ERCO"]]


BROKEN = {
    "components only": (lines(PRICES, price(1, "MCC")), "no row has lmp_type"),
    "another market run": (lines(PRICES, price(1, run="RUC")), "found RUC"),
    "two real-time reports": (
        lines(PRICES, price(1, run="RTM", end="07:05"), price(1, run="RTPD", end="07:15")),
        "twice",
    ),
    "bad member": (zipped({"a": lines(PRICES, price(1)), "b": lines(PRICES, price("x"))}), "b, line 2: mw 'x'"),
    "members disagree": (zipped({"a": lines(PRICES, price(1)), "b": XML}), "b: .* is 31.5, but download, a gives 1"),
    "members for two nodes": (zipped({"a": lines(PRICES, price(1, node="OTHER")), "b": XML}), "2 locations"),
    "zip in a zip": (zipped({"a": zipped({"b": XML})}), "another zip"),
    "cut xml": (XML[:-30], "line 4: the XML is cut short"),
    "xml value": (XML.replace("31.5", "high"), "line 4: value 'high'"),
    "entities": ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DTD"),
    "deep xml": ("<a>" * 60, "50 levels"),
    "other xml": ("<a><b/></a>", "no OASIS report"),
    "cut json": ('{"response": {', "cut short"),
    "deep json": ("[" * 100_000, "damaged"),
    "json error": ('{"error": "no key"}', "no key"),
    "daily demand": (lines(EIA, "2025-06-01,CISO,D,9", "2025-06-02,CISO,D,9"), "daily"),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_bad_report_is_refused_with_the_place_and_cause(fault):
    content, message = BROKEN[fault]
    with pytest.raises(TailwattError, match=f"^download.*{message}"):
        read(content)


@pytest.mark.parametrize(("module", "limit"), [(unpack, "MAX_MEMBERS"), (xml_records, "MAX_XML_BYTES")])
def test_file_past_a_limit_is_refused(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(TailwattError, match="over the limit"):
        read(zipped({"a": XML, "b": XML}))
