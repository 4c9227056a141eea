"""The ways in which one date, or one time of day, is written."""

import datetime as dt
import re

FIRST_YEAR, LAST_YEAR = 1970, 2100
_EPOCH = dt.date(1970, 1, 1)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name, name[:3], name[:4])
}
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "edt": -4, "est": -5, "pdt": -7, "pst": -8}
ZONE_HOURS |= {"cdt": -5, "cst": -6, "mdt": -6, "mst": -7}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)? *"
    r"(?:(?P<half>[ap])\.? ?m\.?)? *(?P<zone>[a-z]{1,3})? *"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?"
)


def day_number(text: str, order: str) -> int | None:
    """Days since 1970 of a lower-case date. `order` settles 01/02/2024, and nothing else."""
    text = _WEEKDAY.sub("", text)
    if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        year, month, day = found.groups()
    elif found := re.fullmatch(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)", text):
        day, month, year = (found[order.index(part) + 1] for part in "dmy")
    elif found := re.fullmatch(r"(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]+)\.?[-/, ]*(\d{4}|\d\d)", text):
        day, month, year = found.groups()
    elif found := re.fullmatch(r"([a-z]+)\.?[-/ ](\d\d?)(?:st|nd|rd|th)?[-/, ]+(\d{4}|\d\d)", text):
        month, day, year = found.groups()
    else:
        return None
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 70 else 1900)
    try:
        date = dt.date(full_year, _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    return (date - _EPOCH).days if FIRST_YEAR <= date.year <= LAST_YEAR else None


def clock_seconds(text: str) -> tuple[float | None, int | None]:
    """Seconds since midnight of a lower-case time, and its offset from UTC in seconds if it has one."""
    found = _CLOCK.fullmatch(text or "0")
    if not found or (found["zone"] and found["zone"] not in ZONE_HOURS):
        return None, None
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"]:
        if not 1 <= hour <= 12:
            return None, None
        hour = hour % 12 + 12 * (found["half"] == "p")
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 60 or seconds > 86_400 or int(found["hours"] or 0) > 14:
        return None, None
    if found["sign"]:
        offset = 3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)
        return seconds, -offset if found["sign"] == "-" else offset
    return seconds, 3600 * ZONE_HOURS[found["zone"]] if found["zone"] else None
