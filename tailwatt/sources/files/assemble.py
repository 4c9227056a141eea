"""The last steps of every layout: leave out what is missing, settle repeats, build the readings."""

from collections.abc import Mapping
from datetime import time

import pandas as pd

from tailwatt.days import clock_column
from tailwatt.sources.files.table import Table
from tailwatt.sources.readings import Readings
from tailwatt.weather import WEATHER

KEY = ["series", "interval_start", "minutes"]
_MOST_STRAYS = 0.05


def usable_values(table: Table, series: str, values: pd.Series) -> pd.Series:
    """The values that are present. A load at or below zero is one: screening marks the zeros that mean missing."""
    table.note_left_out(int(values.isna().sum()), f"{series} value", "blank or marked missing")
    return values.dropna()


def believable(table: Table, series: str, values: pd.Series) -> pd.Series:
    """A weather forecast without its few impossible values. Many of them mean another unit."""
    if series not in WEATHER:
        return values
    low, high = WEATHER[series]
    stray, limits = ~values.between(low, high), f"outside {low:g} to {high:g}"
    if stray.mean() > _MOST_STRAYS:
        raise table.error(
            f"{series} is {values[stray].iloc[0]:g}, and {stray.mean():.0%} of its values are {limits}. Convert them "
            "to the unit in that name, or blank those that mean missing. For °F there is temperature_forecast_f.",
            stray.idxmax(),
        )
    table.note_left_out(int(stray.sum()), f"{series} value", limits)
    return values[~stray]


def issued_in_time(starts: pd.Series, issues: pd.Series, before: time, zone: str) -> pd.Series:
    """Whether each forecast was issued before that time of the zone's clock on the day before its delivery."""
    day = clock_column(starts, zone).dt.normalize()
    cutoff = day + pd.Timedelta(days=-1, hours=before.hour, minutes=before.minute)
    return clock_column(issues, zone) < cutoff


def last_issues(
    table: Table, values: pd.Series, starts: pd.Series, issues: pd.Series, before: time, zone: str
) -> pd.Series:
    """Each interval's forecast from the last issue before its deadline."""
    issues = issues[values.index]
    in_time = issued_in_time(starts[values.index], issues, before, zone)
    reason = f"issued after the deadline, which is {before:%H:%M} in {zone} on the day before"
    table.note_left_out(int((~in_time & issues.notna()).sum()), "row", reason)
    table.note_left_out(int(issues.isna().sum()), "forecast", "the time of issue is blank")
    last = issues[in_time] == issues[in_time].groupby(starts).transform("max")
    table.note_left_out(int((~last).sum()), "row", "replaced by a later issue")
    return values[in_time][last]


def assemble(
    table: Table,
    layout: str,
    values: Mapping[str, pd.Series],
    starts: pd.Series | Mapping[str, pd.Series],
    minutes: int | Mapping[str, pd.Series],
    *,
    location: str = "",
    preliminary: bool | pd.Series = False,
    version: pd.Series | None = None,
) -> Readings:
    """Readings from each series' usable values. Every pandas argument is indexed like the table."""
    rows = pd.DataFrame({"preliminary": preliminary, "version": version}, index=table.cells.index)
    parts = [
        rows.loc[present.index].assign(
            series=series,
            value=present,
            interval_start=starts if isinstance(starts, pd.Series) else starts[series],
            minutes=minutes if isinstance(minutes, int) else minutes[series],
        )
        for series, present in sorted(values.items())
        if len(present)
    ]
    if not parts:
        raise table.error(" ".join(["no usable values.", *table.notes, "Check the export's dates and columns."]))
    frame = pd.concat(parts).rename_axis("line").reset_index().assign(location=location)
    frame = frame.astype({"minutes": "int64", "preliminary": bool, "version": "Int64"})
    if not all(_rising(part["interval_start"]) for part in parts):
        frame = _settle_repeats(table, frame).sort_values(KEY, ignore_index=True)
    columns = [*KEY, "value", "location", "preliminary", "version"]
    return Readings(table.source, layout, frame[columns], tuple(dict.fromkeys(table.notes)))


def _rising(starts: pd.Series) -> bool:
    return starts.is_monotonic_increasing and starts.is_unique


def outranked(frame: pd.DataFrame) -> pd.Series:
    """The values for whose interval the frame also holds a verified one, or a later version."""
    replaced = frame["preliminary"] & ~frame.groupby(KEY)["preliminary"].transform("all")
    versions = frame["version"].mask(replaced)
    newest = frame.assign(version=versions).groupby(KEY)["version"].transform("max")
    return replaced | (versions < newest).fillna(False)


def _settle_repeats(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    if not frame.duplicated(KEY).any():
        return frame
    superseded = outranked(frame)
    table.note_left_out(int(superseded.sum()), "value", "the file also holds a verified or later one")
    frame = frame[~superseded]
    distinct = frame.drop_duplicates([*KEY, "value"])
    table.note_left_out(len(frame) - len(distinct), "value", "exact repeats, counted once")
    clashes = distinct[distinct.duplicated(KEY)]
    if len(clashes):
        second = clashes.iloc[0]
        first = distinct[(distinct[KEY] == second[KEY]).all(axis="columns")].iloc[0]
        when = f"{second['interval_start']:%Y-%m-%d %H:%M} UTC"
        raise table.error(
            f"{second['series']} for {when} is {second['value']:.12g}, "
            f"but {table.row_name(first['line'])} gives {first['value']:.12g}. "
            "If they are for different places or forecast issues, name that column with --column location= or "
            "issued_at=; if the file keeps another clock, give --file-timezone. Otherwise keep only the right row.",
            second["line"],
        )
    return distinct
