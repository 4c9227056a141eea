"""`issued_bids`: the curves as they stood when a bid was asked for. Rows are only ever added."""

from dataclasses import dataclass
from datetime import date

import dagster as dg
import pandas as pd

from assets.engine.factory import URGENT, pipeline_of
from assets.engine.metadata import Metadata, asset_spec, preview
from assets.engine.pipeline import Pipeline
from assets.ingest.changes import follow_meters
from assets.models import operational
from assets.procurement import operational as bidding
from assets.procurement.draft import NEEDS, Draft
from tailwatt import alerts
from tailwatt.bids.issued import IssuedBid, hour_rows, step_rows
from tailwatt.bids.outbox import formats_in_outbox, to_outbox
from tailwatt.days import month_of
from tailwatt.errors import TailwattError, Unavailable
from tailwatt.home import Home
from tailwatt.market import Market
from tailwatt.warehouse.tables.procurement import ISSUED_BIDS, ISSUED_HOURS


@dataclass(frozen=True)
class Order:
    """What is asked for. None stands for the market's next day, and for the settings' settlement and policy."""

    day: date | None = None
    settlement: str | None = None
    policy: str | None = None
    force: bool = False
    unattended: bool = False


def _store(home: Home, draft: Draft, order: Order) -> Metadata:
    name, curves, chosen = draft.scope.market.name, draft.rows[bidding.bid_curves], draft.scope.settings.bid
    issue = {"market": name, "issued_at": pd.Timestamp.now("UTC"), "delivery_day": draft.day}
    steps = step_rows(curves, draft.rows[bidding.bid_days], draft.caveats).assign(
        **issue, model="operational", model_version=draft.model_version
    )
    steps["chosen"] = (steps["settlement"] == (order.settlement or chosen.settlement)) & (
        steps["policy"] == (order.policy or chosen.policy)
    )
    hours = hour_rows(curves, draft.rows[operational.forecasts]).assign(**issue)
    with home.warehouse.writing() as session:
        session.append(ISSUED_BIDS, steps[ISSUED_BIDS.names])
        session.append(ISSUED_HOURS, hours[ISSUED_HOURS.names])
    home.note_bid(name, draft.day)
    alerts.resolve(home, f"bid/{name}")
    return {"delivery day": str(draft.day), "steps": len(steps), "preview": preview(steps[ISSUED_BIDS.names])}


def _hand_over(home: Home, draft: Draft, unattended: bool) -> None:
    """The morning's bid goes to the outbox. Any later one for the day replaces it there, so that none is outdated."""
    market, settings = draft.scope.market, draft.scope.settings
    with home.warehouse.reading() as session:
        bid = IssuedBid.read(session, market, settings, draft.day)
    forms = formats_in_outbox(home, bid) + ([settings.bid.format] if unattended else [])
    lines, failed = [bid.title, bid.cost_words, bid.risk_words, bid.facts.caveats], False
    for form in dict.fromkeys(forms):
        try:
            lines += to_outbox(home, bid, form)
        except TailwattError as error:
            alerts.add(home, f"file/{market.name}", market.name, "bid file", str(error))
            failed = True
    if forms and not failed:
        alerts.resolve(home, f"file/{market.name}")
    if unattended and settings.bid.post_summary and alerts.webhook(home):
        problem = alerts.tell(home, market.name, "bid summary", "\n".join(filter(None, lines)))
        if problem:
            alerts.add(home, f"summary/{market.name}", market.name, "bid summary", problem)


def _unattended(pipeline: Pipeline, draft: Draft) -> Draft:
    """With nobody there to judge strange load, fall back on what came before it, and tell them."""
    name, trouble = draft.scope.market.name, ""
    if objection := draft.objection:
        trouble = f"The bid for {draft.day} was far outside the load's history. {objection}"
        draft = draft.on_sound_data(pipeline.builder)
    elif draft.rests_on_older_load:
        trouble = draft.marked_words
    if trouble and not draft.objection:
        alerts.add(pipeline.home, f"load/{name}", name, "load check", f"{trouble} The bid uses the last sound data.")
    elif not trouble:
        alerts.resolve(pipeline.home, f"load/{name}")
    return draft


def _issue(pipeline: Pipeline, name: str, order: Order) -> tuple[date, Metadata]:
    follow_meters(pipeline, name)
    market = pipeline.home.market(name)
    day = order.day or market.next_bid_day
    market.check_bid_day(day)
    pipeline.builder.reach(market, day)
    pipeline.update(name, {step: [month_of(day)] for step in NEEDS})
    draft = Draft.read(pipeline.builder, name, day)
    if order.unattended:
        draft = _unattended(pipeline, draft)
    if objection := draft.objection:
        if not order.force:
            raise Unavailable(
                f"The bid for {day} is far outside the history of '{name}', and was not issued. {objection} Check the "
                f"newest load and its unit, and see: tailwatt imports --market {name}. If it is right, run: "
                f"tailwatt bid --market {name} --force"
            )
        draft = draft.noting(f"It is far outside the load's history, and was forced. {objection}")
    metadata = _store(pipeline.home, draft, order)
    _hand_over(pipeline.home, draft, order.unattended)
    return day, metadata


def issue_bid(pipeline: Pipeline, name: str, order: Order) -> date:
    """Says which day it was for."""
    day, metadata = _issue(pipeline, name, order)
    pipeline.materialized([name, ISSUED_BIDS.name], metadata)
    return day


class DeliveryDay(dg.Config):
    day: str | None = None
    """As YYYY-MM-DD. By default tomorrow or, if the data is old, the day after it."""
    force: bool = False
    """Issue it even if it is far outside the book's history."""


def issued_bids_asset(market: Market) -> dg.AssetsDefinition:
    """It has no partitions, so that a backfill does not issue bids for days that are past."""
    name, about = market.name, "The next delivery day's bid, added to those issued before."
    deps = [step.path(name) for step in NEEDS]

    @dg.multi_asset(
        name=f"{name}__issued_bids",
        specs=[
            asset_spec([name, ISSUED_BIDS.name], ISSUED_BIDS, "procurement", market, about, deps=deps, code_version="1")
        ],
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={"builder"},
        op_tags=URGENT,
    )
    def issue(context: dg.AssetExecutionContext, config: DeliveryDay) -> dg.MaterializeResult:
        pipeline = pipeline_of(context)
        morning = pipeline.builder.morning
        due = (morning or {}).get(name)
        if morning is not None and not due:
            return dg.MaterializeResult(metadata={"steps": 0, "left out": "It has no load from the last two weeks."})
        try:
            day = date.fromisoformat(config.day) if config.day else due
            _, metadata = _issue(pipeline, name, Order(day, force=config.force, unattended=bool(due)))
        except Unavailable as reason:
            metadata = {"steps": 0, "left out": str(reason)}
            if due:
                alerts.add(pipeline.home, f"bid/{name}", name, "bid", str(reason), context.run.run_id)
        alerts.post(pipeline.home)
        return dg.MaterializeResult(metadata=metadata)

    return issue
