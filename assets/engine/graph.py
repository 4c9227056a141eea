"""Joining steps by the names of their parameters."""

from collections.abc import Iterable
from dataclasses import dataclass
from types import ModuleType

from assets.engine.steps import In, Step
from tailwatt.market import STUDIES, Market
from tailwatt.warehouse.schema import Table


@dataclass(frozen=True)
class Need:
    """One parameter of a step, and where its rows come from."""

    parameter: str
    step: Step
    table: Table
    how: In
    followed: bool = False
    """Whether the rows are those of the market that a book follows."""

    def owner(self, market: Market) -> str:
        return str(market.follows) if self.followed else market.name

    def path(self, market: Market) -> list[str]:
        return self.step.path(self.owner(market))


def steps_in(*modules: ModuleType) -> list[Step]:
    """The steps that the modules declare, in their order."""
    found = []
    for module in modules:
        for value in vars(module).values():
            found += [each for each in (value if isinstance(value, tuple) else [value]) if isinstance(each, Step)]
    return list(dict.fromkeys(found))


class Graph:
    def __init__(self, steps: Iterable[Step]) -> None:
        self.steps = list(steps)
        self._writers = {
            "_".join(step.path("", table)[1:]): (step, table) for step in self.steps for table in step.tables
        }
        self.needs = {step: self._needs_of(step) for step in self.steps}

    def _needs_of(self, step: Step) -> list[Need]:
        names = [name for name in step.parameters if name != "context"]
        if unknown := step.ins.keys() - names:
            raise ValueError(f"{step.name}: `ins` names {sorted(unknown)}, and its parameters are {names}")
        needs = []
        for name in names:
            table = name.removeprefix("followed_")
            writer = self._writers.get(f"{step.model}_{table}") or self._writers.get(table)
            if writer is None:
                raise ValueError(f"{step.name}: no step writes {name!r}. The choices are {sorted(self._writers)}")
            needs.append(Need(name, *writer, step.ins.get(name, In()), table != name))
        return needs

    def parents(self, step: Step) -> list[Need]:
        """One need for each step that it reads, however many of that step's tables it takes."""
        return list({need.step: need for need in self.needs[step] if not need.followed}.values())

    def followed_parents(self, step: Step, market: Market) -> list[Need]:
        return [need for need in self.needs[step] if need.followed and market.follows]

    def all_parents(self, step: Step, market: Market) -> list[Need]:
        return self.parents(step) + self.followed_parents(step, market)

    def steps_of(self, market: str) -> list[Step]:
        return [step for step in self.steps if step.per_market == (market != STUDIES.name)]

    def upstream_first(self, steps: Iterable[Step]) -> list[Step]:
        """The steps and all that they need, each after its own needs."""
        ordered: dict[Step, None] = {}

        def visit(step: Step) -> None:
            if step not in ordered:
                for need in self.parents(step):
                    visit(need.step)
                ordered[step] = None

        for step in steps:
            visit(step)
        return list(ordered)
