"""Which partitions a request needs, and which of them are out of date."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from assets.step import WHOLE, Need, Scope, Step, partition_key
from tailwatt.days import month_end
from tailwatt.warehouse.partitions import Partition

Plan = list[tuple[Step, list[date]]]


def upstream_first(steps: Iterable[Step]) -> list[Step]:
    """The steps and all that they need, each after its own needs."""
    ordered: dict[Step, None] = {}

    def visit(step: Step) -> None:
        if step not in ordered:
            for need in step.needs:
                visit(need.step)
            ordered[step] = None

    for step in steps:
        visit(step)
    return list(ordered)


@dataclass(frozen=True)
class Ledger:
    """One market and the record of what has been built for it, at one moment."""

    scope: Scope
    partitions: Mapping[tuple[str, str], Partition]

    def built(self, step: Step, month: date) -> Partition | None:
        return self.partitions.get((step.key(self.scope.market.name), partition_key(month)))

    def built_months(self, step: Step) -> list[date]:
        return [month for month in (self.scope.months if step.monthly else [WHOLE]) if self.built(step, month)]

    def months_of(self, need: Need, month: date) -> list[date]:
        if not need.step.monthly:
            return [WHOLE]
        return sorted(set(need.months(self.scope, month)) & set(self.scope.months))

    def upstream(self, need: Need, month: date) -> list[Partition]:
        return [built for other in self.months_of(need, month) if (built := self.built(need.step, other))]

    def input_hash(self, step: Step, month: date) -> str:
        scope = self.scope
        parts = [
            step.revision,
            scope.outside,
            [getattr(scope.settings, section).model_dump_json() for section in step.settings],
            step.window_key(scope.market, month),
            str(min(scope.horizon, month_end(month))) if step.to_horizon else "",
            [[(p.partition, p.output_hash) for p in self.upstream(need, month) if p.rows] for need in step.needs],
        ]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]

    def is_current(self, step: Step, month: date) -> bool:
        built = self.built(step, month)
        return step.compute is None or (built is not None and built.input_hash == self.input_hash(step, month))

    def needed(self, wanted: Mapping[Step, Iterable[date]]) -> Plan:
        order = upstream_first(wanted)
        months = {step: set(wanted.get(step, ())) for step in order}
        for step in reversed(order):
            for need in step.needs:
                if not need.optional or need.step in wanted or self.built_months(need.step):
                    for month in months[step]:
                        months[need.step].update(self.months_of(need, month))
        return [(step, sorted(months[step])) for step in order if months[step]]

    def plan(self, wanted: Mapping[Step, Iterable[date]]) -> Plan:
        """What is out of date, or would be once the partitions before it in the plan were rebuilt."""
        stale: dict[Step, list[date]] = {}

        def is_stale(step: Step, month: date) -> bool:
            return not self.is_current(step, month) or any(
                not set(stale[need.step]).isdisjoint(self.months_of(need, month))
                for need in step.needs
                if stale.get(need.step)
            )

        for step, months in self.needed(wanted):
            stale[step] = [month for month in months if is_stale(step, month)]
        return [(step, months) for step, months in stale.items() if months]
