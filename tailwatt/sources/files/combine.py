"""Make one result of the several tables in a workbook or zip."""

from collections.abc import Sequence

import pandas as pd

from tailwatt.errors import TailwattError
from tailwatt.sources.files.assemble import KEY, outranked
from tailwatt.sources.files.table import listed
from tailwatt.sources.readings import Readings


def combine(source: str, parts: Sequence[Readings], notes: Sequence[str]) -> Readings:
    """All the parts' readings. Where they overlap, verified and later versions win, and the rest must agree."""
    notes = [note if len(parts) == 1 else f"{part.source}: {note}" for part in parts for note in part.notes] + [*notes]
    frame = parts[0].frame
    if len(parts) > 1:
        frame = pd.concat([part.frame.assign(part=part.source) for part in parts], ignore_index=True)
        frame = _settle_overlaps(_one_location_each(source, frame))
        if overlaps := sum(len(part.frame) for part in parts) - len(frame):
            notes.append(f"Counted once {overlaps:,} of the values: another table repeats or supersedes them.")
    _check_one_length(source, frame)
    return Readings(source, ", ".join(dict.fromkeys(part.layout for part in parts)), frame, tuple(notes))


def _one_location_each(source: str, frame: pd.DataFrame) -> pd.DataFrame:
    named = frame[frame["location"] != ""].drop_duplicates(["series", "location"])
    for series, rows in named.groupby("series"):
        if len(rows) > 1:
            raise TailwattError(
                f"{source}: its tables give {series} for {len(rows)} locations ({listed(rows['location'], 8)}). "
                "Import only the files or sheets of one."
            )
    locations = dict.fromkeys(frame["series"].unique(), "") | named.set_index("series")["location"].to_dict()
    return frame.assign(location=frame["series"].map(locations))


def _settle_overlaps(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame[~outranked(frame)].drop_duplicates([*KEY, "value"]).sort_values(KEY, kind="stable", ignore_index=True)
    if (clash := frame.duplicated(KEY)).any():
        first, second = frame.iloc[int(clash.argmax()) - 1], frame.iloc[int(clash.argmax())]
        raise TailwattError(
            f"{second['part']}: {second['series']} for {second['interval_start']:%Y-%m-%d %H:%M} UTC is "
            f"{second['value']:.12g}, but {first['part']} gives {first['value']:.12g}. Delete the wrong one."
        )
    return frame.drop(columns="part")


def _check_one_length(source: str, frame: pd.DataFrame) -> None:
    for series, rows in frame.groupby("series"):
        if rows["minutes"].nunique() > 1:
            ends = rows["interval_start"] + pd.to_timedelta(rows["minutes"], unit="min")
            if (inside := rows["interval_start"] < ends.shift()).any():
                raise TailwattError(
                    f"{source}: {series} covers {rows['interval_start'][inside].iloc[0]:%Y-%m-%d %H:%M} UTC twice, "
                    "with intervals of different lengths. Import only one of the two reports."
                )
