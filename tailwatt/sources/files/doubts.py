"""Refuse a table that leaves its times or units in doubt, with the flags that would settle it."""

import re
from itertools import product

from tailwatt.sources.files import names as n
from tailwatt.sources.files.headers import MANY, TIME_LIKE, Columns, family
from tailwatt.sources.files.options import NeedsFlags
from tailwatt.sources.files.publishers import matching
from tailwatt.sources.files.table import Table, listed
from tailwatt.sources.readings import DA_PRICE, LOAD, RT_PRICE, TEMPERATURE

_MOST_CHOICES = 4
_MEANINGS = {
    LOAD: "load in MW",
    "load_kw": "load in kW",
    n.KWH: "meter readings in kWh",
    DA_PRICE: "day-ahead prices in $/MWh",
    RT_PRICE: "real-time prices in $/MWh",
    TEMPERATURE: "temperatures in °C",
    "temperature_f": "temperatures in °F",
}
_LIKELY = {
    "load|demand|power": (LOAD, "load_kw"),
    "usage|consumption|energy|kwh": (n.KWH, LOAD),
    "price|lmp": (DA_PRICE, RT_PRICE),
    "temp": (TEMPERATURE, "temperature_f"),
}

Doubt = tuple[str, list[tuple[str, list[tuple[str, str]]]]]
"""What is in doubt, and each answer in words and as pairs."""


def refuse_doubts(table: Table, found: Columns) -> None:
    if found.is_clear:
        return
    rest = found.unread(table.cells.columns)
    timed = [] if found.time or found.is_day_rows else [_time_doubt(table, found, rest)]
    rest = [column for column in rest if not re.fullmatch(TIME_LIKE, column)]
    doubts = timed if found.values else [*timed, _value_doubt(table, found, rest)]
    choices = []
    for answers in product(*(answers for _, answers in doubts)):
        pairs = [*found.pairs, *(pair for _, pairs in answers for pair in pairs)]
        flags = [word for name, header in pairs for word in ("--column", f"{name}={header}")]
        choices.append(("if " + " and ".join(words for words, _ in answers), flags))
    problem = ", and ".join(doubt for doubt, _ in doubts)
    raise NeedsFlags(str(table.error(f"{problem}. Say which with --column.")), choices[:_MOST_CHOICES])


def _time_doubt(table: Table, found: Columns, rest: list[str]) -> Doubt:
    candidates = matching(TIME_LIKE, rest) or [column for name, column in found.names.items() if name == n.DATE]
    if not candidates:
        raise table.error(
            f"no column gives the time; found {listed(table.cells.columns)}. "
            "Name it with --column interval_start=HEADER or --column interval_end=HEADER."
        )
    header = table.written(candidates[0])
    names, pairs = (n.START, n.END), []
    if table.text(candidates[0]).head(100).str.fullmatch(r"[0-9]{1,2}(\.0)? ?[*xX]?").all():
        names = (n.HOUR_BEGINNING, n.HOUR_ENDING)
    elif n.DATE not in found.names and len(candidates) > 1 and not table.text(candidates[0]).str.contains(":").any():
        pairs, header = [(n.DATE, header)], table.written(candidates[1])
    answers = [
        (f"the times are {edge}", [*pairs, (name, header)])
        for edge, name in zip(("starts", "ends"), names, strict=True)
    ]
    if names[0] == n.HOUR_BEGINNING and table.text(candidates[0]).eq("24").any():
        answers = answers[1:]
    return f"{header!r} does not say whether its times start or end each interval", answers


def _value_doubt(table: Table, found: Columns, rest: list[str]) -> Doubt:
    if found.many:
        answers = [(f"the values are {_MEANINGS[name]}", [(name, MANY)]) for name in (LOAD, "load_kw", n.KWH, DA_PRICE)]
        return "the columns of hours do not say which series they hold, or in what unit", answers
    numeric = [column for column in rest[:50] if table.has_numbers(column)]
    if not numeric:
        raise table.error(
            f"expected at least one of {listed(n.QUANTITIES)} or a column with 'forecast' in its name; "
            f"found {listed(table.cells.columns)}. Name the values with --column, as in --column load_mw=HEADER."
        )
    hinted = ((column, names) for words, names in _LIKELY.items() for column in numeric if re.search(words, column))
    column, names = next(hinted, (numeric[0], ()))
    if len(numeric) > 1 and (not names or family(numeric[0]) == family(numeric[1])):
        first = table.written(numeric[0])
        answers = [("each column is a meter, in kWh", [(n.KWH, MANY)]), (f"{first} is load in MW", [(LOAD, first)])]
        return f"the columns {listed(map(table.written, rest), 4)} do not say what they hold, or in what unit", answers
    header = table.written(column)
    answers = [(f"{header} holds {_MEANINGS[name]}", [(name, header)]) for name in names or (LOAD, n.KWH)]
    return f"{header!r} does not say {'its unit' if LOAD in names else 'what it holds, or in what unit'}", answers
