"""Bringing steps up to date inside a Dagster run, and telling Dagster of each month that was built."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from datetime import date
from typing import Any

import dagster as dg

from assets.engine.builder import Builder
from assets.engine.ledger import Plan
from assets.engine.metadata import Description, Metadata, describe
from assets.engine.steps import Step, Verdict

# A morning's plan for one market is this small, and takes seconds. Opening the file for each step would double that.
_MOST_WHILE_HELD = 80


def check_evaluation(path: list[str], name: str, verdict: Verdict) -> dg.AssetCheckEvaluation:
    passed, found = verdict
    return dg.AssetCheckEvaluation(
        dg.AssetKey(path), name, bool(passed), severity=dg.AssetCheckSeverity.WARN, description=found
    )


class Pipeline:
    def __init__(self, builder: Builder, log_event: Callable[[Any], None]) -> None:
        self.builder = builder
        self.home = builder.home
        self.log_event = log_event

    def update(
        self, market: str, wanted: Mapping[Step, list[date]], force: bool = False, but: Step | None = None
    ) -> None:
        """Build what `wanted` needs that is missing or stale; with `force`, `wanted` itself in any case."""
        graph, ledger = self.builder.graph, self.builder.ledger(market)
        order = graph.upstream_first(wanted)
        if any(step.windowed for step in order) and ledger.scope.market.first_day:
            self.builder.set_window(market)
            ledger = self.builder.ledger(market)
        if ledger.followed and (theirs := ledger.followed.plan(ledger.needed_of_followed(wanted))):
            self.update(ledger.followed.scope.market.name, theirs)
            ledger = self.builder.ledger(market)
        plan = ledger.plan(wanted)
        small = (
            sum(map(len, plan.values())) <= _MOST_WHILE_HELD
            and not force
            and not any(step.slow or step.on_request for step in plan)
        )
        with self.builder.alone_with(market) if plan and small else nullcontext():
            self._follow(market, order, plan, wanted if force else {}, but)

    def _follow(
        self, market: str, order: list[Step], plan: Plan, rebuilt: Mapping[Step, list[date]], but: Step | None
    ) -> None:
        for step in order:
            forced = rebuilt.get(step, [])
            months = sorted({*plan.get(step, ()), *forced})
            if months and step is not but:
                self.builder.build(step, market, forced, force=True)
                # A month is not computed again if those before it in the plan came out the same.
                self.builder.build(step, market, [month for month in months if month not in forced])
                self.announce(step, market, months)

    def describe(self, step: Step, market: str, months: list[date]) -> Description:
        with self.home.warehouse.reading() as session:
            return describe(session, self.builder.ledger_in(session, market), step, months)

    def announce(self, step: Step, market: str, months: list[date]) -> None:
        description = self.describe(step, market, months)
        for (table, month), metadata in description.metadata.items():
            self.materialized(step.path(market, table), metadata, str(month) if step.monthly else None)
        for name, verdict in description.verdicts.items():
            self.log_event(check_evaluation(step.path(market), name, verdict))

    def materialized(self, path: list[str], metadata: Metadata, partition: str | None = None) -> None:
        self.log_event(dg.AssetMaterialization(path, metadata=metadata, partition=partition))
