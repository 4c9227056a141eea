"""Which days to ask a feed for, what to do when some fail, and which never need asking for again."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from datetime import date, time
from pathlib import Path

import pandas as pd

from tailwatt.days import DAY, clock, hour_starts, hours_between, today
from tailwatt.errors import TailwattError
from tailwatt.market import Market
from tailwatt.settings.feed import FeedSettings
from tailwatt.sources.feeds import caiso, data_miner, oasis, pjm
from tailwatt.sources.feeds.feed import DataError, Feed
from tailwatt.sources.feeds.limiter import Limiter
from tailwatt.sources.feeds.transport import Transport
from tailwatt.sources.files.table import listed
from tailwatt.sources.readings import LOAD, RT_PRICE, Readings

REVISION_DAYS: dict[str, dict[str, int]] = {"pjm": pjm.REVISION_DAYS, "caiso": caiso.REVISION_DAYS}
"""How many days after delivery a value may still change, by service and series."""

USUAL_UPDATE_TIME = time(9, 30)
"""When the morning update runs on PJM with the default settings."""

MAX_SPLITS = 12
"""How often one fetch halves a series' failed requests in search of the bad days."""


@dataclass(frozen=True)
class Fetched:
    """One series on a range of local days."""

    series: str
    first: date
    last: date
    readings: list[Readings]
    """To be stored in one transaction, in order. May be empty."""
    final_days: list[date]
    """Days that asking again would not change."""
    problem: str = ""
    """The days that failed, why, and the remedy. Those days are not final."""


def fetch(
    market: Market,
    settings: FeedSettings,
    first: date,
    last: date,
    *,
    done: Collection[tuple[str, date]],
    state: Path,
    progress: Callable[[str, int, int], None],
    now: pd.Timestamp | None = None,
    only_revisable: bool = False,
    holds_load: bool = False,
    update_time: time = USUAL_UPDATE_TIME,
) -> Iterator[Fetched]:
    """The feed's series from `first` to `last`, but for the (series, day) pairs in `done`.

    `progress` gets a series, its days dealt with and its days in all. `state` is the rate limiter's folder.
    `only_revisable` saves requests by reaching across days that are done. Bad days come back as a `problem`;
    a service that cannot be used raises `TailwattError`. On PJM, a market that `holds_load` of no named area keeps
    to the RTO's, and past days get the last forecast issued before `update_time`.
    """
    if settings.service is None:
        raise TailwattError(f"Market '{market.name}' has no feed. Set its feed's service to pjm or caiso.")
    now = (now or pd.Timestamp.now("UTC")).tz_convert("UTC")
    current, skipped = today(market.timezone, now), set(done)
    with _connect(market, settings, state, now, holds_load, update_time) as feed:
        for series, revision_days in REVISION_DAYS[settings.service].items():
            if series not in settings.series:
                continue
            end = min(last, current if series in (LOAD, RT_PRICE) else current + DAY)
            days = [day for day in pd.date_range(first, end).date if (series, day) not in skipped]
            job = _Job(feed, series, market.timezone, revisable_from=current - revision_days * DAY)
            progress(series, 0, len(days))
            for span in _spans(days, feed.span_days, bridge=only_revisable):
                for piece in job.pieces(span):
                    yield piece
                    progress(series, days.index(piece.last) + 1, len(days))


@contextmanager
def _connect(
    market: Market, settings: FeedSettings, state: Path, now: pd.Timestamp, holds_load: bool, update_time: time
) -> Iterator[Feed]:
    def transport(name: str, url: str, usual_spacing: float, headers: dict[str, str]) -> closing[Transport]:
        spacing = settings.request_spacing_seconds
        limiter = Limiter(state, name.lower(), usual_spacing if spacing is None else spacing)
        return closing(Transport(name, settings.base_url or url, settings, limiter, headers))

    if settings.service == "pjm":
        with transport("PJM", data_miner.URL, data_miner.SPACING_SECONDS, data_miner.key_header()) as link:
            yield pjm.PjmFeed(data_miner.DataMiner(link), market, settings.location, now, holds_load, update_time)
    else:
        with transport("CAISO", oasis.URL, oasis.SPACING_SECONDS, {}) as link:
            yield caiso.CaisoFeed(oasis.Oasis(link), market, settings.location, now)


