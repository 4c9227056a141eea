"""The `validation` group: tests of each model's forecasts over the evaluation window."""

import pandas as pd

from assets import paper
from assets.step import Check, Inputs, Need, Scope, Step, window_months
from tailwatt.forecast import validation
from tailwatt.warehouse.tables import forecast as tables

# A perfect model passes at least 22 of 24 tests at the 99% level 99.8% of the time.
_FAILURES_BY_CHANCE = 2


def _calibrated(tests: pd.DataFrame, scope: Scope) -> tuple[bool, str]:
    verdict = f"{tests['passed'].sum()} of {len(tests)} hours pass chi-square"
    if tests["observations"].median() < validation.POWERFUL_OBSERVATIONS:
        verdict += f", on only {tests['observations'].median():.0f} days, too few for the test to tell much"
    return (~tests["passed"]).sum() <= _FAILURES_BY_CHANCE, verdict


def _steps(forecasts: Step) -> tuple[Step, ...]:
    def in_window(inputs: Inputs) -> pd.DataFrame:
        return inputs.in_window(inputs.require(forecasts))

    needs, model = (Need(forecasts, window_months),), forecasts.model
    return (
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


STEPS = _steps(paper.FORECASTS)
