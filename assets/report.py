"""The `report` asset, which writes `report.html`."""

from collections.abc import Iterable

import dagster as dg

from assets.engine.builder import Builder
from assets.engine.factory import pipeline_of
from assets.engine.ledger import Ledger, digest
from assets.engine.metadata import Metadata
from assets.engine.pipeline import Pipeline
from assets.graph import GRAPH, is_weekly, keep_current
from assets.ingest.hours import data_quality
from tailwatt.home import Home, write_atomically
from tailwatt.market import STUDIES, Market
from tailwatt.report.page import report_page
from tailwatt.report.view import MarketView
from tailwatt.warehouse.markets import read_markets
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.procurement import ISSUED_BIDS

REPORT = ["report"]
MADE_FROM = "made from"
"""The metadata that holds the `fingerprint` of what a report shows."""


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


def _warnings(session: Session, ledger: Ledger) -> list[str]:
    name = ledger.scope.market.name
    quality = session.read(data_quality.tables[0], {"market": name})
    verdicts = [check.judge(quality, ledger.scope) for check in data_quality.checks if len(quality)]
    warnings = [f"{verdict}." for passed, verdict in verdicts if not passed]
    behind = [step for step in ledger.stale() if not is_weekly(step, ledger.scope.market)]
    if stale := ",".join(dict.fromkeys(step.group for step in behind)):
        warnings.append(
            "Data or settings have changed since some results were built. Run: "
            f"tailwatt run --market {name} --select {stale}"
        )
    return warnings


def _place(market: Market) -> tuple[bool, ...]:
    """The report opens on the first: a load that is being bid for, and one's own book before a whole ISO's."""
    return not market.has_load, market.simulated, not market.is_current(), bool(market.follows) == market.simulated


def _write(builder: Builder) -> Metadata:
    with builder.home.warehouse.reading() as session:
        stored = sorted(read_markets(session).values(), key=_place)
        ledgers = [builder.ledger_in(session, market.name) for market in stored if market.first_day]
        page = report_page(
            session,
            [
                MarketView(builder.home, session, own.scope.market, own.scope.settings, _warnings(session, own))
                for own in ledgers
            ],
        )
        made_from = fingerprint(builder.home, session)
    write_atomically(builder.home.report, page)
    return {"path": dg.MetadataValue.path(builder.home.report), "megabytes": len(page) / 1e6, MADE_FROM: made_from}


def write_report(pipeline: Pipeline) -> None:
    pipeline.materialized(REPORT, _write(pipeline.builder))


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
        return dg.MaterializeResult(metadata=_write(pipeline.builder))

    return report
