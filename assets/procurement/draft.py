"""One day's bid before it is issued: its rows, what the bidder should know of it, and the guard's verdict."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import pandas as pd

from assets import features
from assets.engine.builder import Builder
from assets.engine.months import Scope
from assets.engine.steps import Step
from assets.ingest import weather
from assets.ingest.hours import market_hours
from assets.models import operational
from assets.procurement import operational as bidding
from tailwatt.bids.readiness import lacking_history
from tailwatt.days import DAY, clock, day_start, month_of, on_days
from tailwatt.errors import Unavailable
from tailwatt.forecast.operational.features import features_of, late_inputs
from tailwatt.forecast.targets import LOAD
from tailwatt.frames import to_matrix
from tailwatt.screening.guard import History
from tailwatt.screening.marks import unit_since
from tailwatt.screening.reasons import WRONG_UNIT
from tailwatt.screening.words import in_words
from tailwatt.sources.feed_limits import feed_limits
from tailwatt.sources.hourly import sound
from tailwatt.warehouse.markets import held_series
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.ingest import SUSPECT_HOURS

NEEDS = (bidding.bid_curves, operational.forecasts)
_READ = (features.operational_features, operational.forecasts, bidding.bid_days, bidding.bid_curves)
_MARKS_NAMED = 14 * DAY
# So many marked hours among the newest 24 mean that the bid rests on older load, which is worth an alert.
_MANY_MARKS = 3


def _of_day(rows: pd.DataFrame, day: date, timezone: str) -> pd.DataFrame:
    if "delivery_day" in rows:
        return rows[pd.to_datetime(rows["delivery_day"]) == pd.Timestamp(day)]
    return on_days(rows, day, day, timezone)


def read_day(session: Session, step: Step, scope: Scope, day: date) -> pd.DataFrame:
    table, market = step.tables[0], scope.market
    rows = session.read(table, step.owned(table, market.name) | {"month": month_of(day)})
    return _of_day(rows, day, market.timezone)


@dataclass(frozen=True)
class Draft:
    scope: Scope
    day: date
    rows: dict[Step, pd.DataFrame]
    model_version: str
    load: pd.DataFrame
    """The last year's hours of load that were known at the deadline, with their marks."""
    marks: pd.DataFrame
    notes: tuple[str, ...]
    goes_on_from_earlier_bids: bool
    """Whether bids were issued on the earlier load, which vouches for its unit."""

    @classmethod
    def read(cls, builder: Builder, name: str, day: date) -> "Draft":
        """From a month that is up to date."""
        month = month_of(day)
        with builder.home.warehouse.reading() as session:
            ledger = builder.ledger_in(session, name)
            scope, market = ledger.scope, ledger.scope.market
            rows = {step: read_day(session, step, scope, day) for step in _READ}
            model, built = ledger.built(operational.quantile_models, month), ledger.built(bidding.bid_curves, month)
            if rows[bidding.bid_curves].empty or model is None:
                reason = lacking_history(session, market, day) or (built and built.note)
                reason = reason or f"The data runs from {market.first_day} to {market.last_day}."
                raise Unavailable(f"There is no bid for {day}. {reason}")
            known_until = scope.knowledge.until("load_mw", pd.DatetimeIndex([day]))[0]
            known = "WHERE market = ? AND interval_start >= ? AND interval_start + INTERVAL 1 HOUR <= ? ORDER BY 1"
            load = session.query(
                f"SELECT interval_start, load_mw, load_suspect FROM market_hours {known}",
                [name, day_start(day - 365 * DAY, market.timezone), known_until],
            )
            marks = session.query(
                f"SELECT interval_start, load_mw, expected_mw, reason FROM {SUSPECT_HOURS.name} {known}",
                [name, known_until - _MARKS_NAMED, known_until],
            )
            fed = (ledger.followed or ledger).scope
            notes = feed_limits(fed.market, fed.settings, held_series(session, fed.market.name))
            notes += weather.caveats(session, [scope, fed], day)
        if builder.home.settings_problem:
            notes.append("tailwatt.toml has a mistake, so this bid uses the last good settings. See: tailwatt status")
        version = f"{month:%Y-%m}/{model.input_hash[:12]}"
        return cls(
            scope,
            day,
            rows,
            version,
            load.dropna(subset="load_mw"),
            marks,
            tuple(notes),
            bool(builder.home.bid_days(name)),
        )

    @property
    def _median_load(self) -> pd.Series:
        forecasts = self.rows[operational.forecasts]
        own = forecasts[forecasts["target"] == LOAD]
        return pd.Series(to_matrix(own["quantiles"])[:, 49], own["interval_start"])

    @property
    def _sound_load(self) -> pd.Series:
        return sound(self.load).set_index("interval_start")["load_mw"]

    @cached_property
    def _history(self) -> History | None:
        load = self._sound_load.dropna()
        # A history that opened in another unit says nothing. A change in the newest month is what the guard is for.
        settled = load[load.index < History.end_for(self.day, self.scope.market.timezone)]
        since = unit_since(settled, self.scope.knowledge, self.scope.settings.screening)
        return History.of(load[since:], self.day, self.scope.market.timezone)

    @property
    def objection(self) -> str:
        """Why it is far outside the book's history, if it is."""
        newest = self.marks[self.marks["interval_start"].isin(self.load["interval_start"].tail(24))]
        shrunk = (newest["reason"] == WRONG_UNIT) & (newest["load_mw"].abs() < newest["expected_mw"].abs())
        if shrunk.sum() >= _MANY_MARKS and not self.goes_on_from_earlier_bids:
            return "The newest load is in a far smaller unit than the rest, so the rest may be in kW."
        history, most = self._history, self.rows[bidding.bid_curves]["quantity_mw"].max()
        return history.objection(self._median_load, most) if history else ""

    @property
    def marked_words(self) -> str:
        found = in_words(self.marks, self.scope.market.timezone, 3) if len(self.marks) else []
        return " ".join(["This load was marked, and not used.", *found]) if found else ""

    @property
    def rests_on_older_load(self) -> bool:
        return self.load["load_suspect"].tail(24).count() >= _MANY_MARKS

    @property
    def caveats(self) -> str:
        zone = self.scope.market.timezone
        found = [self.marked_words, *late_inputs(features_of(self.rows[features.operational_features], zone))]
        if len(exporting := clock(self._median_load.index[self._median_load < 0], zone)):
            found.append(
                f"Export is expected in {len(exporting)} hours, the first at {exporting[0]:%H:%M}. "
                "A demand bid cannot sell it, so it is settled in real time."
            )
        return " ".join(filter(None, [*found, *self.notes]))

    def noting(self, note: str) -> "Draft":
        return replace(self, notes=(note, *self.notes))

    def on_sound_data(self, builder: Builder) -> "Draft":
        """The same day without the load from its first strange hour on. The month's fit stays as it is."""
        market, history = self.scope.market, self._history
        if not (history and (since := history.first_strange_hour(self._sound_load))):
            return self

        def set_aside(hours: pd.DataFrame) -> pd.DataFrame:
            return hours.assign(load_suspect=hours["load_suspect"].mask(hours["interval_start"] >= since, "strange"))

        chain = builder.graph.upstream_first(NEEDS)
        steps = [step for step in chain if step.group != "ingest" and step is not operational.quantile_models]
        made = builder.what_if(market.name, month_of(self.day), market_hours, set_aside, steps)
        rows = {step: _of_day(made[step], self.day, market.timezone) for step in _READ}
        when = f"{since.tz_convert(market.timezone):%Y-%m-%d %H:%M}"
        return replace(self, rows=rows).noting(f"The load from {when} on is far outside its history, and was not used.")
