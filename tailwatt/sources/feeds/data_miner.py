"""PJM Data Miner 2's protocol: the key, paging, range limits and the archive."""

import json
import os
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import pandas as pd

from tailwatt.errors import TailwattError
from tailwatt.sources.feeds.feed import DataError, Retry
from tailwatt.sources.feeds.transport import Transport, describe_body

URL = "https://api.pjm.com/api/v1"
SPACING_SECONDS = 11.0
PAGE_ROWS = 50_000
START = "datetime_beginning_utc"
_MAX_ROWS = 500_000
_READS = 3
_LONGEST = pd.Timedelta(days=365)
_ARCHIVE_AGE = pd.Timedelta(days=731)

Row = dict[str, Any]
Window = tuple[pd.Timestamp, pd.Timestamp]
"""A start and an exclusive end, in UTC."""


def key_header() -> dict[str, str]:
    key = os.environ.get("PJM_API_KEY", "").strip()
    if not key:
        raise TailwattError("PJM_API_KEY is not set. Set it to the Data Miner key of your PJM account, which is free.")
    if not all("!" <= letter <= "~" for letter in key):
        raise TailwattError("PJM_API_KEY holds a space, a line break or a non-ASCII character. Copy the key again.")
    return {"Ocp-Apim-Subscription-Key": key}


def price_windows(window: Window, now: pd.Timestamp) -> list[tuple[Window, bool]]:
    """The window cut as the archive demands, and whether its rules hold for each part.

    The day on which the archive ends is a part of its own, under the archive's rules, which suit either side.
    """
    start, end = window
    edge = (now - _ARCHIVE_AGE).tz_convert("UTC").floor("D")
    live = edge + pd.Timedelta(days=1)
    new_years = [pd.Timestamp(year, 1, 1, tz="UTC") for year in range(start.year + 1, edge.year + 1)]
    cuts = sorted({start, end, *(cut for cut in (*new_years, edge, live) if start < cut < end)})
    return [(part, part[0] < live) for part in pairwise(cuts)]


class DataMiner:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def rows(
        self, feed: str, window: Window, filters: Mapping[str, str], *, column: str = START, sort: bool = True
    ) -> list[Row]:
        """Every row in the window. Text filters match substrings, so the caller has to filter again."""
        start, end = window
        order = {"sort": column, "order": "Asc"} if sort else {}
        rows: list[Row] = []
        while start < end:
            stop = min(end, start + _LONGEST)
            dates = f"{start:%m/%d/%Y %H:%M}to{stop - pd.Timedelta(minutes=1):%m/%d/%Y %H:%M}"
            rows += self._consistent_rows(feed, {column: dates, **filters, **order})
            start = stop
        return rows

    def _consistent_rows(self, feed: str, query: Mapping[str, str]) -> list[Row]:
        for _ in range(_READS):
            if (rows := self._pages(feed, query)) is not None:
                return rows
        raise TailwattError(
            f"PJM's {feed} changed between pages (totalRows did not match) in {_READS} readings. Fetch again later."
        )

    def _pages(self, feed: str, query: Mapping[str, str]) -> list[Row] | None:
        """The rows, or None if the pages do not belong to one state of the feed."""

        def page(start_row: int) -> tuple[list[Row], int]:
            return self._transport.get(feed, {**query, "rowCount": PAGE_ROWS, "startRow": start_row}, self._interpret)

        rows, total = page(1)
        if total > _MAX_ROWS:
            raise DataError(f"PJM's {feed} has {total:,} rows for one request. Give the location as a pnode id.")
        if len(rows) == total:
            return rows
        while len(rows) < total:
            more, count = page(len(rows) + 1)
            if count != total or not more:
                return None
            rows += more
        return rows if len({repr(row) for row in rows}) == len(rows) == total else None

    def _interpret(self, status: int, body: bytes) -> tuple[list[Row], int]:
        if status in (401, 403):
            raise TailwattError(f"PJM refused the key (HTTP {status}). Set PJM_API_KEY to your current Data Miner key.")
        try:
            reply = json.loads(body)
        except (ValueError, RecursionError):
            reply = None
        if not isinstance(reply, dict):
            raise Retry(f"answered HTTP {status} with {describe_body(body)}, not JSON")
        if errors := reply.get("errors"):
            said = "; ".join(map(_describe, errors if isinstance(errors, list) else [errors]))
            raise DataError(
                f"PJM answered HTTP {status} with the error '{self._transport.redacted(said)}'. "
                "Check the feed's location and the dates, or fetch again later."
            )
        total, items = reply.get("totalRows"), reply.get("items") or []
        has_rows = isinstance(items, list) and all(isinstance(row, dict) for row in items)
        if status != 200 or not isinstance(total, int) or not has_rows:
            raise Retry(f"answered HTTP {status} with no rows or no totalRows")
        return items, total


def _describe(error: object) -> str:
    if isinstance(error, dict):
        return ": ".join(str(error[part]) for part in ("field", "message", "detail") if error.get(part))
    return str(error)
