"""The names of the plain layout, and the headers that mean each beyond doubt."""

import re
from dataclasses import dataclass

from tailwatt.sources.readings import DA_PRICE, GAS, LOAD, RT_PRICE, TEMPERATURE
from tailwatt.weather import TEMPERATURE_FORECAST

START, END, DATE, HOUR_ENDING, HOUR_BEGINNING = (
    "interval_start",
    "interval_end",
    "date",
    "hour_ending",
    "hour_beginning",
)
REPEATED, ZONE, ISSUED, LOCATION, METER = "repeated_hour", "timezone", "issued_at", "location", "meter_id"
KWH, EXPORT, NET = "kwh", "export_kwh", "net_kwh"
TIMES = (START, END, HOUR_ENDING, HOUR_BEGINNING)
ENERGY = (KWH, EXPORT, NET)


@dataclass(frozen=True)
class Quantity:
    """A column of values. The series is `(value + shift) * scale`, per hour if the column is an energy."""

    series: str
    headers: str
    unit: str
    """As a units row gives it, without signs."""
    scale: float = 1.0
    shift: float = 0.0
    is_energy: bool = False


_LOAD = "((actual|total|system|metered)_)?(load|demand)(_in)?"
_PRICE = "_(lmp|price)(_usd)?(_per)?(_mwh)?"
_FLOW = "((energy|usage)_)?({0})_kwh|kwh_({0})"
QUANTITIES = {
    LOAD: Quantity(LOAD, f"({_LOAD}_)?mw", "mw"),
    "load_kw": Quantity(LOAD, f"({_LOAD}_)?kw", "kw", 1e-3),
    "load_mwh": Quantity(LOAD, f"({_LOAD}_)?mwh", "mwh", is_energy=True),
    "load_kwh": Quantity(LOAD, f"{_LOAD}_kwh", "kwh", 1e-3, is_energy=True),
    DA_PRICE: Quantity(DA_PRICE, f"(da|dam|day_ahead){_PRICE}", "mwh"),
    RT_PRICE: Quantity(RT_PRICE, f"(rt|rtm|real_time){_PRICE}", "mwh"),
    TEMPERATURE: Quantity(TEMPERATURE, "temp(erature)?_(deg_?)?(c|celsius)", "c"),
    "temperature_f": Quantity(TEMPERATURE, "temp(erature)?_(deg_?)?(f|fahrenheit)", "f", 5 / 9, -32),
    TEMPERATURE_FORECAST: Quantity(TEMPERATURE_FORECAST, TEMPERATURE_FORECAST, "c"),
    "temperature_forecast_f": Quantity(TEMPERATURE_FORECAST, "temperature_forecast_f", "f", 5 / 9, -32),
    GAS: Quantity(GAS, r"(\w+_)?(usd_)?per_mmbtu", "mmbtu"),
    KWH: Quantity(KWH, _FLOW.format("usage|use|consumption|energy|import|imported|delivered|fwd"), "kwh"),
    EXPORT: Quantity(EXPORT, _FLOW.format("export|exported|received|rev"), "kwh"),
    NET: Quantity(NET, _FLOW.format("net|interval"), "kwh"),
}

_EDGE = "((interval|period|(date_?)?time|timestamp(_hour)?)_)?({})(_(date_?)?time)?(_utc|_gmt|_local)?"
HEADERS = {
    START: _EDGE.format("start|starting|begin|beginning"),
    END: _EDGE.format("end|ending"),
    DATE: "((local|trade|trading|delivery|operating|market|usage|read|reading)_?)?(date|day)",
    HOUR_ENDING: "he|(hour|hr)_?end(ing)?(_utc|_gmt|_local)?",
    HOUR_BEGINNING: "hb|(hour|hr)_?(beginning|start|starting)(_utc|_gmt|_local)?",
    REPEATED: "dst(_?flag)?|repeated_hour_flag",
    ZONE: "interval_timezone",
    ISSUED: "(forecast_)?(issued?|publish(ed)?)(_at|_time)?(_utc|_gmt)?",
    LOCATION: LOCATION,
    METER: "meter(_(uid|number|no))?|recorder_id",
} | {name: quantity.headers for name, quantity in QUANTITIES.items()}
PATTERNS = {name: re.compile(pattern) for name, pattern in HEADERS.items()}


def holds_values(name: str) -> bool:
    return name in QUANTITIES or "forecast" in name


def is_own(column: str) -> bool:
    """Whether a header is one of the layout's first names, which outrank any other for the same thing."""
    return column in (START, METER, KWH, LOAD, DA_PRICE, RT_PRICE, TEMPERATURE) or "forecast" in column


def quantity(name: str) -> Quantity:
    """Any other forecast is stored under its own name, as it came."""
    return QUANTITIES.get(name) or Quantity(name, name, "")
