"""Work out how long intervals are from their starts."""

import numpy as np
import pandas as pd

from tailwatt.days import clock_column
from tailwatt.sources.files.table import Table

_ROWS_TO_JUDGE_A_DAY = 12


def interval_minutes(table: Table, column: str, starts: pd.Series, zone: str, ends: bool = False) -> pd.Series:
    """The length of each interval of one series: a divisor of 60, which may change from day to day.

    With `ends`, the times are ends, and a midnight belongs to the day before.
    """
    clock = clock_column(starts, zone)
    minute = clock.dt.minute.astype("int64")
    if not minute.any():
        return pd.Series(60, index=starts.index)
    day = (clock - pd.Timedelta(seconds=1) if ends else clock).dt.normalize()
    rows = pd.DataFrame({"start": starts, "day": day}).drop_duplicates().sort_values("start")
    rows["gap"] = rows["start"].diff() / pd.Timedelta(minutes=1)
    usual = _usual_gaps(rows)
    if usual.empty:
        usual_gap = rows["gap"].mode().min()
        common = int(np.gcd.reduce(minute.to_numpy(), initial=60))
        # A few rows with gaps between them show only the grid that they stand on.
        step = usual_gap if usual_gap == 60 or (common < 5 and usual_gap < 60) else common
        minutes = pd.Series(int(step), index=starts.index)
    else:
        days = usual.reindex(rows["day"].unique()).ffill().bfill()
        minutes = day.map(days).astype("int64")
    bad = (60 % minutes != 0) | (minute % minutes != 0)
    if bad.any():
        table.refuse(
            bad,
            column,
            f"does not fit: the rows around it are {minutes[bad.idxmax()]} minutes apart, and intervals must "
            f"divide each hour of the {zone} clock evenly. Correct the time, or resample the data.",
        )
    return minutes


def _usual_gaps(rows: pd.DataFrame) -> pd.Series:
    """For each day with enough rows, the shortest gap that is common enough not to be a stray time."""
    counts = rows[rows["gap"] <= 60].groupby(["day", "gap"]).size().rename("rows").reset_index()
    total = counts.groupby("day")["rows"].transform("sum")
    common = counts[(total >= _ROWS_TO_JUDGE_A_DAY) & (counts["rows"] >= 3) & (counts["rows"] >= total / 10)]
    return common.groupby("day")["gap"].min()
