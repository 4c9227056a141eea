"""Bringing assets up to date with as few Dagster runs as the stale partitions allow."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import groupby, takewhile
from typing import Any

import dagster as dg

from assets.engine.builder import Builder
from assets.engine.factory import monthly_partitions, step_asset
from assets.engine.ledger import Ledger
from assets.engine.months import WHOLE
from assets.engine.steps import Step
from assets.graph import GRAPH, select
from assets.ingest.raw import Delivery, raw_assets
from assets.report import report_asset
from orchestration.failures import PARENT, PROCESS, TASK, process_token
from tailwatt.days import add_months
from tailwatt.market import Market

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def _unbroken(months: list[date]) -> list[list[date]]:
    runs = groupby(enumerate(months), key=lambda pair: add_months(pair[1], -pair[0]))
    return [[month for _, month in run] for _, run in runs]


def usual_months(steps: Iterable[Step], ledger: Ledger) -> dict[Step, list[date]]:
    """The whole history for the hours themselves. For other steps, the evaluation window and what was built before."""

    def months(step: Step) -> list[date]:
        if step.group == "ingest":
            return ledger.scope.months
        return sorted({*ledger.scope.market.window_months, *ledger.built_months(step)})

    return {step: months(step) if step.monthly else [WHOLE] for step in steps}


class Pipeline:
    def __init__(self, builder: Builder, instance: dg.DagsterInstance, task: str, parent: str | None = None) -> None:
        """`task` says what the runs are for, and `parent` is the run that they are part of."""
        self.builder = builder
        self.instance = instance
        self.tags = {TASK: task, PROCESS: process_token(builder.home.path)} | ({PARENT: parent} if parent else {})

    def materialize(
        self, assets: Sequence[Any], tags: dict[str, str], ops: dict[str, Any], **resources: object
    ) -> None:
        given = {"builder": self.builder, **resources}
        dg.materialize(
            assets,
            instance=self.instance,
            resources={name: dg.ResourceDefinition.hardcoded_resource(value) for name, value in given.items()},
            run_config=_QUIET | {"ops": ops},
            tags=self.tags | tags,
        )

    def ingest(self, market: Market, delivery: Delivery, days: Mapping[str, object] | None = None) -> None:
        """`days` configures the market's own source. Whatever was stored becomes hours, even if the rest failed."""
        ops = {f"{market.name}__raw": {"config": days or {}}}
        try:
            self.materialize(raw_assets(market), {"market": market.name}, ops, delivery=delivery)
        finally:
            if delivery.taken:
                self.update(market.name, usual_months(select(["ingest"]), self.builder.ledger(market.name)))

    def report(self) -> None:
        self.materialize([report_asset()], {}, {})

    def update(self, market: str, wanted: Mapping[Step, list[date]], force: bool = False) -> None:
        """Materialize what `wanted` needs that is missing or stale; with `force`, `wanted` itself in any case."""
        finished: set[Step] = set()
        while True:
            # Planned afresh after each run: a rebuilt month that came out the same leaves its dependents alone.
            ledger = self.builder.ledger(market)
            stale = ledger.plan(wanted)
            if force:
                stale |= {step: sorted({*stale.get(step, ()), *months}) for step, months in wanted.items()}
            plan = [
                (step, stale[step]) for step in GRAPH.upstream_first(wanted) if step in stale and step not in finished
            ]
            if not plan:
                return
            steps = [step for step, _ in takewhile(lambda entry: entry[1] == plan[0][1], plan)]  # noqa: B023
            self._run(ledger, steps, plan[0][1], [step for step in steps if force and step in wanted])
            finished.update(steps)

    def _run(self, ledger: Ledger, steps: list[Step], months: list[date], forced: list[Step]) -> None:
        market = ledger.scope.market
        partitions = monthly_partitions(market, ledger.scope.months)
        assets = [step_asset(GRAPH, step, market, partitions) for step in steps]
        ops = {"__".join(step.path(market.name)): {"config": {"force": True}} for step in forced}
        for span in _unbroken(months):
            tags = {"market": market.name}
            if span != [WHOLE]:
                tags["dagster/asset_partition_range_start"] = str(span[0])
                tags["dagster/asset_partition_range_end"] = str(span[-1])
            self.materialize(assets, tags, ops)
