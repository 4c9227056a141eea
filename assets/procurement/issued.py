"""`issued_bids`: the curves as they stood when a bid was asked for. Rows are only ever added."""

from datetime import date

import dagster as dg
import pandas as pd

from assets import features
from assets.engine.builder import Builder
from assets.engine.factory import URGENT, pipeline_of
from assets.engine.metadata import Metadata, asset_spec, preview
from assets.engine.pipeline import Pipeline
from assets.engine.steps import Step
from assets.models import operational
from assets.procurement import operational as bidding
from tailwatt import alerts
from tailwatt.days import month_of, on_days
from tailwatt.errors import Unavailable
from tailwatt.forecast.operational.features import features_of, late_inputs
from tailwatt.market import Market
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.procurement import ISSUED_BIDS

NEEDS = (bidding.bid_curves, operational.forecasts)


def read_day(session: Session, step: Step, market: Market, day: date) -> pd.DataFrame:
    table = step.tables[0]
    return on_days(
        session.read(table, step.owned(table, market.name) | {"month": month_of(day)}), day, day, market.timezone
    )


def _caveats(builder: Builder, session: Session, market: Market, day: date) -> list[str]:
    known = features_of(read_day(session, features.operational_features, market, day), market.timezone)
    caveats = late_inputs(known)
    if builder.home.settings_problem:
        caveats.append("tailwatt.toml has a mistake, so this bid uses the last good settings. See: tailwatt status")
    return caveats


def _issue(pipeline: Pipeline, name: str, day: date) -> Metadata:
    builder, month = pipeline.builder, month_of(day)
    market = pipeline.home.market(name)
    market.check_bid_day(day)
    builder.reach(market, day)
    pipeline.update(name, {step: [month] for step in NEEDS})
    with builder.home.warehouse.writing() as session:
        ledger = builder.ledger_in(session, name)
        market = ledger.scope.market
        model, built = ledger.built(operational.quantile_models, month), ledger.built(bidding.bid_curves, month)
        curves = read_day(session, bidding.bid_curves, market, day)
        if curves.empty or model is None:
            reason = (built and built.note) or f"The data runs from {market.first_day} to {market.last_day}."
            raise Unavailable(f"There is no bid for {day}. {reason}")
        rows = curves.drop(columns="month").assign(
            issued_at=pd.Timestamp.now("UTC"),
            delivery_day=day,
            model="operational",
            model_version=f"{month:%Y-%m}/{model.input_hash[:12]}",
            caveats=" ".join(_caveats(builder, session, market, day)),
        )
        session.append(ISSUED_BIDS, rows)
    builder.home.note_bid(name, day)
    alerts.resolve(builder.home, f"bid/{name}")
    return {"delivery day": str(day), "steps": len(rows), "preview": preview(rows)}


def issue_bid(pipeline: Pipeline, name: str, day: date) -> None:
    pipeline.materialized([name, ISSUED_BIDS.name], _issue(pipeline, name, day))


class DeliveryDay(dg.Config):
    day: str | None = None
    """As YYYY-MM-DD. By default tomorrow or, if the data is old, the day after it."""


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
        due = morning and morning.get(name)
        if morning is not None and not due:
            return dg.MaterializeResult(metadata={"steps": 0, "left out": "It has no load from the last two weeks."})
        try:
            day = date.fromisoformat(config.day) if config.day else due
            metadata = _issue(pipeline, name, day or pipeline.builder.ledger(name).scope.market.next_bid_day)
        except Unavailable as reason:
            metadata = {"steps": 0, "left out": str(reason)}
            if due:
                alerts.add(pipeline.home, f"bid/{name}", name, "bid", str(reason), context.run.run_id)
                alerts.post(pipeline.home)
        return dg.MaterializeResult(metadata=metadata)

    return issue
