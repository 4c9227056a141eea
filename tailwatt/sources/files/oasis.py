"""CAISO OASIS's reports of prices, load, and wind and solar forecasts."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from tailwatt.days import PACIFIC
from tailwatt.market import CAISO_AREA
from tailwatt.sources.files.assemble import assemble, usable_values
from tailwatt.sources.files.locations import keep_one_location
from tailwatt.sources.files.numbers import parse_numbers
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table, listed
from tailwatt.sources.files.times import parse_times
from tailwatt.sources.readings import DA_PRICE, LOAD, LOAD_FORECAST, RT_PRICE, SOLAR_FORECAST, WIND_FORECAST, Readings

_START, _END = "intervalstarttime_gmt", "intervalendtime_gmt"
_RUN, _AREA = "market_run_id", "tac_area_name"
_ITEM = ("xml_data_item", "lmp_type")
_NODE = ("node", "node_id", "node_id_xml", "pnode_resmrid")
_VALUE = ("mw", "value", "prc")
_TOTAL = ("LMP_PRC", "LMP")
_COMPONENTS = ("LMP_ENE_PRC", "LMP_CONG_PRC", "LMP_LOSS_PRC", "LMP_GHG_PRC", "MCE", "MCC", "MCL", "MGHG")
_PRICES = {"DAM": DA_PRICE, "RTM": RT_PRICE, "RTPD": RT_PRICE}
_LOADS = {"SYS_FCST_ACT_MW": "ACTUAL", "SYS_FCST_DA_MW": "DAM", "SYS_FCST_2DA_MW": "2DA", "SYS_FCST_7DA_MW": "7DA"}
_HUB, _KIND = "trading_hub", "renewable_type"
_RENEWABLES = {"WIND": WIND_FORECAST, "SOLAR": SOLAR_FORECAST}


def recognises(columns: Collection[str]) -> bool:
    return _START in columns or (_RUN in columns and "opr_dt" in columns)


def narrow(table: Table) -> Table:
    """Drop the price components and the unread columns, which are nine tenths of a long report."""
    item = table.first_of(*_ITEM)
    needed = (_START, _END, _RUN, _AREA, _HUB, _KIND, "opr_dt", item, table.first_of(*_NODE), *_VALUE)
    table = replace(table, cells=table.cells[[name for name in table.cells if name in needed]])
    return table.where(~table.cells[item].isin(_COMPONENTS)) if item else table


def read(table: Table, options: ReadOptions) -> Readings:
    table.require(_START)
    if _KIND in table.cells:
        return _read_renewables(table, options)
    return _read_load(table, options) if _AREA in table.cells else _read_prices(table, options)


def _read_prices(table: Table, options: ReadOptions) -> Readings:
    node = table.require(*_NODE, _AREA)
    table = _keep(table, table.require(*_ITEM), _TOTAL, expected=_COMPONENTS)
    table = _keep(table, table.require(_RUN), _PRICES)
    table, location = keep_one_location(table, node, "price", options)
    series = table.text(_RUN).str.upper().map(_PRICES)
    numbers = parse_numbers(table, table.require(*_VALUE), options)
    values = {name: usable_values(table, name, numbers[series == name]) for name in series.unique()}
    starts, minutes = _intervals(table, options)
    return assemble(table, "OASIS prices", values, starts, dict.fromkeys(values, minutes), location=location)


def _read_load(table: Table, options: ReadOptions) -> Readings:
    column = table.require("xml_data_item", _RUN)
    table = _keep(table, column, _LOADS.values() if column == _RUN else _LOADS)
    table, location = keep_one_location(
        table, _AREA, "load", replace(options, load_location=options.load_location or CAISO_AREA)
    )
    run = table.text(column).str.upper().replace(_LOADS)
    numbers = parse_numbers(table, table.require(*_VALUE), options)
    starts, minutes = _intervals(table, options)
    if run.eq("DAM").any():
        forecast = run.eq("DAM")
    else:
        covered = starts.isin(starts[run.eq("2DA") & numbers.notna()])
        forecast = run.eq("2DA") | (run.eq("7DA") & ~covered)
    early = run.isin(("2DA", "7DA"))
    table.note_left_out(int((early & ~forecast).sum()), "row", "the file holds a later forecast")
    values = {
        LOAD: usable_values(table, LOAD, numbers[run.eq("ACTUAL")]),
        LOAD_FORECAST: usable_values(table, LOAD_FORECAST, numbers[forecast]),
    }
    lengths = dict.fromkeys(values, minutes)
    return assemble(table, "OASIS load", values, starts, lengths, location=location, preliminary=early)


def _read_renewables(table: Table, options: ReadOptions) -> Readings:
    column = table.require("xml_data_item", _RUN)
    table = _keep(table, column, ["DAM" if column == _RUN else "RENEW_FCST_DA_MW"])
    table = _keep(table, _KIND, _RENEWABLES)
    starts, minutes = _intervals(table, options)
    numbers = parse_numbers(table, table.require(*_VALUE), options)
    hubs, kinds = table.text(table.require(_HUB)).str.upper(), table.text(_KIND).str.upper()
    rows = pd.DataFrame({"start": starts, "kind": kinds, "hub": hubs, "mw": numbers}).drop_duplicates()
    clashes = rows.duplicated(["start", "kind", "hub"])
    table.refuse(clashes, _HUB, "has two values for one interval. Download the report again.")
    values = {_RENEWABLES[str(kind)]: _sum_of_hubs(table, own) for kind, own in rows.groupby("kind")}
    return assemble(table, "OASIS wind and solar forecast", values, starts, dict.fromkeys(values, minutes))


def _sum_of_hubs(table: Table, rows: pd.DataFrame) -> pd.Series:
    """Each interval's total, on its first row. A hub must have a value from its first day in the file to its last."""
    days = rows["start"].dt.tz_convert(PACIFIC).dt.normalize()
    expected = sum(days.between(own.min(), own.max()) for _, own in days.groupby(rows["hub"]))
    by_start, first = rows.groupby("start")["mw"], ~rows["start"].duplicated()
    whole = by_start.transform("count") == expected
    table.note_left_out(int((first & ~whole).sum()), f"{rows['kind'].iloc[0].lower()} interval", "a hub has no value")
    return by_start.transform("sum")[first & whole]


def _keep(table: Table, column: str, wanted: Collection[str], expected: Collection[str] = ()) -> Table:
    """The rows with a wanted code. Those left out are noted, unless every report has them."""
    codes = table.text(column).str.upper()
    table.refuse(codes.eq(""), column, "is blank. Download the report again.")
    keep = codes.isin(list(wanted))
    if not keep.any():
        raise table.error(
            f"no row has {column} {' or '.join(wanted)}; found {listed(codes.unique(), 8)}. "
            "Download PRC_LMP, PRC_INTVL_LMP, PRC_RTPD_LMP, SLD_FCST or SLD_REN_FCST with those rows."
        )
    others = codes[~keep & ~codes.isin(list(expected))]
    table.note_left_out(len(others), "row", f"{column} {listed(others.unique(), 8)}")
    return table.where(keep)


def _intervals(table: Table, options: ReadOptions) -> tuple[pd.Series, pd.Series]:
    starts, ends = (parse_times(table, table.require(column), options, "UTC") for column in (_START, _END))
    minutes = (ends - starts) // pd.Timedelta(minutes=1)
    table.refuse(
        ~minutes.isin((5, 15, 60)), _END, "is not 5, 15 or 60 minutes after the start. Download the report again."
    )
    table.refuse(starts.dt.minute % minutes != 0, _START, "starts no CAISO interval. Download the report again.")
    return starts, minutes
