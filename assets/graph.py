"""Every step, and how a user's selection picks among them."""

import difflib

from assets import dispatch, hedging, ingest, operational, paper, procurement, retail, validation
from assets.step import Step
from tailwatt.errors import TailwattError

MARKET_STEPS = (
    *ingest.STEPS,
    *paper.STEPS,
    *operational.STEPS,
    *validation.STEPS,
    *procurement.STEPS,
    *retail.STEPS,
    *hedging.STEPS,
)
STEPS = (*MARKET_STEPS, dispatch.DISPATCH)
MODELS = ("paper", "operational")
# What the daily update keeps current. The other groups are studies, which a day's data hardly moves.
DAILY_GROUPS = ["ingest", "features", "models", "validation", "procurement"]
USUAL_GROUPS = [*DAILY_GROUPS, "retail", "report"]
GROUPS = [*dict.fromkeys(step.group for step in STEPS), "report"]


def select(names: list[str], model: str | None) -> list[Step]:
    """The steps of the named groups or tables; with no names, of the usual groups."""
    names = names or USUAL_GROUPS
    known = {*GROUPS} | {table.name for step in STEPS for table in step.tables}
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

    return list(filter(chosen, STEPS))
