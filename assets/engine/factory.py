"""Steps as Dagster assets, one set for each market."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import dagster as dg
import pandas as pd

from assets.engine.builder import Builder
from assets.engine.graph import Graph, Need
from assets.engine.metadata import PREVIEW_ROWS, asset_spec, preview
from assets.engine.months import WHOLE
from assets.engine.steps import Step
from tailwatt.days import add_months, month_of, months_between, today
from tailwatt.market import Market

Events = Iterator[dg.MaterializeResult | dg.AssetCheckResult]


class Rebuild(dg.Config):
    force: bool = False
    """Recompute even the partitions whose inputs have not changed."""


def monthly_partitions(market: Market, months: list[date]) -> dg.MonthlyPartitionsDefinition:
    """Covers `months`, the open month and the next, to which tomorrow's bid belongs on a month's last day."""
    now = month_of(today(market.timezone))
    ahead = len(months_between(now, max([*months, add_months(now, 1)])))
    return dg.MonthlyPartitionsDefinition(str(min([*months, now])), timezone=market.timezone, end_offset=ahead)


def _dependency(step: Step, need: Need, market: Market) -> dg.AssetDep:
    # The true months depend on settings, and the builder sees to them. Dagster is told only of the month itself.
    both_monthly = step.monthly and need.step.monthly and need.step.compute is not None
    return dg.AssetDep(
        need.step.path(market.name), partition_mapping=dg.IdentityPartitionMapping() if both_monthly else None
    )


def catch_up(
    context: dg.AssetExecutionContext,
    builder: Builder,
    market: str,
    wanted: Mapping[Step, list[date]],
    but: Step | None = None,
) -> None:
    """Build whatever is missing or stale upstream, so that an asset launched alone is never built on old rows."""
    if any(step.windowed for step in wanted):
        builder.set_window(market)
    for step, stale in builder.ledger(market).plan(wanted).items():
        if step is but:
            continue
        for month in builder.build(step, market, stale):
            for table in step.tables:
                partition = str(month) if step.monthly else None
                context.log_event(dg.AssetMaterialization(step.path(market, table), partition=partition))


def _headline(step: Step, rows: pd.DataFrame) -> dict[str, float]:
    """Dagster plots each of these over partitions, or over runs."""
    figures = step.headline(rows) if step.headline and len(rows) else {}
    return {name: float(value) for name, value in figures.items() if pd.notna(value)}


def _results(
    context: dg.AssetExecutionContext, builder: Builder, step: Step, market: str, months: list[date]
) -> Events:
    ledger = builder.ledger(market)
    built = [partition for month in months if (partition := ledger.built(step, month))]
    notes = "\n".join(dict.fromkeys(partition.note for partition in built if partition.note))
    span = {"month": months if step.headline else months[-1]} if step.monthly else {}
    with builder.home.warehouse.reading() as session:
        limit = PREVIEW_ROWS if step.monthly and not step.headline else None
        frames = [session.read(step.tables[0], step.owned(step.tables[0], market) | span, limit)]
        frames += [session.read(table, step.owned(table, market) | span, PREVIEW_ROWS) for table in step.tables[1:]]
        counts = [session.counts(table, step.owned(table, market), step.monthly) for table in step.tables]
    for table, rows, count in zip(step.tables, frames, counts, strict=True):
        key = dg.AssetKey(step.path(market, table))
        metadata: dict[str, Any] = {"dagster/row_count": sum(count.values()), "preview": preview(rows)}
        if notes:
            metadata["left out"] = notes
        if not step.monthly and table is step.tables[0]:
            metadata |= _headline(step, rows)
        for month in months if step.monthly else ():
            own: dict[str, float] = {"dagster/partition_row_count": count.get(str(month), 0)}
            if table is step.tables[0]:
                own |= _headline(step, rows[rows["month"] == pd.Timestamp(month)])
            context.add_asset_metadata(own, asset_key=key, partition_key=str(month))
        yield dg.MaterializeResult(asset_key=key, metadata=metadata)
    for check in step.checks:
        passed, verdict = check.judge(frames[0], ledger.scope) if len(frames[0]) else (False, f"Not tested. {notes}")
        yield dg.AssetCheckResult(
            asset_key=step.path(market),
            check_name=check.name,
            passed=bool(passed),
            severity=dg.AssetCheckSeverity.WARN,
            description=verdict,
        )


def step_asset(
    graph: Graph, step: Step, market: Market, partitions: dg.MonthlyPartitionsDefinition
) -> dg.AssetsDefinition:
    deps = [_dependency(step, need, market) for need in graph.parents(step)]
    own_partitions = partitions if step.monthly else None

    @dg.multi_asset(
        name="__".join(step.path(market.name)),
        specs=[
            asset_spec(
                step.path(market.name, table),
                table,
                step.group,
                market,
                deps=deps,
                partitions_def=own_partitions,
            )
            for table in step.tables
        ],
        check_specs=[
            dg.AssetCheckSpec(check.name, asset=dg.AssetKey(step.path(market.name)), description=check.description)
            for check in step.checks
        ],
        backfill_policy=dg.BackfillPolicy.single_run() if step.monthly else None,
        required_resource_keys={"builder"},
    )
    def materialize(context: dg.AssetExecutionContext, config: Rebuild) -> Events:
        builder: Builder = context.resources.builder
        months = [date.fromisoformat(key) for key in context.partition_keys] if step.monthly else [WHOLE]
        catch_up(context, builder, market.name, {step: months}, but=step)
        builder.build(step, market.name, months, config.force)
        yield from _results(context, builder, step, market.name, months)

    return materialize
