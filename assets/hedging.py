"""The `hedging` group: a price model, simulated months, and the trading policies trained on them."""

from datetime import timedelta

import pandas as pd

from assets.ingest import MARKET_HOURS
from assets.step import Check, Inputs, Need, Scope, Step, all_months
from tailwatt.days import add_months, month_of
from tailwatt.hedging.outcomes import Outcomes, breaks_limit
from tailwatt.hedging.prices import PriceModel, price_check
from tailwatt.hedging.simulation import stage_outcomes
from tailwatt.hedging.studies import run_studies
from tailwatt.warehouse.tables import hedging as tables

_HISTORY = Need(MARKET_HOURS, all_months)


def _prices(inputs: Inputs) -> pd.Series:
    prices = inputs.require(MARKET_HOURS).set_index("interval_start")["rt_usd_per_mwh"].dropna()
    return prices[prices.index > prices.index.max() - timedelta(inputs.settings.hedging.history_days)]


def _price_model(inputs: Inputs) -> tuple[pd.DataFrame, ...]:
    prices = _prices(inputs)
    model = PriceModel.fit(prices, inputs.timezone)
    if len(prices) < 24 * 330:
        inputs.notes.append("The price paths rest on less than a year, so some seasons borrow from others.")
    return *model.to_rows(), price_check(model, prices, inputs.timezone)


PRICE_MODEL = Step(
    (tables.PRICE_MODEL, tables.PRICE_SPECTRUM, tables.PRICE_CHECK),
    "hedging",
    _price_model,
    (_HISTORY,),
    settings=("hedging",),
)


def _stage_outcomes(inputs: Inputs) -> pd.DataFrame:
    model = PriceModel.from_rows(inputs.require(PRICE_MODEL), inputs.read(PRICE_MODEL, tables.PRICE_SPECTRUM))
    newest, settings = _prices(inputs).index[-1].tz_convert(inputs.timezone).date(), inputs.settings.hedging
    first = settings.first_month or add_months(newest, 3 - (newest.month - 1) % 3)
    if first.month != 1:
        inputs.notes.append(f"The hedging year, and so its contract q1, starts in {first:%B %Y}. See first_month.")
    return stage_outcomes(model, month_of(first), inputs.timezone, settings)


STAGE_OUTCOMES = Step(
    (tables.STAGE_OUTCOMES,), "hedging", _stage_outcomes, (Need(PRICE_MODEL), _HISTORY), settings=("hedging",)
)

_RESULTS = (
    tables.HEDGE_SUMMARY,
    tables.HEDGE_RESULTS,
    tables.HEDGE_DECISIONS,
    tables.HEDGE_POLICIES,
    tables.HEDGE_FRONTIER,
    tables.HEDGE_TRACE,
    tables.HEDGE_VALIDATION,
)


def _policies(inputs: Inputs) -> tuple[pd.DataFrame, ...]:
    settings, studies = inputs.settings.hedging, inputs.require(STAGE_OUTCOMES).groupby("study")
    found = run_studies({name: Outcomes.from_rows(rows, settings.studies[name]) for name, rows in studies}, settings)
    for row in found["hedge_summary"].query("policy == 'adp'").itertuples():
        if row.reachable_limit_usd > row.limit_usd:
            inputs.notes.append(
                f"Study {row.study}: the limit of ${row.limit_usd:,.0f} cannot be met from the positions held. "
                f"The lowest that can is ${row.reachable_limit_usd:,.0f}, and its results are for that."
            )
        if settings.studies[row.study].forward_model == "paper":
            inputs.notes.append(f"Study {row.study} keeps the paper's futures prices, which reveal part of the future.")
    return tuple(found.get(table.name, pd.DataFrame()) for table in _RESULTS)


def _within_limit(summary: pd.DataFrame, scope: Scope) -> tuple[bool, str]:
    rows = summary[summary["policy"] == "adp"]
    broken = rows.loc[breaks_limit(rows), "study"]
    verdict = f"is broken in {', '.join(broken)}" if len(broken) else "holds in every study"
    return broken.empty, f"On fresh paths the hedge's CVaR limit {verdict}"


POLICIES = Step(
    _RESULTS,
    "hedging",
    _policies,
    (Need(STAGE_OUTCOMES),),
    settings=("hedging",),
    headline=lambda rows: {
        f"{r.study} profit": r.expected_profit_usd for r in rows.query("policy == 'adp'").itertuples()
    },
    checks=(
        Check("risk_limit", "On fresh paths each stage's CVaR is within the limit, give or take 5%.", _within_limit),
    ),
)

STEPS = (PRICE_MODEL, STAGE_OUTCOMES, POLICIES)
