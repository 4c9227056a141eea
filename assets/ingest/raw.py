"""The assets through which all readings enter: files, ISO services and the simulator alike."""

from contextlib import suppress

import dagster as dg

from assets.engine.factory import URGENT, Results, check_result, pipeline_of
from assets.engine.metadata import asset_spec
from assets.engine.pipeline import Pipeline, check_evaluation
from assets.engine.steps import Verdict
from assets.ingest.announcing import SOURCES, announce, raw_metadata
from assets.ingest.changes import follow_meters
from assets.ingest.hours import RAW
from assets.ingest.source import Days, ask_source
from tailwatt import alerts
from tailwatt.errors import Unavailable
from tailwatt.market import Market
from tailwatt.warehouse.delivery import Delivery

_FETCHED = "fetched"


def source_path(market: Market) -> list[str]:
    return [market.name, "simulator" if market.from_simulator else "raw_files"]


def _fetch_verdict(delivery: Delivery) -> Verdict:
    return not delivery.problems, " ".join(delivery.problems) or "No request failed"


def fetch(pipeline: Pipeline, market: Market, days: Days) -> Delivery:
    """Whatever came is stored and becomes hours. What did not is in the delivery's `problems`."""
    delivery = ask_source(pipeline.builder, market.name, days)
    announce(pipeline, market)
    pipeline.log_event(check_evaluation(RAW[0].path(market.name), _FETCHED, _fetch_verdict(delivery)))
    return delivery


def raw_assets(market: Market) -> list[dg.AssetsDefinition | dg.AssetSpec]:
    source = dg.AssetSpec(
        source_path(market),
        description="The seeded simulator." if market.from_simulator else "Imported files and the live feeds.",
        group_name=f"{market.name}/ingest",
    )
    checked = RAW[0].path(market.name)

    @dg.multi_asset(
        name=f"{market.name}__raw",
        specs=[
            asset_spec(step.path(market.name), step.tables[0], "ingest", market, deps=[source], code_version="1")
            for step in SOURCES
        ],
        check_specs=[dg.AssetCheckSpec(_FETCHED, asset=checked, description="The feed gave all that was asked for.")],
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={"builder"},
        op_tags=URGENT,
    )
    def store(context: dg.AssetExecutionContext, config: Days) -> Results:
        builder = pipeline_of(context).builder
        with suppress(Unavailable):
            follow_meters(pipeline_of(context), market.name)
        delivery = ask_source(builder, market.name, config)
        if delivery.problems:
            # Raising would skip the bid, which can still be made from older hours.
            cause = " ".join(delivery.problems)
            alerts.add(builder.home, f"feed/{market.name}", market.name, "fetch", cause, context.run.run_id)
            alerts.post(builder.home)
        for step, metadata in raw_metadata(builder, market).items():
            yield dg.MaterializeResult(asset_key=step.path(market.name), metadata=metadata)
        yield check_result(checked, _FETCHED, _fetch_verdict(delivery))

    return [source, store]
