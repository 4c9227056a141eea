"""Hourly readings of many meters, as sources, the warehouse and the retail models all hold them."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

Flow = Literal["net", "import", "export"]


@dataclass(frozen=True)
class MeterHours:
    meter_ids: list[str]
    """No repeats."""
    hours: pd.DatetimeIndex
    """Consecutive starts of the market's clock hours, in UTC."""
    kwh: np.ndarray
    """(meters, hours): import less export, or NaN where the hour was not wholly reported."""
    export_kwh: np.ndarray | None = None
    """(meters, hours): the export within `kwh`, positive, or NaN where only the net is known. None if all would be."""
    flow: Flow = "net"
    """The one direction that `kwh` covers, where the other may come in a file of its own. Export is negative."""
    id_from_name: str = ""
    """For a file's only meter, where a column such as `meter` names it: its id if that column were not read."""


def clean_meter_id(written: str) -> str:
    """One spelling for an id: no invisible characters, single plain spaces within, and no spreadsheet's `.0`."""
    if not written.isascii():
        visible = (letter for letter in written if unicodedata.category(letter) != "Cf")
        written = unicodedata.normalize("NFC", "".join(visible))
    return re.sub(r"^([0-9]+)\.0+$", r"\1", " ".join(written.split()))


def overlap_kwh(kwh: np.ndarray, export_kwh: np.ndarray) -> np.ndarray:
    """The lesser of each hour's import and export. Zero where only the net is known."""
    return np.fmax(np.minimum(export_kwh, kwh + export_kwh), 0)
