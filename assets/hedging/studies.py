"""A price model, simulated months, and the trading policies trained on them."""

from datetime import timedelta

import pandas as pd

from assets.engine.months import Scope, all_months
from assets.engine.steps import Context, In, Verdict, check, step
from assets.hedging.gas import daily_gas
from tailwatt.days import add_months, month_of
from tailwatt.errors import Unavailable
from tailwatt.hedging import simulation
from tailwatt.hedging.outcomes import Outcomes, breaks_limit
from tailwatt.hedging.prices import PriceModel, price_check
from tailwatt.hedging.studies import run_studies
from tailwatt.warehouse.tables import hedging as tables

_HISTORY = {"market_hours": In(all_months)}
_LEVELS = {"price_levels": In(may_be_empty=True), "price_storms": In(may_be_empty=True)}
_LARGE_UNIT_MW = 50


def _prices(market_hours: pd.DataFrame, context: Context) -> pd.Series:
    prices = market_hours.set_index("interval_start")["rt_usd_per_mwh"].dropna()
    return prices[prices.index > prices.index.max() - timedelta(context.settings.hedging.history_days)]


@step(
    tables.PRICE_MODEL,
    tables.PRICE_SPECTRUM,
    tables.PRICE_LEVELS,
    tables.PRICE_STORMS,
    tables.PRICE_CHECK,
    group="hedging",
    ins=_HISTORY | {"gas_prices": In(may_be_empty=True)},
    settings=("hedging",),
    revision=2,
)
def price_model(market_hours: pd.DataFrame, gas_prices: pd.DataFrame, context: Context) -> tuple[pd.DataFrame, ...]:
    """A model of hourly real-time prices, and its paths beside the history."""
    prices = _prices(market_hours, context)
    model = PriceModel.fit(prices, context.timezone, context.settings.hedging.price_model, daily_gas(gas_prices))
    if len(prices) < 24 * 330:
        context.notes.append("The price paths rest on less than a year, so some seasons borrow from others.")
    return *model.to_rows(), price_check(model, prices, context.timezone)


def _why_no_gas(context: Context) -> str:
    if context.settings.hedging.price_model == "paper":
        return 'the paper\'s price model has no gas. Set price_model = "level" under [hedging].'
    return (
        "the history has under three months of gas prices. Import a daily file with a gas_usd_per_mmbtu column: "
        f"tailwatt import FILE --market {context.market.name}"
    )


@step(tables.STAGE_OUTCOMES, group="hedging", slow=True, ins=_HISTORY | _LEVELS, settings=("hedging",), revision=3)
def stage_outcomes(
    price_model: pd.DataFrame,
    price_spectrum: pd.DataFrame,
    price_levels: pd.DataFrame,
    price_storms: pd.DataFrame,
    market_hours: pd.DataFrame,
    context: Context,
) -> pd.DataFrame:
    """Each study's fleet, run through simulated years of prices and outages."""
    model = PriceModel.from_rows(price_model, price_spectrum, price_levels, price_storms)
    settings = context.settings.hedging
    newest = _prices(market_hours, context).index[-1].tz_convert(context.timezone).date()
    first = settings.first_month or add_months(newest, 3 - (newest.month - 1) % 3)
    if first.month != 1:
        context.notes.append(f"The hedging year, and so its contract q1, starts in {first:%B %Y}. See first_month.")
    studies = {}
    for name, study in settings.studies.items():
        if study.heat_rate and model.gas is None:
            context.notes.append(f"Study {name} is left out: it has a heat rate, and {_why_no_gas(context)}")
            continue
        studies[name] = study
        largest = max((unit.capacity_mw for unit in study.units if not unit.heat_rate_mmbtu_per_mwh), default=0)
        if largest >= _LARGE_UNIT_MW:
            context.notes.append(
                f"Study {name} holds the fuel cost of a {largest:g} MW unit constant. If it burns gas, selling its "
                "power alone may be no hedge: give it a heat_rate_mmbtu_per_mwh, and import gas prices."
            )
    if not studies:
        raise Unavailable(f"Every study has a heat rate, and {_why_no_gas(context)}")
    settings = settings.model_copy(update={"studies": studies})
    return simulation.stage_outcomes(model, month_of(first), context.timezone, settings)


@check("risk_limit")
def _within_limit(summary: pd.DataFrame, scope: Scope) -> Verdict:
    """On fresh paths each stage's CVaR is within the limit, give or take 5%."""
    rows = summary[summary["policy"] == "adp"]
    broken = rows.loc[breaks_limit(rows), "study"]
    verdict = f"is broken in {', '.join(broken)}" if len(broken) else "holds in every study"
    return broken.empty, f"On fresh paths the hedge's CVaR limit {verdict}"


_RESULTS = (
    tables.HEDGE_SUMMARY,
    tables.HEDGE_RESULTS,
    tables.HEDGE_DECISIONS,
    tables.HEDGE_POLICIES,
    tables.HEDGE_FRONTIER,
    tables.HEDGE_TRACE,
    tables.HEDGE_VALIDATION,
)


def _profits(summary: pd.DataFrame) -> dict[str, float]:
    return {f"{row.study} profit": row.expected_profit_usd for row in summary.query("policy == 'adp'").itertuples()}


@step(
    *_RESULTS, group="hedging", revision=2, slow=True, settings=("hedging",), headline=_profits, checks=(_within_limit,)
)
def hedge_policies(stage_outcomes: pd.DataFrame, context: Context) -> tuple[pd.DataFrame, ...]:
    """Trading policies, trained on some simulated paths and scored on others."""
    settings, studies = context.settings.hedging, stage_outcomes.groupby("study")
    found = run_studies({name: Outcomes.from_rows(rows, settings.studies[name]) for name, rows in studies}, settings)
    for row in found["hedge_summary"].query("policy == 'adp'").itertuples():
        if row.reachable_limit_usd > row.limit_usd:
            context.notes.append(
                f"Study {row.study}: the limit of ${row.limit_usd:,.0f} cannot be met from the positions held. "
                f"The lowest that can is ${row.reachable_limit_usd:,.0f}, and its results are for that."
            )
        if settings.studies[row.study].forward_model == "paper":
            context.notes.append(
                f"Study {row.study} keeps the paper's futures prices, which reveal part of the future."
            )
    return tuple(found.get(table.name, pd.DataFrame()) for table in _RESULTS)
