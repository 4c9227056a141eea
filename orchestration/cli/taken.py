"""What became of the readings that were just imported or fetched."""

import pandas as pd

from orchestration.cli.terminal import say, show_list, show_table
from tailwatt.days import hour_starts
from tailwatt.home import Home
from tailwatt.market import Market
from tailwatt.screening.alignment import better_shift
from tailwatt.screening.words import in_words, megawatts
from tailwatt.sources.readings import LOAD
from tailwatt.warehouse.delivery import Delivery
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.ingest import DATA_QUALITY, SUSPECT_HOURS
from tailwatt.words import counted, series_words

# Few books are this large, and a book of a few MW that is read in kW is larger.
_LARGE_BOOK_MW = 2000


def has_changes(delivery: Delivery) -> bool:
    return any(t.new or t.revised for t in delivery.taken) or any(m.new or m.revised for m in delivery.meters)


def show_taken(delivery: Delivery) -> None:
    batch, taken = delivery.files, delivery.taken
    if taken:
        show_table(
            ["source", "series", "location", "hours", "new readings", "revised"],
            [
                (t.source, series_words(t.series), t.location, f"{t.hours:,}", f"{t.new:,}", f"{t.revised:,}")
                for t in taken
            ],
        )
    if meters := delivery.meters:
        names = [min(m.meter_ids) if len(m.meter_ids) == 1 else f"{len(m.meter_ids):,}" for m in meters]
        show_table(
            ["source", "meters", "hours", "net kWh", "new hours", "revised"],
            [
                (m.source, name, f"{m.hours:,}", f"{m.kwh:,.3f}", f"{m.new:,}", f"{m.revised:,}")
                for m, name in zip(meters, names, strict=True)
            ],
        )
    left_out = [f"{readings.source}: {note}" for readings in batch for note in readings.notes]
    left_out += [f"{file.source}: {note}" for file in meters for note in file.notes]
    for t in taken:
        if t.partial_hours:
            hours = f"{counted(t.partial_hours, 'hour')} of {series_words(t.series)}"
            left_out.append(f"{t.source}: Left out {hours} until their other intervals come.")
        if t.outranked:
            left_out.append(f"{t.source}: Left out {t.outranked:,} readings: later versions are stored.")
    show_list("Notes", left_out)
    if not has_changes(delivery):
        say("Nothing changed: all of this was already stored.")


def show_held(home: Home, before: Market) -> None:
    """The market's load as it now stands, so that a wrong unit or a gap is seen at once."""
    with home.warehouse.reading() as session:
        rows = session.read(DATA_QUALITY, {"market": before.name, "series": LOAD})
    if rows.empty:
        return
    load = rows.iloc[0]
    first, last = (hour.tz_convert(before.timezone).date() for hour in (load["first_hour"], load["last_hour"]))
    gaps = f", with {counted(load['missing_hours'], 'hour')} missing" if load["missing_hours"] else ""
    say(f"\n'{before.name}' holds load from {first} to {last}{gaps}. It averages {megawatts(load['mean'])}.")
    if before.follows and not before.has_load and load["mean"] > _LARGE_BOOK_MW:
        say(
            f"That is very large for a book. If the file is in kW, run: tailwatt undo --market {before.name}, "
            "and import it again with --column load_kw=HEADER",
            "yellow",
        )


def show_marks(home: Home, market: Market, delivery: Delivery) -> None:
    """What screening made of the load that was just imported."""
    times = [each.frame.loc[each.frame["series"] == "load_mw", "interval_start"] for each in delivery.files]
    if not any(map(len, times)) and not delivery.meters:
        return
    with home.warehouse.reading() as session:
        marks = session.read(SUSPECT_HOURS, {"market": market.name})
    if not delivery.meters:
        marks = marks[marks["interval_start"].isin(hour_starts(pd.concat(times), market.timezone))]
    if len(marks):
        remedy = (
            f"If the file was wrong: tailwatt undo --market {market.name}. "
            "If those hours were real, list them in the setting screening.trust."
        )
        show_list("Stored, but marked and not used", [*in_words(marks, market.timezone), remedy], "yellow")


def show_shifts(session: Session, market: Market, delivery: Delivery) -> None:
    """Warn of a load forecast that is out of step with the load, on the days that the files cover."""
    frames = [each.frame[each.frame["series"].str.contains("load")] for each in delivery.files]
    if not (starts := [frame["interval_start"] for frame in frames if len(frame)]):
        return
    hours = session.query(
        """SELECT series, time_bucket(INTERVAL 1 HOUR, interval_start) AS hour, avg(value) AS value
        FROM (FROM raw_load UNION ALL FROM raw_inputs)
        WHERE market = ? AND contains(series, 'load') AND interval_start BETWEEN ? AND ? GROUP BY ALL""",
        [market.name, min(each.min() for each in starts), max(each.max() for each in starts)],
    ).pivot(index="hour", columns="series", values="value")
    if LOAD not in hours:
        return
    found = []
    for name in hours.columns.drop(LOAD):
        if shift := better_shift(hours[LOAD], hours[name]):
            found.append(
                f"{name} fits the load clearly better an hour {'later' if shift > 0 else 'earlier'} than stamped. "
                "One of the two may give the ends of hours as their starts, or keep another clock."
            )
    show_list("Check the times", found, "yellow")
