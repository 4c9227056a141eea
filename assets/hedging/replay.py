"""`hedge_replay`: the hedging studies, played through real years."""

import pandas as pd

from assets.engine.months import Scope, all_months
from assets.engine.steps import Context, In, Verdict, check, step
from assets.hedging.gas import daily_gas
from tailwatt.hedging.replay import replay, replay_verdict
from tailwatt.warehouse.tables.hedging import HEDGE_REPLAY


@check("real_history")
def _held(rows: pd.DataFrame, scope: Scope) -> Verdict:
    """Real months leave the simulated ranges, and break the limit, no more often than chance explains."""
    return replay_verdict(rows)


@step(
    HEDGE_REPLAY,
    group="hedging",
    slow=True,
    ins={"market_hours": In(all_months), "gas_prices": In(may_be_empty=True)},
    settings=("hedging",),
    checks=(_held,),
)
def hedge_replay(market_hours: pd.DataFrame, gas_prices: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Policies fitted on the years before, played through each real year. The futures prices are the model's."""
    prices, settings = market_hours.set_index("interval_start")["rt_usd_per_mwh"], context.settings.hedging
    rows = replay(prices, daily_gas(gas_prices), context.timezone, settings)
    for name, study in settings.studies.items():
        if study.replay and study.heat_rate and name not in set(rows["study"]):
            context.notes.append(f"Study {name} is not replayed: it needs gas prices for a real year and before it.")
    return rows
