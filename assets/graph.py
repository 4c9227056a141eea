"""Every step, and how a user's selection picks among them."""

import difflib
import zlib
from collections.abc import Iterable
from datetime import date

from assets import dispatch, features, retail, validation
from assets.engine.graph import Graph, steps_in
from assets.engine.ledger import Ledger, Plan
from assets.engine.months import WHOLE
from assets.engine.pipeline import Pipeline
from assets.engine.steps import Step
from assets.hedging import gas, replay, stress, studies
from assets.ingest import hours
from assets.models import operational as operational_models
from assets.models import paper as paper_models
from assets.procurement import limits, results, summaries
from assets.procurement import operational as operational_decisions
from assets.procurement import paper as paper_decisions
from tailwatt.days import today
from tailwatt.errors import TailwattError
from tailwatt.market import Market

GRAPH = Graph(
    steps_in(
        hours,
        features,
        paper_models,
        operational_models,
        validation,
        paper_decisions,
        operational_decisions,
        summaries,
        limits,
        results,
        retail,
        gas,
        studies,
        stress,
        replay,
        dispatch,
    )
)
MODELS = ("paper", "operational")
# What the daily update keeps current. The other groups are studies, which a day's data hardly moves.
DAILY_GROUPS = ["ingest", "features", "models", "validation", "procurement"]
USUAL_GROUPS = [*DAILY_GROUPS, "retail", "report"]
GROUPS = [*dict.fromkeys(step.group for step in GRAPH.steps), "report"]


def select(names: list[str], model: str | None = None) -> list[Step]:
    """The steps of the named groups or tables; with no names, of the usual groups."""
    names = names or USUAL_GROUPS
    known = {*GROUPS} | {table.name for step in GRAPH.steps for table in step.tables}
    for name in names:
        if name not in known:
            groups = ", ".join(GROUPS)
            nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
            raise TailwattError(
                f"--select: there is no group or table {name!r}. Did you mean {nearest!r}? The groups are {groups}."
            )

    def chosen(step: Step) -> bool:
        if model and step.model in MODELS and step.model != model:
            return False
        by_group = not step.on_request and step.group in names
        return by_group or any(table.name in names for table in step.tables)

    return [step for step in GRAPH.steps if step.compute and chosen(step)]


def usual_months(steps: Iterable[Step], ledger: Ledger) -> Plan:
    """The whole history for the hours themselves. For other steps, the evaluation window and what was built before."""

    def months(step: Step) -> list[date]:
        if step.group == "ingest":
            return ledger.scope.months
        return sorted({*ledger.scope.market.window_months, *ledger.built_months(step)})

    return {step: months(step) if step.monthly else [WHOLE] for step in steps}


def refresh(pipeline: Pipeline, market: str, groups: list[str]) -> None:
    """Rebuild whatever new or revised data has made stale in these groups."""
    pipeline.update(market, usual_months(select(groups), pipeline.builder.ledger(market)))


def is_weekly(step: Step, market: Market) -> bool:
    """A day hardly moves a window's tests or the papers' models, and for many books they would be most of a morning."""
    judges_window = step.group == "validation" or (step.windowed and not step.monthly) or step.name == "cost_coverage"
    return bool(market.follows) and (judges_window or step.model in ("paper", "ols") or step.name == "ols_forecasts")


def daily_steps(market: Market) -> list[Step]:
    return [step for step in select(DAILY_GROUPS) if not is_weekly(step, market)]


def keep_current(pipeline: Pipeline, name: str) -> None:
    """Rebuild whatever new or revised data has made stale, of all that the morning update looks after."""
    ledger = pipeline.builder.ledger(name)
    market = ledger.scope.market
    if not market.first_day:
        return
    # Each book has its own day of the week.
    turn = zlib.crc32(name.encode()) % 7 == today(market.timezone).weekday()
    steps = select(DAILY_GROUPS if market.has_load else ["ingest"])
    due = [step for step in steps if turn or not is_weekly(step, market) or not ledger.built_months(step)]
    pipeline.update(name, usual_months(due, ledger))
