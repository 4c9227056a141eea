"""The `report` asset, which writes `report.html`."""

import re
from collections.abc import Iterable
from datetime import date

import dagster as dg

from assets.engine.factory import pipeline_of
from assets.engine.ledger import Ledger, digest
from assets.engine.metadata import Metadata
from assets.engine.pipeline import Pipeline
from assets.engine.steps import Step
from assets.graph import DAILY_GROUPS, GRAPH, is_weekly, keep_current
from assets.ingest.hours import data_quality
from assets.models.operational import forecast_reasons
from tailwatt import alerts
from tailwatt.days import month_of
from tailwatt.home import Home, write_atomically
from tailwatt.market import STUDIES, Market
from tailwatt.report.page import report_page
from tailwatt.report.view import MarketView, Trouble
from tailwatt.warehouse.markets import read_markets
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.procurement import ISSUED_BIDS

REPORT = ["report"]
MADE_FROM = "made from"
"""The metadata that holds the `fingerprint` of what a report shows."""
_DATA_LABELS = {"freshness": "late data", "gaps": "gaps", "plausibility": "suspect hours"}


def report_parents(markets: Iterable[Market]) -> list[list[str]]:
    """The last asset of each line of work."""
    upstream = {need.step for step in GRAPH.steps for need in GRAPH.parents(step)}
    names = [market.name for market in markets]
    last = [step.path(name) for name in [*names, STUDIES.name] for step in GRAPH.steps_of(name) if step not in upstream]
    return last + [[name, ISSUED_BIDS.name] for name in names]


def fingerprint(home: Home, session: Session) -> str:
    """Changes when anything that the report shows does."""
    stored = session.connection.execute(
        "SELECT (SELECT sum(hash(p))::VARCHAR FROM partitions p), (SELECT count(*) FROM issued_bids)"
    ).fetchall()
    settings = [home.settings(name).model_dump_json(exclude={"operation"}) for name in read_markets(session)]
    return digest([stored, settings])[:16]


def _has_rows(ledger: Ledger, step: Step, months: list[date]) -> bool:
    return any(built.rows for month in months if (built := ledger.built(step, month)))


def _troubles(home: Home, session: Session, ledger: Ledger) -> list[Trouble]:
    name = ledger.scope.market.name
    newest = {alert.topic: alert for alert in alerts.stored(home) if alert.market == name}
    troubles = [
        Trouble(f"{alert.task} failed", alert.text)
        for alert in newest.values()
        if alert.is_recent and not alert.resolved
    ]
    behind = [
        step
        for step, months in ledger.stale().items()
        if not is_weekly(step, ledger.scope.market) and (step.group in DAILY_GROUPS or _has_rows(ledger, step, months))
    ]
    if stale := ",".join(dict.fromkeys(step.group for step in behind)):
        text = (
            "Data or settings have changed since some results were built. Run: "
            f"tailwatt run --market {name} --select {stale}"
        )
        # The morning update leaves the studies alone, so they are behind on most days.
        daily = any(step.group in DAILY_GROUPS for step in behind)
        troubles.append(Trouble("results out of date" if daily else "older studies", text, daily))
    if len(quality := session.read(data_quality.tables[0], {"market": name})):
        for check in data_quality.checks:
            passed, verdict = check.judge(quality, ledger.scope)
            if not passed:
                troubles.append(Trouble(_DATA_LABELS[check.name], f"{verdict}.", check.name == "freshness"))
    return troubles


def _place(market: Market) -> tuple[object, ...]:
    """The report opens on the first: a load that is being bid for, and one's own book before a whole ISO's.

    In the demo the market comes before its book, since it has the studies. Book 2 comes before book 10.
    """
    name = re.sub(r"\d+", lambda number: number[0].zfill(10), market.name)
    return (
        not market.has_load,
        market.simulated,
        not market.is_current(),
        bool(market.follows) == market.simulated,
        name,
    )


def _explain_bids(pipeline: Pipeline) -> None:
    """A bid does not wait for its reasons. They are built here, unless that would mean building anything else."""
    with pipeline.home.warehouse.reading() as session:
        unexplained = session.connection.execute(
            """SELECT market, max(delivery_day) FROM (
                FROM issued_hours QUALIFY issued_at = max(issued_at) OVER (PARTITION BY market)
            ) hours ANTI JOIN forecast_reasons reasons ON reasons.market = hours.market AND target = 'load'
                AND reasons.interval_start = hours.interval_start AND abs(median - load_p50) < 1e-4
            GROUP BY market"""
        ).fetchall()
    for name, day in unexplained:
        wanted = {forecast_reasons: [month_of(day)]}
        if pipeline.builder.ledger(name).plan(wanted) == wanted:
            pipeline.update(name, wanted)


def _write(pipeline: Pipeline) -> Metadata:
    _explain_bids(pipeline)
    builder = pipeline.builder
    with builder.home.warehouse.reading() as session:
        stored = sorted(read_markets(session).values(), key=_place)
        ledgers = [builder.ledger_in(session, market.name) for market in stored if market.first_day]
        page = report_page(
            session,
            [
                MarketView(
                    builder.home, session, own.scope.market, own.scope.settings, _troubles(builder.home, session, own)
                )
                for own in ledgers
            ],
        )
        made_from = fingerprint(builder.home, session)
    write_atomically(builder.home.report, page)
    return {"path": dg.MetadataValue.path(builder.home.report), "megabytes": len(page) / 1e6, MADE_FROM: made_from}


def write_report(pipeline: Pipeline) -> None:
    pipeline.materialized(REPORT, _write(pipeline))


def report_asset(markets: Iterable[Market]) -> dg.AssetsDefinition:
    """`markets` give it its lineage. It always reports on every market with data."""

    @dg.asset(
        deps=report_parents(markets),
        group_name="report",
        code_version="1",
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={"builder"},
        op_tags={"dagster/priority": "-1"},
    )
    def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """One HTML file with the answers, charts and tables of every market and study."""
        pipeline = pipeline_of(context)
        # A morning's run has one month. Earlier ones that the feed revised are brought up to date here, after the bid.
        for name in pipeline.builder.morning or ():
            keep_current(pipeline, name)
        return dg.MaterializeResult(metadata=_write(pipeline))

    return report
