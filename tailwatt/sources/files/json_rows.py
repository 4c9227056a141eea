"""Turn a saved reply of the EIA's API into a table."""

import json
import re

from tailwatt.errors import TailwattError
from tailwatt.sources.files import text
from tailwatt.sources.files.table import Table

MAX_JSON_BYTES = 100_000_000
MAX_JSON_KEYS = 100


def is_json(data: bytes) -> bool:
    return re.match(r'\{\s*["}]|\[\s*[{\[\]]', text.opening(data)) is not None


def read_rows(source: str, data: bytes, encoding: str | None) -> Table:
    """The rows under `response.data`, or those of a bare list."""
    if len(data) > MAX_JSON_BYTES:
        raise TailwattError(f"{source}: the JSON is over the limit of {MAX_JSON_BYTES / 1e6:g} MB. Split it by year.")
    try:
        reply = json.loads(text.decode(source, data, encoding)[0])
    except (ValueError, RecursionError) as error:
        place = f"{source}, line {error.lineno}" if isinstance(error, json.JSONDecodeError) else source
        raise TailwattError(f"{place}: the JSON is cut short or damaged. Download it again.") from None
    if isinstance(reply, dict) and reply.get("error"):
        raise TailwattError(f"{source}: this is an error reply ({str(reply['error'])[:200]}). Download it again.")
    body = reply.get("response", reply) if isinstance(reply, dict) else reply
    rows, total = (body.get("data"), str(body.get("total"))) if isinstance(body, dict) else (body, "")
    if not (isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows)):
        raise TailwattError(f"{source}: the JSON holds no rows under response.data. Check the query's dates.")
    if len({key for row in rows for key in row}) > MAX_JSON_KEYS:
        raise TailwattError(
            f"{source}: the rows are over the limit of {MAX_JSON_KEYS} keys. Save the reply as it came."
        )
    table = Table.from_records(source, rows)
    if table.cells.columns.has_duplicates:
        raise table.error("the rows spell one key in two ways. Save the reply as it came.")
    if total.isdecimal() and float(total) > len(rows):
        table.notes.append(f"This is one page: {len(rows):,} of {float(total):,.0f} rows. Import the other pages too.")
    return table
