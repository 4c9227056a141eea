"""`hedge_stress`: the advised position in history's worst weeks."""

import pandas as pd

from assets.engine.months import all_months
from assets.engine.steps import Context, In, step
from tailwatt.errors import Unavailable
from tailwatt.hedging.outcomes import Outcomes
from tailwatt.hedging.stress import worst_spells
from tailwatt.settings.hedging import HedgeStudy
from tailwatt.warehouse.tables.hedging import HEDGE_STRESS


def _sold(study: HedgeStudy, stages: pd.DataFrame, decisions: pd.DataFrame) -> pd.DataFrame:
    """By calendar month, after today's trades."""
    outcomes = Outcomes.from_rows(stages, study)
    trades = decisions.set_index("contract")["trade_mw"].reindex(study.contracts, fill_value=0).to_numpy()
    (held, revenue), delivering = outcomes.contracts.held, outcomes.contracts.delivery > 0
    columns = {"mw": delivering @ (held + trades), "revenue": delivering @ (revenue + trades * outcomes.quotes[0, 0])}
    return pd.DataFrame(columns, pd.DatetimeIndex(stages["delivery_month"]).month)


@step(
    HEDGE_STRESS,
    group="hedging",
    ins={"market_hours": In(all_months), "gas_prices": In(may_be_empty=True)},
    settings=("hedging",),
    headline=lambda rows: rows.groupby("study")["profit_usd"].min().add_suffix(" worst week, $").to_dict(),
)
def hedge_stress(
    hedge_decisions: pd.DataFrame,
    stage_outcomes: pd.DataFrame,
    market_hours: pd.DataFrame,
    gas_prices: pd.DataFrame,
    context: Context,
) -> pd.DataFrame:
    """The five worst real weeks under today's advised position, with the largest unit out."""
    prices = market_hours.set_index("interval_start")["rt_usd_per_mwh"].dropna()
    gas, frames = gas_prices.set_index("day")["gas_usd_per_mmbtu"], []
    for name, decisions in hedge_decisions.groupby("study"):
        study = context.settings.hedging.studies[name]
        sold = _sold(study, stage_outcomes[stage_outcomes["study"] == name], decisions)
        if len(spells := worst_spells(study, sold, prices, gas, context.timezone)):
            frames.append(spells.assign(study=name))
    if not frames:
        raise Unavailable("The history has no whole week in the months that are hedged.")
    return pd.concat(frames)
