"""Marked hours as sentences."""

import pandas as pd

from tailwatt.days import HOUR, clock
from tailwatt.screening import reasons

_VERDICTS = {
    reasons.SPIKE: "it looks like a spike",
    reasons.DROPOUT: "it looks like a dropout",
    reasons.STUCK: "the reading looks stuck",
    reasons.ZERO: "the reading looks missing",
}


def megawatts(value: float) -> str:
    return f"{value:,.0f} MW" if abs(value) >= 100 else f"{value:.3g} MW"


def _sentence(run: pd.DataFrame, timezone: str) -> str:
    times = clock(run["interval_start"], timezone).strftime("%Y-%m-%d %H:%M")
    load, expected, reason = run["load_mw"].mean(), run["expected_mw"].mean(), run["reason"].iloc[0]
    if len(run) == 1:
        text = f"{times[0]}: load is {megawatts(load)}"
    else:
        text = f"{times[0]} to {times[-1]} ({len(run):,} hours): load averages {megawatts(load)}"
    if pd.notna(expected):
        text += f" where about {megawatts(expected)} was expected"
    verdict = _VERDICTS.get(reason, reason)
    if reason == reasons.WRONG_UNIT:
        guess = "GW for MW, or earlier hours in kW?" if abs(load) < abs(expected) else "kW for MW?"
        verdict = f"the unit looks wrong ({guess})"
    return f"{text}; {verdict}."


def in_words(marks: pd.DataFrame, timezone: str, most: int = 5) -> list[str]:
    """A sentence for each of the newest `most` runs of hours with one reason, and a last one that counts the rest."""
    if marks.empty:
        return []
    marks = marks.sort_values("interval_start", ignore_index=True)
    starts_run = (marks["interval_start"].diff() != HOUR) | (marks["reason"] != marks["reason"].shift())
    runs = starts_run.cumsum()
    newest = range(runs.max(), 0, -1)[:most]
    lines = [_sentence(marks[runs == run], timezone) for run in newest]
    rest = int((~runs.isin(newest)).sum())
    if rest:
        lines.append("1 earlier hour is marked too." if rest == 1 else f"{rest:,} earlier hours are marked too.")
    return lines
