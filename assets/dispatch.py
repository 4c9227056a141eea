"""The `dispatch` group, which belongs to no market."""

import hashlib
from collections import defaultdict
from contextlib import suppress

import pandas as pd

from assets.engine.months import Scope
from assets.engine.steps import Context, Verdict, check, step
from tailwatt.dispatch.cases import BUILT_IN_CASES, built_in_case, parse_case
from tailwatt.dispatch.studies import Study
from tailwatt.errors import TailwattError, Temporary
from tailwatt.home import Home
from tailwatt.market import Market
from tailwatt.settings.dispatch import DispatchStudy
from tailwatt.sources.files.unpack import read_bytes
from tailwatt.sources.response_history import read_response_history
from tailwatt.warehouse.load_factor import load_factor
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables import dispatch as tables

_TABLES = (
    tables.DISPATCH_RESULTS,
    tables.DISPATCH_PRICES,
    tables.DISPATCH_OFFERS,
    tables.DISPATCH_FLOWS,
    tables.DISPATCH_EXPERIMENTS,
    tables.DISPATCH_STUDIES,
)


def _named_inputs(home: Home, session: Session, _: Market) -> str:
    """A hash of the files and stored hours that the studies name."""
    digest = hashlib.sha256()
    for study in home.settings().dispatch.studies.values():
        for name in (study.case, study.history):
            with suppress(TailwattError):
                digest.update(read_bytes(home.file(name)))
        with suppress(TailwattError):
            digest.update(repr(study.load and load_factor(session, study.load)).encode())
    return digest.hexdigest()


def _study(settings: DispatchStudy, home: Home, notes: list[str]) -> Study:
    file, history, factor = home.file(settings.case), None, 1.0
    case = built_in_case(settings.case) if settings.case in BUILT_IN_CASES else parse_case(file.name, read_bytes(file))
    if settings.history:
        history = read_response_history(home.file(settings.history), [p.name for p in settings.providers], notes)
    if settings.load:
        with home.warehouse.reading() as session:
            factor = load_factor(session, settings.load)
    study = Study.of(settings, case, history, factor)
    if isolated := len(case.bus) - len(study.network.buses):
        notes.append(f"Left out {isolated:,} buses that the case marks as isolated, with their loads.")
    return study


@check("risk_bound")
def _within_bound(results: pd.DataFrame, scope: Scope) -> Verdict:
    """Where the bound applies, fresh scenarios stay under it."""
    bounded = results.dropna(subset="violation_bound")
    claimed = bounded[bounded["bound_applies"].astype(bool)]
    over = (claimed["any_violation"] > claimed["violation_bound"]).sum()
    return (
        not over,
        f"The risk bound applies to {len(claimed)} of {len(bounded)} dispatches that have one, and {over} exceed it",
    )


def _costs(results: pd.DataFrame) -> dict[str, float]:
    return {f"{row.study} cost": row.realized_cost_usd for row in results.drop_duplicates("study").itertuples()}


@step(
    *_TABLES,
    group="dispatch",
    per_market=False,
    slow=True,
    revision=2,
    settings=("dispatch",),
    outside=_named_inputs,
    headline=_costs,
    checks=(_within_bound,),
)
def dispatch(context: Context) -> tuple[pd.DataFrame, ...]:
    """One hour of each study's network, dispatched with uncertain demand response."""
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for name, settings in context.settings.dispatch.studies.items():
        notes: list[str] = []
        try:
            found, problem = _study(settings, context.home, notes).tables(notes), None
        except Temporary:
            raise
        except TailwattError as error:
            found, problem = [], str(error)
        outcome = {"simulated": not settings.history, "problem": problem, "notes": " ".join(notes) or None}
        found.append(("dispatch_studies", pd.DataFrame([outcome])))
        for table, rows in found:
            if len(rows):
                parts[table].append(rows.assign(study=name))
        context.notes += [f"Study {name}: {note}" for note in notes]
    return tuple(pd.concat(parts[table.name] or [pd.DataFrame()]) for table in _TABLES)