@dataclass
class _Job:
    """The fetching of one series."""

    feed: Feed
    series: str
    timezone: str
    revisable_from: date
    splits_left: int = MAX_SPLITS

    def pieces(self, days: list[date]) -> Iterator[Fetched]:
        found: list[Readings] = []
        try:
            for readings in self.feed.read(self.series, days[0], days[-1]):
                found += self._on_days(readings, days)
        except DataError as error:
            if not found and error.no_data and days[0] > self.feed.last_due(self.series):
                yield self._judge(days, found)
            elif not found and error.splittable and len(days) > 1 and self.splits_left:
                self.splits_left -= 1
                yield from self.pieces(days[: len(days) // 2])
                yield from self.pieces(days[len(days) // 2 :])
            else:
                remedy = f" {self.feed.explain_absence(self.series, days[-1])}" if error.no_data else ""
                yield self._judge(days, found, f"{error}{remedy}")
        except TailwattError as error:
            if found:
                yield self._judge(days, found, str(error))
            raise TailwattError(f"Fetching stopped at {self.series}, {_name_days(days)}: {error}") from None
        else:
            yield self._judge(days, found)

    def _on_days(self, readings: Readings, days: list[date]) -> list[Readings]:
        frame = readings.frame
        wanted = clock(frame["interval_start"], self.timezone).normalize().isin(pd.DatetimeIndex(days))
        frame = frame[frame["series"].eq(self.series) & wanted].reset_index(drop=True)
        return [replace(readings, frame=frame)] if len(frame) else []

    def _judge(self, days: list[date], found: list[Readings], failure: str = "") -> Fetched:
        seen, whole, preliminary = self._coverage(days, found)
        settled = {day for day in days if day < self.revisable_from} - preliminary
        due = [day for day in days if day <= self.feed.last_due(self.series)]
        if failure:
            failed = [day for day in days if day not in whole]
        else:
            # A reply with nothing at all may only mean a wrong location, so it settles no day.
            never_published = settled if found and self.feed.keeps_history else set()
            failed = [day for day in due if day not in seen and day not in never_published]
        if found and (gaps := [day for day in due if day not in whole and day not in failed]):
            found[0] = replace(found[0], notes=(*found[0].notes, f"Hours are missing on {_name_days(gaps)}."))
        problem = ""
        if failed:
            cause = failure or f"no data came. {self.feed.explain_absence(self.series, failed[0])}"
            problem = f"{self.series}, {_name_days(failed)}: {cause}"
        return Fetched(self.series, days[0], days[-1], found, sorted(settled - set(failed)), problem)

    def _coverage(self, days: list[date], found: list[Readings]) -> tuple[set[date], set[date], set[date]]:
        """The days with any value, those with every interval, and those with a preliminary value."""
        if not found:
            return set(), set(), set()

        def days_of(times: pd.Series | pd.Index) -> set[date]:
            return set(clock(times, self.timezone).normalize().unique().date)

        frame = pd.concat([readings.frame for readings in found], ignore_index=True)
        starts = frame["interval_start"]
        minutes = frame["minutes"].groupby(hour_starts(starts, self.timezone)).sum()
        hours = hours_between(days[0], days[-1], self.timezone)
        short = days_of(hours[~hours.isin(minutes.index[minutes >= 60])])
        return days_of(starts), set(days) - short, days_of(starts[frame["preliminary"]])


def _spans(days: Sequence[date], longest: int, *, bridge: bool = False) -> list[list[date]]:
    """The days in groups that reach over at most `longest` days: consecutive ones, unless `bridge`."""
    spans: list[list[date]] = []
    for day in days:
        if spans and (day - spans[-1][0]).days < longest and (bridge or day - spans[-1][-1] == DAY):
            spans[-1].append(day)
        else:
            spans.append([day])
    return spans


def _name_days(days: Sequence[date]) -> str:
    return listed((f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in _spans(days, len(days))), 6)
