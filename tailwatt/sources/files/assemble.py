"""The last steps of every layout: leave out what is missing, settle repeats, build the readings."""

from collections.abc import Mapping

import pandas as pd

from tailwatt.sources.files.table import Table
from tailwatt.sources.readings import Readings

_KEY = ["series", "interval_start", "minutes"]


def usable_values(table: Table, series: str, values: pd.Series) -> pd.Series:
    """The values that are present. A load at or below zero is one: screening marks the zeros that mean missing."""
    table.note_left_out(int(values.isna().sum()), f"{series} value", "blank or marked missing")
    return values.dropna()


def assemble(
    table: Table,
    layout: str,
    values: Mapping[str, pd.Series],
    starts: pd.Series,
    minutes: int | Mapping[str, pd.Series],
    *,
    location: str = "",
    preliminary: bool | pd.Series = False,
    version: pd.Series | None = None,
) -> Readings:
    """Readings from each series' usable values. Every pandas argument is indexed like the table."""
    rows = pd.DataFrame({"interval_start": starts, "preliminary": preliminary, "version": version})
    parts = [
        rows.loc[present.index].assign(
            series=series, value=present, minutes=minutes if isinstance(minutes, int) else minutes[series]
        )
        for series, present in sorted(values.items())
        if len(present)
    ]
    if not parts:
        raise table.error(" ".join(["no usable values.", *table.notes, "Check the export's dates and columns."]))
    frame = pd.concat(parts).rename_axis("line").reset_index().assign(location=location)
    frame = frame.astype({"minutes": "int64", "preliminary": bool, "version": "Int64"})
    if not all(_rising(part["interval_start"]) for part in parts):
        frame = _settle_repeats(table, frame).sort_values(_KEY, ignore_index=True)
    columns = [*_KEY, "value", "location", "preliminary", "version"]
    return Readings(table.source, layout, frame[columns], tuple(dict.fromkeys(table.notes)))


def _rising(starts: pd.Series) -> bool:
    return starts.is_monotonic_increasing and starts.is_unique


def _settle_repeats(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    if not frame.duplicated(_KEY).any():
        return frame
    replaced = frame["preliminary"] & ~frame.groupby(_KEY)["preliminary"].transform("all")
    table.note_left_out(int(replaced.sum()), "preliminary value", "the file also holds the verified one")
    frame = frame[~replaced]
    superseded = (frame["version"] < frame.groupby(_KEY)["version"].transform("max")).fillna(False)
    table.note_left_out(int(superseded.sum()), "value", "the file also holds a verified or later one")
    frame = frame[~superseded]
    distinct = frame.drop_duplicates([*_KEY, "value"])
    table.note_left_out(len(frame) - len(distinct), "value", "exact repeats, counted once")
    clashes = distinct[distinct.duplicated(_KEY)]
    if len(clashes):
        second = clashes.iloc[0]
        first = distinct[(distinct[_KEY] == second[_KEY]).all(axis="columns")].iloc[0]
        when = f"{second['interval_start']:%Y-%m-%d %H:%M} UTC"
        raise table.error(
            f"{second['series']} for {when} is {second['value']:.12g}, "
            f"but {table.row_name(first['line'])} gives {first['value']:.12g}. Delete the wrong one.",
            second["line"],
        )
    return distinct
