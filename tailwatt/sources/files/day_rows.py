"""A row a day, with a column for each hour or part of one, as a row an interval."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from tailwatt.sources.files import names as n
from tailwatt.sources.files.table import Table, as_text

_SLOT = re.compile(
    r"(?P<prefix>he|hb|hr?|hour(?:_ending|_beginning)?|p|period)?_?(?P<hour>[0-9]{1,2})(?:_0|_?(?P<minute>[0-5][0-9])(?:_00)?)?"
    r"_?(?P<half>[ap]m)?(?:_[km]wh?)?(?P<again>_?x)?"
)
_PER_ROW = 1000
VALUE, TIME = "value", "time of day"


def day_slots(columns: Collection[str]) -> dict[str, re.Match[str]]:
    """The columns that are headed by a time of day, if there are enough of them to be a day's."""
    slots = {column: found for column in columns if (found := _SLOT.fullmatch(column))}
    return slots if 23 <= len(slots) <= 300 else {}


def unfold(table: Table, columns: list[str]) -> tuple[Table, str]:
    """The table with a TIME and a VALUE in place of these columns, and the name that TIME stands for."""
    name, labels = _labels(table, list(day_slots(columns).values()))
    kept = table.cells.drop(columns=columns)
    cells = kept.loc[kept.index.repeat(len(columns))]
    cells.index = cells.index * _PER_ROW + np.tile(np.arange(len(columns)), len(kept))
    values = pd.Series(table.cells[columns].to_numpy(dtype=object).ravel(), cells.index).infer_objects()
    cells = cells.assign(**{TIME: np.tile(labels, len(kept)), VALUE: values})
    # The column for the repeated hour is blank, or zero, on every other day.
    unused = cells[TIME].str.fullmatch(r"25|.*x") & as_text(values).str.fullmatch("[0.,]*")
    return replace(table, cells=cells[~unused], per_row=_PER_ROW), name


def _labels(table: Table, slots: list[re.Match[str]]) -> tuple[str, list[str]]:
    """A day that opens at 0 is labelled by starts, and one that closes at 24 by ends."""
    hours = [
        int(slot["hour"]) % 12 + 12 * (slot["half"] == "pm") if slot["half"] else int(slot["hour"]) for slot in slots
    ]
    minutes = [60 * hour + int(slot["minute"] or 0) for hour, slot in zip(hours, slots, strict=True)]
    if sorted(minutes) in (list(range(60, 49 * 60, 60)), list(range(60, 97 * 60, 60))):
        minutes = [minute * 24 // len(slots) for minute in minutes]
    if minutes[-1] == 0 and minutes[0] < minutes[1]:
        minutes[-1] = 1440
    ends = 1440 in minutes
    said = {(slot["prefix"] or "").removeprefix("hour_") for slot in slots}
    if ends == (0 in minutes) or said & ({"hb", "beginning"} if ends else {"he", "ending"}):
        raise table.error(
            f"the columns {slots[0][0]} to {slots[-1][0]} do not show whether they are starts or ends. "
            "Head them 00:00 to 23:00 for starts, or HE1 to HE24 for ends."
        )
    marks = ["x" if slot["again"] else "" for slot in slots]
    if all(minute % 60 == 0 for minute in minutes):
        labels = [f"{minute // 60}{mark}" for minute, mark in zip(minutes, marks, strict=True)]
        return n.HOUR_ENDING if ends else n.HOUR_BEGINNING, labels
    labels = [f"{minute // 60}:{minute % 60:02}{mark}" for minute, mark in zip(minutes, marks, strict=True)]
    return n.END if ends else n.START, labels
