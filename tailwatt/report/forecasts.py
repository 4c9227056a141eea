"""The report's part on forecasts and their tests."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from markupsafe import Markup

from tailwatt.days import HOUR
from tailwatt.forecast.validation import FAILURES_BY_CHANCE
from tailwatt.frames import to_matrix
from tailwatt.report import html
from tailwatt.report.charts import Trace, band, guide, heatmap, line
from tailwatt.report.view import TARGETS, UNITS, MarketView

_FAN_HOURS = 24 * 7


def _fan(view: MarketView, rows: pd.DataFrame) -> list[Trace]:
    hours, levels = view.local(rows["interval_start"]), to_matrix(rows["quantiles"]).T
    return [
        *band("98% range", hours, levels[0], levels[98], 0.13),
        *band("80% range", hours, levels[9], levels[89], 0.25),
        line("median", hours, levels[49]) | {"legendgroup": "median"},
    ]


def _fans(view: MarketView) -> Iterator[Markup]:
    for target, name in TARGETS.items():
        rows = view.rows(
            "forecasts",
            f"AND model = ? AND target = ? ORDER BY interval_start DESC LIMIT {_FAN_HOURS}",
            view.model,
            target,
        )[::-1]
        if len(rows):
            # Each unbroken run of hours is drawn alone, so that no band or line bridges a gap.
            runs = rows.groupby((rows["interval_start"].diff() > HOUR).cumsum())
            first, *later = (_fan(view, run) for _, run in runs)
            traces = [*first, *(trace | {"showlegend": False} for fan in later for trace in fan)]
            traces.append(line("actual", view.local(rows["interval_start"]), rows["outcome"], 6, "markers"))
            reading = "The newest week. Four in five outcomes should fall in the dark band."
            yield view.chart(name, reading, traces, "Local time", f"{name.split(',')[0]} ({UNITS[target]})")


def _chi_square(view: MarketView) -> Iterator[Markup]:
    tests = view.rows("chi_square", "ORDER BY model, hour")
    if len(own := tests[tests["model"] == view.model]):
        counts, deciles = to_matrix(own["counts"]).sum(axis=0).reshape(10, 10), np.arange(5, 100, 10)
        cells = heatmap(deciles, deciles, counts.T / counts.mean(), "Hours, over those expected")
        reading = "Each hour's place within its two forecasts. A true model leaves the grid pale."
        yield view.chart(
            "Where outcomes fell (PIT grid)", reading, [cells], "Load percentile (%)", "Real-time price percentile (%)"
        )
        traces = [
            line(f"{model} model", rows["hour"], rows["statistic"], i, "lines+markers")
            for i, (model, rows) in enumerate(tests.groupby("model"))
        ]
        traces.append(guide("limit", [0, 23], [own["critical_value"].iloc[0]] * 2))
        reading = f"An hour passes if it is below the line. By chance, up to {FAILURES_BY_CHANCE} may not."
        yield view.chart(
            "Chi-square by hour", reading, traces, "Hour of the day (local)", "Chi-square (99 degrees of freedom)"
        )


def _calibration(view: MarketView) -> Iterator[Markup]:
    points = view.rows("calibration_plots", "AND model = ? ORDER BY point", view.model)
    tail = "Expected excess (tail scales)", "Observed excess (tail scales)"
    for plot, title, reading, axes, scale in (
        (
            "pp",
            "Outcomes against levels (PP plot)",
            "A true model follows the diagonal.",
            ("Forecast level (%)", "Outcomes below it (%)"),
            100,
        ),
        (
            "right_tail",
            "Upper tail (QQ plot)",
            "Outcomes above the 99% level. Above the diagonal, the tail is too thin.",
            tail,
            1,
        ),
        ("left_tail", "Lower tail (QQ plot)", "Outcomes below the 1% level, read the same way.", tail, 1),
    ):
        if len(rows := points[points["plot"] == plot]):
            traces = [
                line(
                    name,
                    scale * own["expected"],
                    scale * own["observed"],
                    style,
                    "lines" if plot == "pp" else "markers",
                )
                for style, (target, name) in enumerate(TARGETS.items())
                if len(own := rows[rows["target"] == target])
            ]
            ends = [0, scale * rows["expected"].max()]
            yield view.chart(title, reading, [*traces, guide("ideal", ends, ends)], *axes)


def forecasts(view: MarketView) -> Iterator[Markup]:
    if not (fans := list(_fans(view))):
        yield view.missing("forecasts", "operational/forecasts")
        return
    yield html.grid([*fans, *_chi_square(view), *_calibration(view)])
    if (scores := view.rows("scores", "ORDER BY model, target")).empty:
        yield view.missing("tests of the forecasts", "operational/scores")
        return
    columns = {
        "model": ("Model", ""),
        "name": ("Forecast", ""),
        "pinball": ("Pinball loss", ",.2f"),
        "naive_pinball": ("Naive forecast's", ",.2f"),
        "crps": ("CRPS", ",.2f"),
        "unit": ("Unit", ""),
        "hours": ("Hours", ","),
    }
    yield html.heading(3, "Accuracy", view.market.simulated)
    yield html.paragraph(
        "Pinball loss and CRPS score the whole range of a forecast. Lower is better.", "quiet footnote"
    )
    yield html.table(scores.assign(name=scores["target"].map(TARGETS), unit=scores["target"].map(UNITS)), columns)
