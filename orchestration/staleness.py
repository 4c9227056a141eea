"""Telling Dagster what the ledger knows, so that the UI calls stale exactly what a run would rebuild.

Dagster judges a partition by tags on its newest materialization: the versions of its code and of its parents. Left to
itself it looks only one step upstream, knows nothing of settings, and takes any new file for a change to every month.
It has no API for amending those tags, so they are set here, in its SQLite file.
"""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import dagster as dg

from assets.engine.builder import Builder
from assets.engine.factory import IS_UP_TO_DATE, UP_TO_DATE, needs_own_check
from assets.engine.ledger import Ledger, Plan
from assets.engine.months import WHOLE
from assets.engine.partitions import Calendar, is_partitioned
from assets.engine.pipeline import check_evaluation
from assets.engine.steps import Step
from assets.ingest.raw import source_path
from assets.procurement import issued
from assets.report import MADE_FROM, REPORT, fingerprint, report_parents
from orchestration.history import EVENTS, database
from tailwatt.market import STUDIES
from tailwatt.warehouse.markets import read_markets
from tailwatt.warehouse.tables.procurement import ISSUED_BIDS

_MATERIALIZATION = "dagster_event.event_specific_data.materialization"
_VERSION = "dagster/data_version"
_OUTDATED = "outdated"
# A materialization that Dagster has never been told of, such as one from a home whose history was deleted.
_FOUND = {"note": "This was found in the warehouse."}

Key = tuple[str, ...]
Place = tuple[Key, str | None]
"""An asset, and its partition if it has any."""


@dataclass(frozen=True)
class _Event:
    id: int
    tags: dict[str, str]


@dataclass
class _Truth:
    """What the ledger says of one partition."""

    version: str | None
    """None to leave it as the event has it."""
    parents: list[Key]
    revision: int = 1
    stale: bool = False
    blamed: list[Key] = field(default_factory=list)
    """The parents that make it stale. With none, it is the settings or the code."""
    stored: bool = False
    """Whether the warehouse has it, so that Dagster should."""


def _newest_events(events: sqlite3.Connection) -> dict[Place, _Event]:
    rows = events.execute(
        f"""SELECT asset_key, partition, id, json_extract(event, '$.{_MATERIALIZATION}.tags') FROM event_logs
        WHERE id IN (SELECT max(e.id) FROM event_logs e JOIN asset_keys k USING (asset_key)
            WHERE dagster_event_type = 'ASSET_MATERIALIZATION' AND e.timestamp > coalesce(k.wipe_timestamp, '')
            GROUP BY e.asset_key, e.partition)"""
    )
    return {(tuple(json.loads(key)), part): _Event(id_, json.loads(tags or "{}")) for key, part, id_, tags in rows}


def _place(step: Step, market: str, month: date) -> Place:
    return tuple(step.path(market)), str(month) if is_partitioned(step) else None


def _blamed(
    ledger: Ledger, stale: dict[str, Plan], known: dict[Place, _Event], step: Step, month: date
) -> Iterator[Key]:
    """The parents that are stale themselves, or were built later, and that Dagster looks at."""
    market, calendar = ledger.scope.market, Calendar.of(ledger.scope.market, ledger.scope.settings)
    own = known.get(_place(step, market.name, month))
    for need in ledger.graph.all_parents(step, market):
        owner, months = need.owner(market), ledger.months_of(need, month)
        events = {each: event for each in months if (event := known.get(_place(need.step, owner, each)))}
        behind = stale[owner].get(need.step, ())
        changed = any(each in behind or (own and event.id > own.id) for each, event in events.items())
        if changed and not calendar.too_long_to_judge(step, need):
            yield tuple(need.path(market))


def _market_truths(ledger: Ledger, stale: dict[str, Plan], known: dict[Place, _Event]) -> dict[Place, _Truth]:
    market, truths = ledger.scope.market, {}
    announced = defaultdict(list)
    for key, partition in known:
        if partition and key[0] == market.name:
            announced[key].append(date.fromisoformat(partition))
    for step in ledger.graph.steps_of(market.name):
        if not step.compute:
            version, stored = ledger.version(step, WHOLE), bool(ledger.built_months(step))
            truths[_place(step, market.name, WHOLE)] = _Truth(version, [tuple(source_path(market))], stored=stored)
            continue
        parents = [tuple(need.path(market)) for need in ledger.graph.all_parents(step, market)]
        parents += [(market.name, name) for name in step.after]
        months = {*ledger.built_months(step), *announced[tuple(step.path(market.name))]} if step.monthly else {WHOLE}
        for month in months:
            stored = ledger.built(step, month) is not None
            if stored or not ledger.covers(step, month):
                truth = _Truth(ledger.version(step, month), parents, step.revision, stored=stored)
                if month in stale[market.name].get(step, ()):
                    truth.stale, truth.blamed = True, list(_blamed(ledger, stale, known, step, month))
                for table in step.tables:
                    truths[tuple(step.path(market.name, table)), str(month) if step.monthly else None] = truth
    if market != STUDIES:
        # It is a record of what was issued, so nothing makes it stale.
        needs = [tuple(step.path(market.name)) for step in issued.NEEDS]
        truths[(market.name, ISSUED_BIDS.name), None] = _Truth(None, needs)
    return truths


def _report_truth(events: sqlite3.Connection, known: dict[Place, _Event], parents: list[Key], now: str) -> _Truth:
    if not (own := known.get((tuple(REPORT), None))):
        return _Truth(None, parents)
    query = f"""SELECT json_extract(entry.value, '$.entry_data.text')
        FROM event_logs, json_each(event, '$.{_MATERIALIZATION}.metadata_entries') entry
        WHERE event_logs.id = ? AND json_extract(entry.value, '$.label') = ?"""
    if events.execute(query, [own.id, MADE_FROM]).fetchall() == [(now,)]:
        return _Truth(None, parents)
    later = [key for key in parents if (event := known.get((key, None))) and event.id > own.id]
    return _Truth(None, parents, stale=True, blamed=later)


