"""What each utility's layout is read into, and how its meter gets an id."""

import hashlib
import re
from dataclasses import dataclass, field
from functools import lru_cache

import pandas as pd

from tailwatt.meters import Flow, clean_meter_id

NAMED_BY_FILE = "The file names no meter"
"""How the note begins when a meter's id comes from its file's name."""
_SALT = b"tailwatt meter id"  # Changing this, or the cost below, renames every stored meter.
_PLACEHOLDER = re.compile(r"removed|redacted|deleted|^[\W0x]*$|^[0-9.,]+e\+[0-9]+$", re.IGNORECASE)


@dataclass(frozen=True)
class Channel:
    """One run of a meter's readings."""

    intervals: pd.DataFrame
    """interval_start (UTC), seconds, kwh, and perhaps the export_kwh within a net kwh."""
    flow: Flow | None = "net"
    """None where the file says only "usage"."""
    number: str = ""
    """The meter's own number, which may be stored."""
    private: str = field(default="", repr=False)
    """What else tells the household apart. Only its pseudonym may be stored or shown."""


def identifier(written: str) -> str:
    """One spelling of an account number or address; "" if it was blanked, or rounded by a spreadsheet."""
    if _PLACEHOLDER.search(written.strip()):
        return ""
    return re.sub(r"[\W_]+", "", clean_meter_id(written).lower()).lstrip("0")


@lru_cache(maxsize=256)
def pseudonym(private: str) -> str:
    """A stable id. The hash is slow because account numbers are few enough to try one by one."""
    return "m-" + hashlib.scrypt(private.encode(errors="replace"), salt=_SALT, n=2**13, r=8, p=1, dklen=8).hex()
