"""`issued_bids`: the curves as they stood when a bid was asked for. Rows are only ever added."""

from datetime import date

import dagster as dg
import pandas as pd

from assets import features
from assets.engine.builder import Builder
from assets.engine.factory import catch_up
from assets.engine.metadata import asset_spec, preview
from assets.engine.steps import Step
from assets.graph import GRAPH
from assets.models import operational
from assets.procurement import operational as bidding
from tailwatt.days import DAY, month_of, on_days, today
from tailwatt.errors import TailwattError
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


def _issue(builder: Builder, name: str, day: date) -> pd.DataFrame:
    ledger, month = builder.ledger(name), month_of(day)
    market, model, built = (
        ledger.scope.market,
        ledger.built(operational.quantile_models, month),
        ledger.built(bidding.bid_curves, month),
    )
    with builder.home.warehouse.writing() as session:
        curves = read_day(session, bidding.bid_curves, market, day)
        if curves.empty or model is None:
            reason = (built and built.note) or f"The data runs from {market.first_day} to {market.last_day}."
            raise TailwattError(f"There is no bid for {day}. {reason}")
        rows = curves.drop(columns="month").assign(
            issued_at=pd.Timestamp.now("UTC"),
            delivery_day=day,
            model="operational",
            model_version=f"{month:%Y-%m}/{model.input_hash[:12]}",
            caveats=" ".join(
                late_inputs(features_of(read_day(session, features.operational_features, market, day), market.timezone))
            ),
        )
        session.append(ISSUED_BIDS, rows)
    return rows


def issued_bids_asset(market: Market, days: list[date]) -> dg.AssetsDefinition:
    """Its partitions cover `days` and tomorrow."""
    now = today(market.timezone)
    partitions = dg.DailyPartitionsDefinition(
        str(min([*days, now])), timezone=market.timezone, end_offset=(max([*days, now + DAY]) - now).days + 1
    )
    deps = [step.path(market.name) for step in NEEDS]
    spec = asset_spec(
        [market.name, ISSUED_BIDS.name], ISSUED_BIDS, "procurement", market, deps=deps, partitions_def=partitions
    )

    @dg.multi_asset(
        name=f"{market.name}__issued_bids",
        specs=[spec],
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={"builder"},
    )
    def issue(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        wanted = [date.fromisoformat(key) for key in context.partition_keys]
        builder = Builder(context.resources.builder.home, GRAPH, horizon=max(wanted))
        catch_up(context, builder, market.name, {step: sorted(set(map(month_of, wanted))) for step in NEEDS})
        rows = [_issue(builder, market.name, day) for day in wanted][-1]
        return dg.MaterializeResult(metadata={"dagster/partition_row_count": len(rows), "preview": preview(rows)})

    return issue
