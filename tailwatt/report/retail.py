"""The report's part on customer segments."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from markupsafe import Markup

from tailwatt.report import html
from tailwatt.report.charts import band, guide, line
from tailwatt.report.view import MarketView
from tailwatt.retail.capacity import HOURS_A_YEAR
from tailwatt.words import dollars

_EXAMPLE_USD_PER_KW_YEAR = 100
_MOST_SHAPES = 5
_RANKS = 200


def _flat_rate(segments: pd.DataFrame, rate: str) -> float:
    rated = segments.dropna(subset=rate)
    return np.average(rated[rate], weights=rated["energy_kwh"]) if len(rated) else np.nan


def _capacity(view: MarketView, segments: pd.DataFrame) -> str:
    if segments["peak_kw"].isna().all():
        return "Rates leave out capacity. To cost it, the market needs the system's load in the peak season."
    if (segments["capacity_usd_per_mwh"] > 0).any():
        return f"Capacity is ${_flat_rate(segments, 'capacity_usd_per_mwh'):.2f}/MWh of the flat rate."
    hours = view.rows("meter_population", "AND period <> 'later' AND typical_kwh + da_usd_per_mwh NOTNULL")
    usd_per_kw = _EXAMPLE_USD_PER_KW_YEAR * len(hours) / HOURS_A_YEAR
    added = segments.assign(rate=1000 * usd_per_kw * segments["peak_kw"] / segments["energy_kwh"])
    return (
        f"Rates leave out capacity. At ${_EXAMPLE_USD_PER_KW_YEAR}/kW-year it would add "
        f"${_flat_rate(added, 'rate'):.2f}/MWh: from ${added['rate'].min():.2f} to ${added['rate'].max():.2f}, "
        "by segment. To include it, set retail.capacity_usd_per_kw_year."
    )


def _range(years: pd.DataFrame) -> str:
    rates = years.pivot(index="years_apart", columns="segment", values="rate_usd_per_mwh")
    if len(rates) < 2:
        return "The market holds no other year of prices, so the ranges show only resampled meters and are too narrow."
    text = f"The ranges cover {len(rates)} years of prices, and resampled meters."
    if rates.shape[1] > 1:
        gap = rates.iloc[:, -1] - rates.iloc[:, 0]
        text += (
            f" Over those years the last segment's rate less the first's is {gap.min():.2f} to {gap.max():.2f} $/MWh."
        )
    return text


def _parts(view: MarketView, segments: pd.DataFrame) -> Iterator[Markup]:
    yield html.heading(3, "What the rates are made of", view.market.simulated)
    yield html.paragraph(f"{_capacity(view, segments)} {_range(view.rows('segment_years'))}")
    columns = {
        "segment": ("Segment", "d"),
        "energy_usd_per_mwh": ("Energy ($/MWh)", ".2f"),
        "capacity_usd_per_mwh": ("Capacity ($/MWh)", ".2f"),
        "rate_usd_per_mwh": ("Rate on imports ($/MWh)", ".2f"),
        "rate_low_usd_per_mwh": ("Range, from", ".2f"),
        "rate_high_usd_per_mwh": ("to", ".2f"),
        "resampled_low_usd_per_mwh": ("Resampling alone, from", ".2f"),
        "resampled_high_usd_per_mwh": ("to", ".2f"),
    }
    if (segments["export_kwh"] > 0).any():
        columns["export_credit_usd_per_mwh"] = ("Credit on exports ($/MWh)", ".2f")
    yield html.table(segments, columns)


def _ranked_chart(view: MarketView, flat: float) -> Markup:
    rates = view.rows("cost_to_serve", "AND set_aside ISNULL")["rate_usd_per_mwh"]
    shares = np.linspace(0, 1, min(len(rates), _RANKS))
    traces = [line("meters", 100 * shares, rates.quantile(shares)), guide("flat rate", [0, 100], [flat] * 2)]
    reading = "Those below the flat rate would pay for those above."
    return view.chart("Meters ranked by rate", reading, traces, "Meters, cheapest first (%)", "Rate ($/MWh)")


def _shapes_chart(view: MarketView) -> Markup:
    shapes = view.rows("segment_shapes").pivot(index="hour", columns="segment", values="import_kw")
    shown = shapes.columns[np.unique(np.linspace(0, shapes.shape[1] - 1, _MOST_SHAPES).round().astype(int))]
    traces = [
        line(f"segment {segment}", shapes.index, 100 * shapes[segment] / shapes[segment].sum(), style)
        for style, segment in enumerate(shown)
    ]
    reading = "When in the day each segment imports."
    return view.chart("Load shapes", reading, traces, "Hour of the day", "Share of the day's imports (%)")


def _limits_chart(view: MarketView) -> Markup:
    limits = view.rows("segment_limits", "ORDER BY cv_limit_percent")
    used = limits[~limits["estimated"]]
    traces = [
        line("estimated", limits["cv_limit_percent"], limits["segments"], 0, "lines+markers"),
        line("in use", used["cv_limit_percent"], used["segments"], 1, "markers"),
    ]
    reading = "A looser limit allows more segments."
    return view.chart(
        "Segments against the error limit", reading, traces, "Limit on forecast error (%)", "Segments that meet it"
    )


def retail(view: MarketView) -> Iterator[Markup]:
    if (segments := view.rows("segments", "ORDER BY segment")).empty:
        yield view.missing("segments", "segments", "--select retail")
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
        f"{segments['meters'].sum():,} meters fall into {len(segments)} segments. Meters set aside: "
        f"{len(view.rows('cost_to_serve', 'AND set_aside NOTNULL')):,}. "
        f"The first segment costs ${first.rate_usd_per_mwh:.2f}/MWh "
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
    # Segments that an earlier release built have no parts, shapes or limits until they are built again.
    described = segments["energy_usd_per_mwh"].notna().all()
    more = [_shapes_chart(view), _limits_chart(view)] if described else []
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
                "Forecast error (% of use)",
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
            _ranked_chart(view, flat),
            *more,
        ]
    )
    columns = {
        "segment": ("Segment", "d"),
        "meters": ("Meters", ","),
        "rate_usd_per_mwh": ("Rate ($/MWh)", ".2f"),
        "cv_percent": ("Forecast error (%)", ".1f"),
    }
    columns |= {"later_rate_usd_per_mwh": ("Later rate ($/MWh)", ".2f"), "later_cv_percent": ("Later error (%)", ".1f")}
    columns |= {"later_cost_usd_per_mwh": ("Later cost, settled ($/MWh)", ".2f"), "note": ("", "")}
    yield html.heading(3, "The segments, when chosen and later", view.market.simulated)
    yield html.table(segments.assign(note=np.where(segments["meets_limit"], "", "Remainder, above the limit")), columns)
    if described:
        yield from _parts(view, segments)
