"""The `validation` group: tests of each model's forecasts over the evaluation window."""

from datetime import date
from functools import partial

import pandas as pd

from assets.engine.months import Scope, window_months
from assets.engine.steps import Context, In, Verdict, check, for_models, step
from tailwatt.days import add_months, months_between
from tailwatt.forecast import scores, validation
from tailwatt.sources.hourly import sound
from tailwatt.warehouse.tables import forecast as tables


def _window_and_before(scope: Scope, month: date) -> list[date]:
    start, end = scope.market.window
    return months_between(add_months(start, -3), end)


@check("crossing")
def _ordered(rows: pd.DataFrame, scope: Scope) -> Verdict:
    """Quantiles cross in at most 5% of hours."""
    worst = rows["crossing_share"].max()
    return worst <= 0.05, f"quantiles crossed, and were sorted, in at most {worst:.1%} of a target's hours"


_FORECASTS = {"forecasts": In(window_months)}
_SCORED = _FORECASTS | {"market_hours": In(_window_and_before, may_be_empty=True)}
_scores_step = partial(
    step,
    tables.SCORES,
    group="validation",
    windowed=True,
    headline=lambda rows: {f"{row.target} pinball": row.pinball for row in rows.itertuples()},
    checks=(_ordered,),
)


@_scores_step(model="paper", ins=_SCORED)
def paper_scores(forecasts: pd.DataFrame, market_hours: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The forecasts' accuracy, beside a seasonal naive forecast's."""
    own = context.in_window(forecasts)
    return scores.scores(own, own[:0], sound(market_hours), context.timezone)


@_scores_step(model="operational", ins=_SCORED | {"paper_forecasts": In(window_months, optional=True)})
def operational_scores(
    forecasts: pd.DataFrame, paper_forecasts: pd.DataFrame, market_hours: pd.DataFrame, context: Context
) -> pd.DataFrame:
    """The forecasts' accuracy, beside a seasonal naive forecast's and the `paper` model's."""
    return scores.scores(context.in_window(forecasts), paper_forecasts, sound(market_hours), context.timezone)


@check("coverage")
def _covering(rows: pd.DataFrame, scope: Scope) -> Verdict:
    """For each target, at most two hours' 90% intervals fail Kupiec's test."""
    held, failing = validation.coverage_at_90(rows)
    shares = ", ".join(f"{share:.0f}% of {target}" for target, share in held.items())
    hours = "".join(
        f"; for {target}, too seldom or too often in {count} hours of the day" for target, count in failing.items()
    )
    return failing.empty, f"90% intervals held {shares}{hours}"


@for_models("paper", "operational")
@step(tables.COVERAGE, group="validation", ins=_FORECASTS, windowed=True, checks=(_covering,))
def coverage(forecasts: pd.DataFrame, context: Context) -> pd.DataFrame:
    """How often the forecast ranges held."""
    return scores.coverage(context.in_window(forecasts), context.timezone)


@check("chi_square")
def _calibrated(tests: pd.DataFrame, scope: Scope) -> Verdict:
    """At most two hours fail the 10×10 test at the 99% level."""
    verdict = f"{tests['passed'].sum()} of {len(tests)} hours pass chi-square"
    if tests["observations"].median() < validation.POWERFUL_OBSERVATIONS:
        verdict += f", on only {tests['observations'].median():.0f} days, too few for the test to tell much"
    return (~tests["passed"]).sum() <= validation.FAILURES_BY_CHANCE, verdict


@for_models("paper", "operational")
@step(
    tables.CHI_SQUARE,
    group="validation",
    ins=_FORECASTS,
    windowed=True,
    headline=lambda tests: {"hours passing": tests["passed"].sum(), "mean statistic": tests["statistic"].mean()},
    checks=(_calibrated,),
)
def chi_square(forecasts: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The papers' test of the joint forecast of load and the real-time price, for each hour of the day."""
    return validation.chi_square(context.in_window(forecasts), context.timezone)


@for_models("paper", "operational")
@step(tables.CALIBRATION_PLOTS, group="validation", ins=_FORECASTS, windowed=True)
def calibration_plots(forecasts: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The points of the report's calibration charts."""
    return validation.calibration_plots(context.in_window(forecasts))
