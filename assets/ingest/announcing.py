"""Telling Dagster what readings a market holds."""

from assets.engine.builder import Builder
from assets.engine.metadata import Metadata
from assets.engine.pipeline import Pipeline
from assets.engine.steps import Step
from assets.graph import refresh
from assets.ingest.hours import METERS, RAW
from tailwatt.market import Market

SOURCES = (*RAW, METERS)


def raw_metadata(builder: Builder, market: Market) -> dict[Step, Metadata]:
    ledger, found = builder.ledger(market.name), {}
    for step in SOURCES:
        rows = sum(built.rows for month in ledger.built_months(step) if (built := ledger.built(step, month)))
        own: Metadata = {"meter months" if step is METERS else "dagster/row_count": rows}
        if not market.from_simulator and not ledger.scope.settings.feed.enabled:
            own["source"] = f"The market has no feed. Add files with: tailwatt import --market {market.name} FILE..."
        found[step] = own
    return found


def announce(pipeline: Pipeline, market: Market) -> None:
    for step, metadata in raw_metadata(pipeline.builder, market).items():
        pipeline.materialized(step.path(market.name), metadata)
    refresh(pipeline, market.name, ["ingest"])