def _amend(events: sqlite3.Connection, known: dict[Place, _Event], truths: dict[Place, _Truth]) -> None:
    def version(place: Place) -> str:
        if place not in known:
            return "INITIAL" if place[0][-1] in ("raw_files", "simulator") else "NULL"
        return (place in truths and truths[place].version) or known[place].tags.get(_VERSION, "INITIAL")

    newest: dict[Key, int] = {}
    for (key, _), event in known.items():
        newest[key] = max(event.id, newest.get(key, 0))
    for place in known.keys() & truths.keys():
        event, truth = known[place], truths[place]
        tags = {name: value for name, value in event.tags.items() if not name.startswith("dagster/input_")}
        tags |= {_VERSION: version(place), f"{_VERSION}_is_user_provided": "true"}
        tags["dagster/code_version"] = _OUTDATED if truth.stale and not truth.blamed else str(truth.revision)
        for parent in truth.parents:
            # A parent with partitions is compared as it was at this event and as it is now; one without, by version.
            seen = (_OUTDATED, 1) if parent in truth.blamed else (version((parent, None)), newest.get(parent, "NULL"))
            tags[f"dagster/input_data_version/{'/'.join(parent)}"] = seen[0]
            tags[f"dagster/input_event_pointer/{'/'.join(parent)}"] = str(seen[1])
        if tags != event.tags:
            _set_tags(events, place[0], event.id, tags)


def _set_tags(events: sqlite3.Connection, key: Key, event_id: int, tags: dict[str, str]) -> None:
    given = {"tags": json.dumps(tags), "id": event_id, "key": json.dumps(key), "version": tags[_VERSION]}
    events.execute(
        f"UPDATE event_logs SET event = json_set(event, '$.{_MATERIALIZATION}.tags', json(:tags)) WHERE id = :id", given
    )
    events.execute(
        f"""UPDATE asset_keys SET last_materialization
            = json_set(last_materialization, '$.event_log_entry.{_MATERIALIZATION}.tags', json(:tags))
        WHERE asset_key = :key AND json_extract(last_materialization, '$.storage_id') = :id""",
        given,
    )
    events.execute(f"UPDATE asset_event_tags SET value = :version WHERE event_id = :id AND key = '{_VERSION}'", given)


def _forget(events: sqlite3.Connection, place: Place, until: int) -> None:
    """Show a partition that the warehouse no longer has as missing."""
    given = {"key": json.dumps(place[0]), "partition": place[1], "until": until}
    own = "asset_key = :key AND partition IS :partition AND id <= :until"
    events.execute(f"DELETE FROM asset_event_tags WHERE event_id IN (SELECT id FROM event_logs WHERE {own})", given)
    events.execute(f"DELETE FROM event_logs WHERE {own}", given)
    events.execute(
        """UPDATE asset_keys SET cached_status_data = NULL, last_materialization = (
            SELECT json_object('__class__', 'EventLogRecord', 'storage_id', id, 'event_log_entry', json(event))
            FROM event_logs WHERE asset_key = :key AND dagster_event_type = 'ASSET_MATERIALIZATION'
            ORDER BY id DESC LIMIT 1) WHERE asset_key = :key""",
        given,
    )


def _check_long_histories(instance: dg.DagsterInstance, ledger: Ledger, stale: Plan) -> None:
    market, calendar = ledger.scope.market.name, Calendar.of(ledger.scope.market, ledger.scope.settings)
    for step in ledger.graph.steps_of(market):
        if ledger.built_months(step) and needs_own_check(ledger.graph, step, calendar):
            behind = (False, f"What it reads has changed. Run: tailwatt run --market {market} --select {step.name}")
            result = check_evaluation(step.path(market), UP_TO_DATE, behind if step in stale else IS_UP_TO_DATE)
            last = instance.get_latest_asset_check_evaluation_record(result.asset_check_key)
            if not (last and last.evaluation and last.evaluation.passed == result.passed):
                instance.report_runless_asset_event(result)


def tell_dagster(builder: Builder, instance: dg.DagsterInstance) -> None:
    home = builder.home
    with home.lock("staleness"):
        # Events first: a month that a run builds meanwhile is then not taken for one that was deleted.
        with database(home, EVENTS) as events:
            known = _newest_events(events)
        with home.warehouse.reading() as session:
            # A run that was killed just after its transaction has not listed them.
            home.list_markets(list(read_markets(session).values()))
            markets = home.listed_markets()
            ledgers = [builder.ledger_in(session, market.name) for market in (*markets, STUDIES)]
            shown = fingerprint(home, session)
        truths: dict[Place, _Truth] = {}
        stale = {ledger.scope.market.name: ledger.stale() for ledger in ledgers}
        for ledger in ledgers:
            truths |= _market_truths(ledger, stale, known)
            _check_long_histories(instance, ledger, stale[ledger.scope.market.name])
        unknown = [place for place, truth in truths.items() if truth.stored and place not in known]
        for key, partition in unknown:
            instance.report_runless_asset_event(dg.AssetMaterialization(key, partition=partition, metadata=_FOUND))
        with database(home, EVENTS) as events:
            parents = [tuple(path) for path in report_parents(markets)]
            truths[tuple(REPORT), None] = _report_truth(events, known, parents, shown)
            for place in known.keys() - truths.keys():
                _forget(events, place, known[place].id)
            newest = _newest_events(events)
            _amend(events, {place: event for place, event in newest.items() if place in truths}, truths)
