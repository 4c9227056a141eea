"""Turn an OASIS XML report into the table that its CSV would give, or into the error it holds."""

import pandas as pd

from tailwatt.errors import TailwattError
from tailwatt.sources.files.table import Table
from tailwatt.sources.files.xml_records import read_records

_COLUMNS = {
    "interval_start_gmt": "intervalstarttime_gmt",
    "interval_end_gmt": "intervalendtime_gmt",
    "data_item": "xml_data_item",
    "resource_name": "node",
    "value": "value",
    "trading_hub": "trading_hub",
    "renewable_type": "renewable_type",
}
NO_DATA_CODE = "1000"
BUSY_CODES = {"1003", "1006", "1007", "1008", "1009", "1010", "1012", "1013", "1015"}


class OasisError(TailwattError):
    """OASIS sent an error in place of a report."""

    def __init__(self, message: str, code: int | None = None) -> None:
        super().__init__(message)
        self.code = code


def read_report(source: str, data: bytes, encoding: str | None) -> Table:
    rows: list[list[str]] = []
    lines: list[int] = []
    run = ""
    for name, line, fields in read_records(
        source, data, ("report_item", "report_header", "report_data", "error"), encoding
    ):
        if name == "report_data":
            rows.append([*(fields.get(field, "") for field in _COLUMNS), run])
            lines.append(line)
        elif name == "error" and "err_code" in fields:
            raise _error(source, fields["err_code"][:9], fields.get("err_desc", ""))
        else:
            run = fields.get("mkt_type", "")
    if not rows:
        raise TailwattError(f"{source}: the XML holds no OASIS report data. Download a price or load report.")
    cells = pd.DataFrame(rows, index=lines, columns=[*_COLUMNS.values(), "market_run_id"], dtype="str")
    if cells["xml_data_item"].str.upper().str.startswith("SYS_FCST").all():
        cells = cells.rename(columns={"node": "tac_area_name"})
    if cells["renewable_type"].eq("").all():
        cells = cells.drop(columns=["trading_hub", "renewable_type"])
    if cells.index.is_unique:
        return Table(source, cells)
    return Table(source, cells.set_axis(pd.RangeIndex(1, len(cells) + 1)), "record")


def _error(source: str, written: str, description: str) -> OasisError:
    code = int(written) if written.isdecimal() else None
    if written == NO_DATA_CODE:
        remedy = (
            "The dates are not published yet, or are past its retention of about 39 months. Check them and the node."
        )
    else:
        remedy = "Try again later." if written in BUSY_CODES else "Correct the query, and download it again."
    said = " ".join(description.split())[:200] or "no description"
    return OasisError(f"{source}: OASIS sent error {written} ({said}) in place of data. {remedy}", code)
