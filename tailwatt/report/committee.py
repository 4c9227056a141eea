"""For the risk committee: each promise that Tailwatt makes, beside how often it held."""

from collections.abc import Iterator

import pandas as pd
from markupsafe import Markup

from tailwatt.forecast.validation import coverage_at_90
from tailwatt.procurement.results import limit_use
from tailwatt.report import html
from tailwatt.report.answers import verdict_cards
from tailwatt.report.charts import band, guide, labelled, line
from tailwatt.report.dispatch import model_words
from tailwatt.report.view import TARGETS, MarketView
from tailwatt.warehouse.session import Session

Promise = tuple[str, str, str, str]
"""What is promised, the figure promised, the figure seen, and what it was seen on."""
_NO_RECORD = "No record yet"


def _table(promises: list[Promise]) -> Markup:
    titles = ["Promise", "Promised", "Seen", "On"]
    return html.table(pd.DataFrame(promises, columns=titles), {title: (title, "") for title in titles}, "wraps")


def _ranges(view: MarketView) -> Iterator[Promise]:
    coverage = view.rows("coverage", "AND model = 'operational' AND interval_percent = 90")
    hours = coverage.groupby("target")["observations"].sum()
    for target, held in coverage_at_90(coverage)[0].items():
        yield (
            f"{TARGETS[target]}: within its range",
            "90% of hours",
            f"{held:.0f}%",
            f"{hours[target]:,} backtested hours",
        )
    bid = view.settings.bid
    for row in view.rows("cost_coverage", "AND settlement = ? AND policy = ?", bid.settlement, bid.policy).itertuples():
        yield (
            "The day's cost: within its range",
            "90% of days",
            f"{row.held_percent:.0f}%",
            f"{row.days:,} backtested days",
        )


def _limit(view: MarketView) -> Iterator[Promise]:
    promise = "the worst 5% of days keep to the daily limit", "At most 100% of it"
    own = view.rows("limit_frontier", "AND is_own AND settlement = ?", view.settings.bid.settlement)
    for row in own.dropna(subset="limit_used_percent").itertuples():
        yield (
            f"The limited bid: {promise[0]}",
            promise[1],
            f"{row.limit_used_percent:.0f}%",
            f"{row.days:,} backtested days",
        )
    bids, worst = limit_use(view.rows("bid_results"))
    yield f"Issued bids: {promise[0]}", promise[1], f"{worst:.0f}%" if bids else _NO_RECORD, f"{bids:,} settled bids"


def _reserves(view: MarketView) -> Iterator[Promise]:
    for row in view.rows("reserve_summary", "AND model = 'operational' ORDER BY rule").itertuples():
        kind = "customary" if row.rule == "margin" else "required"
        yield (
            f"Load passes the {kind} reserve of {row.mean_reserve_percent:.0f}%",
            f"In {row.expected_exceedances:,.1f} hours",
            f"In {row.exceedances:,}",
            f"{row.hours:,} backtested hours",
        )


def _hedges(view: MarketView) -> Iterator[Promise]:
    months = view.rows("hedge_replay")
    if months.empty:
        if len(view.rows("hedge_decisions")):
            yield (
                "A hedge's monthly loss keeps to its limit",
                "At least 95% of months",
                _NO_RECORD,
                "Too little history",
            )
        return
    places = months.drop_duplicates("delivery_month")["share_below"]
    seen = f"{places.between(0.05, 0.95).mean():.0%}"
    yield "A month's price: within the simulated range", "90% of months", seen, f"{len(places)} replayed months"
    for study, broke in months.groupby("study")["broke_limit"]:
        basis = f"{len(broke)} replayed months, at the model's futures prices"
        yield (
            f"Hedge {study}: the monthly loss keeps to its limit",
            "At least 95% of months",
            f"{1 - broke.mean():.0%}",
            basis,
        )


def _limits(view: MarketView) -> Iterator[Markup]:
    points = view.rows(
        "limit_frontier", "AND settlement = ? ORDER BY daily_limit_percent", view.settings.bid.settlement
    )
    if points.empty:
        return
    in_dollars = points["daily_limit_usd"].notna().all()
    ending, unit, form = ("usd", "$", "${:,.0f}") if in_dollars else ("percent", "% of the forecast bill", "{:g}%")
    limits, label = points[f"daily_limit_{ending}"], f"Daily limit ({unit})"
    saving = [points[f"saving_vs_median{end}_percent"] for end in ("", "_low", "_high")]
    traces = [
        *band("90% interval", limits, *saving[1:]),
        labelled(line("saving", limits, saving[0], mode="lines+markers"), limits.map(form.format)),
    ]
    yield view.chart("What each limit saved", "Against bidding the forecast.", traces, label, "Saving (%)")
    risks = line("worst 5% of days", limits, points[f"risk_{ending}"], 1, "lines+markers")
    shares = zip(points["months_held_percent"], limits, strict=True)
    held = ", ".join(f"{share:.0f}% at {form.format(limit)}" for share, limit in shares if limit)
    reading = f"A limit held if its point is below the line. Single months in which it held: {held}."
    yield view.chart(
        "What each limit risked", reading, [risks, guide("limit", limits, limits)], label, f"Added cost ({unit})"
    )


def committee(view: MarketView) -> Iterator[Markup]:
    if not (view.market.has_load and (view.market.window_start or view.bid)):
        if hedges := list(_hedges(view)):
            yield _table(hedges)
        return
    yield _table([*_ranges(view), *_limit(view), *_reserves(view), *_hedges(view)])
    yield verdict_cards(view)
    yield html.grid(_limits(view))


def dispatch_promises(session: Session) -> Iterator[Markup]:
    rows = session.query("FROM dispatch_results WHERE bound_applies AND demand_response_mw > 0 ORDER BY study, model")
    if len(rows):
        yield html.heading(2, "Dispatch bounds", simulated=True)
        yield _table(
            [
                (
                    f"Study {row.study}, {model_words(row.model).lower()}: a limit is violated",
                    f"At most {row.violation_bound:.1%}",
                    f"{row.any_violation:.1%}",
                    f"{row.fresh_scenarios:,} fresh scenarios",
                )
                for row in rows.itertuples()
            ]
        )
