"""CAISO OASIS's protocol: zipped reports, and the error codes that arrive in their place."""

import io
import zipfile
import zlib
from collections.abc import Mapping

import pandas as pd
from defusedxml import ElementTree

from tailwatt.errors import TailwattError
from tailwatt.sources.feeds.feed import DataError, Retry
from tailwatt.sources.feeds.transport import Transport, describe_body
from tailwatt.sources.files.oasis_xml import BUSY_CODES, NO_DATA_CODE

URL = "https://oasis.caiso.com/oasisapi"
SPACING_SECONDS = 5.5
_ABOUT_DATES = {"1002", "1004", "1014", "1018"}
_ABOUT_THE_QUERY = {"1001", "1005", "1011", "1016", "1017", "1019", "1020"}
_MAX_ERROR_BYTES = 2**16


class Oasis:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def report(self, query: Mapping[str, str], start: pd.Timestamp, end: pd.Timestamp) -> bytes:
        """The zipped report from `start` up to, and without, `end`."""
        dates = {"startdatetime": f"{start:%Y%m%dT%H:%M}-0000", "enddatetime": f"{end:%Y%m%dT%H:%M}-0000"}
        return self._transport.get("SingleZip", {**query, **dates, "resultformat": 6}, self._interpret)

    def _interpret(self, status: int, body: bytes) -> bytes:
        if status != 200:
            raise TailwattError(f"CAISO OASIS answered HTTP {status}. Check the feed's base_url and any proxy.")
        error = _find_error(body)
        if error is None:
            return body
        code, text = map(self._transport.redacted, error)
        said = f"error {code} ({text})"
        if code in BUSY_CODES:
            raise Retry(f"answered with {said}")
        if code == NO_DATA_CODE:
            raise DataError(f"OASIS answered with {said}.", no_data=True)
        check = "the dates" if code in _ABOUT_DATES else "the feed's location"
        raise DataError(
            f"OASIS answered with {said}. Check {check}, or import a file.", splittable=code not in _ABOUT_THE_QUERY
        )


def _find_error(body: bytes) -> tuple[str, str] | None:
    """The code and description of an error in the zip, whatever its member is named."""
    try:
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            if not archive.infolist():
                raise Retry("answered with an empty zip")
            for member in archive.infolist():
                if member.file_size > _MAX_ERROR_BYTES:
                    continue
                with archive.open(member) as file:
                    content = file.read(_MAX_ERROR_BYTES)
                if b"ERR_CODE" in content:
                    root = ElementTree.fromstring(content)
                    return root.findtext(".//{*}ERR_CODE", ""), root.findtext(".//{*}ERR_DESC", "")
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise Retry(f"answered HTTP 200 with {describe_body(body)}, not a zip") from None
    except (ElementTree.ParseError, ValueError):
        raise Retry("answered with an error report that is not plain, well-formed XML") from None
    return None
