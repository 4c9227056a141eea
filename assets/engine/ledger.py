"""Which partitions a request needs, and which of them are out of date."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from assets.engine.graph import Graph, Need
from assets.engine.months import WHOLE, Scope, partition_key
from assets.engine.steps import Step
from tailwatt.days import month_end
from tailwatt.warehouse.partitions import Partition

Wanted = Mapping[Step, Iterable[date]]
Plan = dict[Step, list[date]]
"""Steps and their months, each step after those that it needs."""


def digest(parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Ledger:
    """One market and the record of what has been built for it, at one moment."""

    graph: Graph
    scope: Scope
    partitions: dict[tuple[str, str], Partition]
    outside: Mapping[Step, str]
    """Hashes of the inputs that no step writes."""
    followed: "Ledger | None" = None
    """For a book, that of the market that it follows."""

    def source(self, need: Need) -> "Ledger":
        return self.followed if need.followed and self.followed else self

    def built(self, step: Step, month: date) -> Partition | None:
        return self.partitions.get((step.key(self.scope.market.name), partition_key(month)))

    def covers(self, step: Step, month: date) -> bool:
        """False where there is no data to build on. Nothing is stored for such a month, not even that it is empty."""
        if not step.per_market:
            return True
        if step.windowed and not self.scope.market.first_day:
            return False
        return month in self.scope.months if step.monthly else bool(self.scope.months)

    def version(self, step: Step, month: date) -> str:
        """Changes when the rows do. `WHOLE` takes all of a monthly step's months together."""
        months = self.built_months(step) if month == WHOLE else [month]
        hashes = [built.output_hash for each in months if (built := self.built(step, each)) and built.rows]
        return digest(hashes)[:16] if hashes else "empty"

    def built_months(self, step: Step) -> list[date]:
        return [month for month in (self.scope.months if step.monthly else [WHOLE]) if self.built(step, month)]

    def months_of(self, need: Need, month: date) -> list[date]:
        if need.followed and not self.followed:
            return []
        if not need.step.monthly:
            return [WHOLE]
        return sorted(set(need.how.months(self.scope, month)) & set(self.source(need).scope.months))

    def upstream(self, need: Need, month: date) -> list[Partition]:
        source = self.source(need)
        return [built for other in self.months_of(need, month) if (built := source.built(need.step, other))]

    def settings_of(self, step: Step) -> list[str]:
        return [getattr(self.scope.settings, section).model_dump_json() for section in step.settings]

    def input_hash(self, step: Step, month: date) -> str:
        scope = self.scope
        return digest(
            [
                step.revision,
                self.outside.get(step, ""),
                self.settings_of(step),
                step.window_key(scope.market, month),
                str(min(scope.horizon, month_end(month))) if step.to_horizon else "",
                [
                    [(built.partition, built.output_hash) for built in self.upstream(need, month) if built.rows]
                    for need in self.graph.all_parents(step, scope.market)
                ],
            ]
        )

    def is_current(self, step: Step, month: date) -> bool:
        built = self.built(step, month)
        return step.compute is None or (built is not None and built.input_hash == self.input_hash(step, month))

    def needed(self, wanted: Wanted) -> Plan:
        order = self.graph.upstream_first(wanted)
        months = {step: {month for month in wanted.get(step, ()) if self.covers(step, month)} for step in order}
        for step in reversed(order):
            for need in self.graph.parents(step):
                if not need.how.optional or need.step in wanted or self.built_months(need.step):
                    for month in months[step]:
                        months[need.step].update(self.months_of(need, month))
        return {step: sorted(months[step]) for step in order if months[step]}

    def needed_of_followed(self, wanted: Wanted) -> Plan:
        months: dict[Step, set[date]] = {}
        for step, own in self.needed(wanted).items():
            for need in self.graph.followed_parents(step, self.scope.market):
                months.setdefault(need.step, set()).update(*(self.months_of(need, month) for month in own))
        return {step: sorted(each) for step, each in months.items()}

    def plan(self, wanted: Wanted) -> Plan:
        """What is out of date, or would be once the partitions before it in the plan were rebuilt."""
        stale: Plan = {}
        stale_followed = self.followed.plan(self.needed_of_followed(wanted)) if self.followed else {}

        def is_stale(step: Step, month: date) -> bool:
            for need in self.graph.all_parents(step, self.scope.market):
                changing = (stale_followed if need.followed else stale).get(need.step)
                if changing and not set(changing).isdisjoint(self.months_of(need, month)):
                    return True
            return not self.is_current(step, month)

        for step, months in self.needed(wanted).items():
            stale[step] = [month for month in months if is_stale(step, month)]
        return {step: months for step, months in stale.items() if months}

    def stale(self) -> Plan:
        """What has been built, and would be built again."""
        built = {step: self.built_months(step) for step in self.graph.steps_of(self.scope.market.name)}
        plan = self.plan({step: months for step, months in built.items() if months})
        stale = {step: [month for month in months if self.built(step, month)] for step, months in plan.items()}
        return {step: months for step, months in stale.items() if months}
