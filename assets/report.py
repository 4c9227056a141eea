"""The `report` asset, which writes `report.html`."""

from collections.abc import Iterable

import dagster as dg

from assets.builder import Builder
from assets.dispatch import DISPATCH
from assets.graph import MARKET_STEPS
from assets.ingest import DATA_QUALITY
from assets.plan import Ledger
from assets.step import Step
from tailwatt.home import write_atomically
from tailwatt.market import STUDIES, Market
from tailwatt.report.page import report_page
from tailwatt.report.view import MarketView
from tailwatt.warehouse.markets import read_markets
from tailwatt.warehouse.session import Session


def _stale_groups(ledger: Ledger, steps: Iterable[Step]) -> list[str]:
    built = {step: months for step in steps if (months := ledger.built_months(step))}
    return list(dict.fromkeys(step.group for step, _ in ledger.plan(built) if step in built))


def _warnings(session: Session, ledger: Ledger) -> list[str]:
    name = ledger.scope.market.name
    quality = session.read(DATA_QUALITY.tables[0], {"market": name})
    verdicts = [check.judge(quality, ledger.scope) for check in DATA_QUALITY.checks if len(quality)]
    warnings = [f"{verdict}." for passed, verdict in verdicts if not passed]
    if stale := ",".join(_stale_groups(ledger, MARKET_STEPS)):
        warnings.append(
            "Data or settings have changed since some results were built. Run: "
            f"tailwatt run --market {name} --select {stale}"
        )
    return warnings


def report_asset(markets: Iterable[Market] = ()) -> dg.AssetsDefinition:
    """`markets` give it its lineage. It always reports on every market with data."""
    upstream = {need.step for step in MARKET_STEPS for need in step.needs}
    deps = [step.path(market.name) for market in markets for step in MARKET_STEPS if step not in upstream]

    @dg.asset(deps=[*deps, DISPATCH.path(STUDIES.name)], group_name="report", required_resource_keys={"builder"})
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
