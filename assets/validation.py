"""The `validation` group: tests of each model's forecasts over the evaluation window."""

from datetime import date

import pandas as pd

from assets import operational, paper
from assets.ingest import MARKET_HOURS
from assets.step import Check, Inputs, Need, Scope, Step, window_months
from tailwatt.days import add_months, months_between
from tailwatt.forecast import scores, validation
from tailwatt.warehouse.tables import forecast as tables


def _calibrated(tests: pd.DataFrame, scope: Scope) -> tuple[bool, str]:
    verdict = f"{tests['passed'].sum()} of {len(tests)} hours pass chi-square"
    if tests["observations"].median() < validation.POWERFUL_OBSERVATIONS:
        verdict += f", on only {tests['observations'].median():.0f} days, too few for the test to tell much"
    return (~tests["passed"]).sum() <= validation.FAILURES_BY_CHANCE, verdict


def _covering(coverage: pd.DataFrame, scope: Scope) -> tuple[bool, str]:
    held, failing = validation.coverage_at_90(coverage)
    shares = ", ".join(f"{share:.0f}% of {target}" for target, share in held.items())
    hours = "".join(f"; for {target}, {count} hours of the day fail Kupiec's test" for target, count in failing.items())
    return failing.empty, f"90% intervals held {shares}{hours}"


def _ordered(rows: pd.DataFrame, scope: Scope) -> tuple[bool, str]:
    worst = rows["crossing_share"].max()
    return worst <= 0.05, f"quantiles crossed, and were sorted, in at most {worst:.1%} of a target's hours"


def _window_and_before(scope: Scope, month: date) -> list[date]:
    start, end = scope.market.window
    return months_between(add_months(start, -3), end)


def _steps(forecasts: Step) -> tuple[Step, ...]:
    def in_window(inputs: Inputs) -> pd.DataFrame:
        return inputs.in_window(inputs.require(forecasts))

    def score(inputs: Inputs) -> pd.DataFrame:
        own = in_window(inputs)
        rival = inputs.read(paper.FORECASTS) if rivals else own[:0]
        return scores.scores(own, rival, inputs.read(MARKET_HOURS), inputs.timezone)

    needs, model = (Need(forecasts, window_months),), forecasts.model
    rivals = () if forecasts is paper.FORECASTS else (Need(paper.FORECASTS, window_months, optional=True),)
    return (
        Step(
            (tables.SCORES,),
            "validation",
            score,
            (*needs, *rivals, Need(MARKET_HOURS, _window_and_before)),
            model=model,
            windowed=True,
            headline=lambda rows: {f"{row.target} pinball": row.pinball for row in rows.itertuples()},
            checks=(Check("crossing", "Quantiles cross in at most 5% of hours.", _ordered),),
        ),
        Step(
            (tables.COVERAGE,),
            "validation",
            lambda inputs: scores.coverage(in_window(inputs), inputs.timezone),
            needs,
            model=model,
            windowed=True,
            checks=(
                Check("coverage", "For each target, at most two hours' 90% intervals fail Kupiec's test.", _covering),
            ),
        ),
        Step(
            (tables.CHI_SQUARE,),
            "validation",
            lambda inputs: validation.chi_square(in_window(inputs), inputs.timezone),
            needs,
            model=model,
            windowed=True,
            headline=lambda tests: {
                "hours passing": tests["passed"].sum(),
                "mean statistic": tests["statistic"].mean(),
            },
            checks=(Check("chi_square", "At most two hours fail the 10×10 test at the 99% level.", _calibrated),),
        ),
        Step(
            (tables.CALIBRATION_PLOTS,),
            "validation",
            lambda inputs: validation.calibration_plots(in_window(inputs)),
            needs,
            model=model,
            windowed=True,
        ),
    )


STEPS = (*_steps(paper.FORECASTS), *_steps(operational.FORECASTS))
