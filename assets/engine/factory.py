"""Steps as Dagster assets, one set for each market."""

from collections.abc import Iterator
from datetime import date

import dagster as dg

from assets.engine.builder import Builder
from assets.engine.graph import Graph
from assets.engine.metadata import asset_spec
from assets.engine.months import WHOLE
from assets.engine.partitions import Calendar
from assets.engine.pipeline import Pipeline
from assets.engine.steps import Step, Verdict
from tailwatt.days import DAY, month_of, today

Results = Iterator[dg.MaterializeResult | dg.AssetCheckResult]

UP_TO_DATE = "up_to_date"
"""The check of an asset that reads too many months for Dagster to compare."""
IS_UP_TO_DATE = (True, "Nothing that it reads has changed since it was built")
URGENT = {"dagster/priority": "1"}
"""Of the ops that are ready, and of the runs that are queued, those with this tag go first."""


class Rebuild(dg.Config):
    force: bool = False
    """Recompute even the partitions whose inputs have not changed."""


def pipeline_of(context: dg.AssetExecutionContext) -> Pipeline:
    builder: Builder = context.resources.builder
    return Pipeline(builder, context.log_event)


def check_result(path: list[str], name: str, verdict: Verdict) -> dg.AssetCheckResult:
    passed, found = verdict
    return dg.AssetCheckResult(
        asset_key=path, check_name=name, passed=bool(passed), severity=dg.AssetCheckSeverity.WARN, description=found
    )


def needs_own_check(graph: Graph, step: Step, calendar: Calendar) -> bool:
    return any(calendar.too_long_to_judge(step, need) for need in graph.parents(step))


def step_asset(
    graph: Graph, step: Step, calendar: Calendar, partitions: dg.PartitionsDefinition, urgent: bool = False
) -> dg.AssetsDefinition:
    market = calendar.scope.market
    path = step.path(market.name)
    deps = [
        dg.AssetDep(need.path(market), partition_mapping=calendar.mapping(step, need))
        for need in graph.all_parents(step, market)
    ]
    deps += [dg.AssetDep([market.name, name]) for name in step.after]
    checks = {check.name: check.description for check in step.checks}
    if needs_own_check(graph, step, calendar):
        checks[UP_TO_DATE] = "Nothing that it reads has changed. It reads too many months for Dagster to compare."
    shared = {
        "deps": deps,
        "partitions_def": partitions if step.monthly else None,
        "code_version": str(step.revision),
    }

    @dg.multi_asset(
        name="__".join(path),
        specs=[
            asset_spec(step.path(market.name, table), table, step.group, market, step.description, **shared)
            for table in step.tables
        ],
        check_specs=[
            dg.AssetCheckSpec(name, asset=dg.AssetKey(path), description=text) for name, text in checks.items()
        ],
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={"builder"},
        op_tags=URGENT if urgent else None,
    )
    def materialize(context: dg.AssetExecutionContext, config: Rebuild) -> Results:
        pipeline = pipeline_of(context)
        keyed = step.monthly and (context.has_partition_key or context.has_partition_key_range)
        if keyed:
            months = [date.fromisoformat(key) for key in context.partition_keys]
        else:
            months = [month_of(today(market.timezone) + DAY) if step.monthly else WHOLE]
        # Whatever is missing or stale upstream comes first, so that an asset launched alone is never built on old rows.
        pipeline.update(market.name, {step: months}, but=step)
        pipeline.builder.build(step, market.name, months, config.force)
        description = pipeline.describe(step, market.name, months)
        for (table, month), metadata in description.metadata.items():
            context.add_asset_metadata(metadata, step.path(market.name, table), str(month) if keyed else None)
        for table in step.tables:
            yield dg.MaterializeResult(asset_key=step.path(market.name, table))
        for name in checks:
            yield check_result(path, name, description.verdicts.get(name, IS_UP_TO_DATE))

    return materialize
