"""The report's part on customer segments."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from markupsafe import Markup

from tailwatt.report import html
from tailwatt.report.charts import band, guide, line
from tailwatt.report.view import MarketView
from tailwatt.words import dollars


def _flat_rate(segments: pd.DataFrame, rate: str) -> float:
    rated = segments.dropna(subset=rate)
    return np.average(rated[rate], weights=rated["energy_kwh"]) if len(rated) else np.nan


def retail(view: MarketView) -> Iterator[Markup]:
    if (segments := view.rows("segments", "ORDER BY segment")).empty:
        yield view.missing("segments", "segments", "retail")
        return
    curve, errors = (view.rows(table, "ORDER BY meters") for table in ("recruitment_curve", "group_errors"))
    first, limit, sizes = segments.iloc[0], segments["cv_limit_percent"].iloc[0], errors["meters"]
    flat, later = (_flat_rate(segments, f"{period}rate_usd_per_mwh") for period in ("", "later_"))
    outcome = (
        "It has too few readings in the later months to test that rate."
        if pd.isna(first.later_rate_usd_per_mwh)
        else "In later months, which played no part in the choice, "
        f"it cost ${first.later_rate_usd_per_mwh:.2f} against ${later:.2f}."
    )
    yield html.paragraph(
        f"{segments['meters'].sum():,} meters fall into {len(segments)} segments, and "
        f"{len(view.rows('cost_to_serve', 'AND set_aside NOTNULL')):,} "
        f"are set aside. The first costs ${first.rate_usd_per_mwh:.2f}/MWh "
        f"against a flat rate of ${flat:.2f}. {outcome} A flat rate would move "
        f"{dollars(segments['cross_subsidy_usd'].clip(lower=0).sum())} from the cheap segments to the dear ones."
    )
    ends = [1, sizes.max()]
    recruited = [
        line("cheapest group", curve["meters"], curve["rate_usd_per_mwh"]),
        guide("flat rate", ends, [flat] * 2),
    ]
    spread = band("95% of random groups", sizes, errors["random_low_cv_percent"], errors["random_high_cv_percent"])
    spread += [
        line("their median", sizes, errors["random_cv_percent"]),
        line("cheapest group", sizes, errors["optimal_cv_percent"].where(errors["optimal_cv_percent"] < 500), 1),
    ]
    rates = [
        line("when chosen", segments["segment"], segments["rate_usd_per_mwh"] - flat, 0, "lines+markers"),
        line("later", segments["segment"], segments["later_rate_usd_per_mwh"] - later, 1, "lines+markers"),
    ]
    size = "Group size (meters)"
    yield html.grid(
        [
            view.chart(
                "Recruitment curve", "Small groups can be cheap.", recruited, size, "Rate ($/MWh)", x_type="log"
            ),
            view.chart(
                "Error curve",
                "Large groups can be forecast.",
                [*spread, guide("limit", ends, [limit] * 2)],
                size,
                "Forecast error, CV (%)",
                x_type="log",
                y_type="log",
            ),
            view.chart(
                "Segments",
                "Where the two lines agree, the rates held.",
                rates,
                "Segment (1 is recruited first)",
                "Rate less the flat rate ($/MWh)",
                x_type="category" if len(segments) < 15 else "linear",
            ),
        ]
    )
    columns = {
        "segment": ("Segment", "d"),
        "meters": ("Meters", ","),
        "rate_usd_per_mwh": ("Rate ($/MWh)", ".2f"),
        "cv_percent": ("CV (%)", ".1f"),
    }
    columns |= {"later_rate_usd_per_mwh": ("Later rate ($/MWh)", ".2f"), "later_cv_percent": ("Later CV (%)", ".1f")}
    columns |= {"later_cost_usd_per_mwh": ("Later cost, settled ($/MWh)", ".2f"), "note": ("", "")}
    yield html.table(segments.assign(note=np.where(segments["meets_limit"], "", "Remainder, above the limit")), columns)
