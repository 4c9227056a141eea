"""Publishers' layouts that are plain tables under other headers."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from tailwatt.market import CAISO_AREA
from tailwatt.sources.files.names import END, HOUR_ENDING, LOCATION
from tailwatt.sources.readings import LOAD, LOAD_FORECAST

PRICE, MARKET = "lmp", "market"
"""A price, and the column that says of each row whether it is day-ahead or real-time."""


@dataclass(frozen=True)
class Publisher:
    """Headers are patterns of normalised names. A table is the publisher's if it has all those of `signature`."""

    name: str
    signature: tuple[str, ...]
    headers: Mapping[str, str]
    areas: Mapping[str, str] = field(default_factory=dict)
    """Where each area's load has a column of its own: the areas by header."""
    total: str | None = None
    """The area to take when neither the user nor the market names one."""
    date_order: str | None = None


_PJM_ZONE_LOAD = "(aep|comed|dayton|deok|dom|duq|ekpc|fe|ni|pjme|pjmw|pjm_load)_mw"
_GRIDSTATUS = ("interval_start", "interval_end")
PUBLISHERS = (
    Publisher(
        "CAISO historical load",
        ("date", "hr|he", "pge", "sce", "caiso(_total)?"),
        {HOUR_ENDING: "hr|he", LOAD: "caiso(_total)?"},
        {
            "pge": "PGE-TAC",
            "sce": "SCE-TAC",
            "sdge": "SDGE-TAC",
            "vea": "VEA-TAC",
            "caiso": CAISO_AREA,
            "caiso_total": CAISO_AREA,
        },
        total=CAISO_AREA,
        date_order="mdy",
    ),
    Publisher(
        "EIA dashboard",
        ("(region|ba)_code", "timestamp_hour_ending"),
        {
            END: "timestamp_hour_ending",
            LOCATION: "(region|ba)_code",
            "load_mwh": "(total_[a-z0-9]+_)?demand_mwh",
            LOAD_FORECAST: ".*demand_forecast_mwh",
        },
        date_order="mdy",
    ),
    Publisher("gridstatus prices", (*_GRIDSTATUS, "market", "location", "lmp"), {PRICE: "lmp", MARKET: "market"}),
    Publisher("gridstatus load", (*_GRIDSTATUS, "time", "load"), {LOAD: "load"}),
    Publisher(
        "gridstatus forecast",
        (*_GRIDSTATUS, "publish_time", "load_forecast"),
        {LOAD_FORECAST: "load_forecast", LOCATION: "tac_area_name"},
        total=CAISO_AREA,
    ),
    Publisher("PJM hourly load", ("datetime", _PJM_ZONE_LOAD), {LOAD: _PJM_ZONE_LOAD}),
    Publisher("Dominion", ("account_no", "recorder_id", "date"), {}, date_order="mdy"),
    Publisher("UtilityAPI", ("meter_uid", "interval_kwh"), {}, date_order="mdy"),
)
NOBODY = Publisher("plain table", (), {})


def matching(pattern: str, columns: Collection[str]) -> list[str]:
    return list(filter(re.compile(pattern).fullmatch, columns))


def publisher_of(columns: Collection[str]) -> Publisher:
    return next((one for one in PUBLISHERS if all(matching(part, columns) for part in one.signature)), NOBODY)
