"""The `report` asset, which writes `report.html`."""

from collections.abc import Iterable

import dagster as dg

from assets.engine.builder import Builder
from assets.engine.ledger import Ledger
from assets.engine.steps import Step
from assets.graph import GRAPH
from assets.ingest.hours import data_quality
from tailwatt.home import write_atomically
from tailwatt.market import STUDIES, Market
from tailwatt.report.page import report_page
from tailwatt.report.view import MarketView
from tailwatt.warehouse.markets import read_markets
from tailwatt.warehouse.session import Session


def _stale_groups(ledger: Ledger, steps: Iterable[Step]) -> list[str]:
    built = {step: months for step in steps if (months := ledger.built_months(step))}
    return list(dict.fromkeys(step.group for step in ledger.plan(built) if step in built))


def _warnings(session: Session, ledger: Ledger) -> list[str]:
    name = ledger.scope.market.name
    quality = session.read(data_quality.tables[0], {"market": name})
    verdicts = [check.judge(quality, ledger.scope) for check in data_quality.checks if len(quality)]
    warnings = [f"{verdict}." for passed, verdict in verdicts if not passed]
    if stale := ",".join(_stale_groups(ledger, GRAPH.steps_of(name))):
        warnings.append(
            "Data or settings have changed since some results were built. Run: "
            f"tailwatt run --market {name} --select {stale}"
        )
    return warnings


def report_asset(markets: Iterable[Market] = ()) -> dg.AssetsDefinition:
    """`markets` give it its lineage. It always reports on every market with data."""
    upstream = {need.step for needs in GRAPH.needs.values() for need in needs}
    names = [*(market.name for market in markets), STUDIES.name]
    deps = [step.path(name) for name in names for step in GRAPH.steps_of(name) if step not in upstream]

    @dg.asset(deps=deps, group_name="report", required_resource_keys={"builder"})
    def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """One HTML file with the answers, charts and tables of every market and study."""
        builder: Builder = context.resources.builder
        with builder.home.warehouse.reading() as session:
            stored = sorted(
                read_markets(session).values(), key=lambda market: (not market.window_start, market.simulated)
            )
            ledgers = [builder.ledger_in(session, market.name) for market in stored if market.first_day]
            page = report_page(
                session,
                [MarketView(session, own.scope.market, own.scope.settings, _warnings(session, own)) for own in ledgers],
            )
        write_atomically(builder.home.report, page)
        return dg.MaterializeResult(
            metadata={"path": dg.MetadataValue.path(builder.home.report), "megabytes": len(page) / 1e6}
        )

    return report
