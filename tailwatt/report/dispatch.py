"""The report's part on dispatch with demand response."""

from collections.abc import Iterator

import pandas as pd
from markupsafe import Markup

from tailwatt.report import html
from tailwatt.report.charts import Trace, chart, guide, labelled, line, shared_labels
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables import dispatch as tables

_BUILT_IN = {"three_bus": "Three-bus network", "ieee14": "IEEE 14-bus network", "ieee118": "IEEE 118-bus network"}
_PRICED_MODELS = 3


def study_words(study: str) -> str:
    return _BUILT_IN.get(study, f"Study {study}")


def model_words(model: str) -> str:
    kind, *details = model.split("_")
    if kind == "certified":
        return f"Certified to {details[0]}% risk"
    if kind == "scenario":
        rule, percent = details
        return f"Scenarios less the {'lowest' if rule == 'min' else 'furthest'} {percent}%"
    return kind.capitalize()


def _labelled_points(results: pd.DataFrame) -> list[Trace]:
    """Each has its row's number in the table."""
    risks, costs = 100 * results["any_violation"], results["realized_cost_usd"]
    labels = shared_labels(risks, costs, range(1, len(results) + 1))
    return [
        labelled(line(model_words(model), [risk], [cost], style, "markers"), [label])
        | {"showlegend": False, "textposition": "middle right"}
        for style, (model, risk, cost, label) in enumerate(zip(results["model"], risks, costs, labels, strict=True))
    ]


def _charts(session: Session, name: str, results: pd.DataFrame, simulated: bool) -> Iterator[Markup]:
    points = _labelled_points(results)
    removal = session.read(tables.DISPATCH_EXPERIMENTS, {"study": name, "experiment": "removal"}).sort_values("value")
    if len(centred := removal[removal["model"].str.contains("center")]):
        name_of_curve = "Scenarios less the furthest 0% to 90%"
        points.insert(0, guide(name_of_curve, 100 * centred["any_violation"], centred["realized_cost_usd"]))
    reading = "On fresh scenarios, numbered as in the table. Lower and further left is better."
    yield chart(
        "Cost against risk", reading, points, "Scenarios with a violation (%)", "Realized cost ($/h)", simulated
    )
    prices = session.read(tables.DISPATCH_PRICES, {"study": name})
    traces = [
        line(
            model_words(model),
            (own := prices[prices["model"] == model])["bus"],
            own["price_usd_per_mwh"].round(3),
            style,
            "markers",
        )
        for style, model in enumerate(results["model"][:_PRICED_MODELS])
    ]
    yield chart(
        "Nodal prices",
        "Prices differ between buses only when a line is congested.",
        traces,
        "Bus",
        "Price ($/MWh)",
        simulated,
        "category" if len(traces[0]["x"]) < 20 else "linear",
    )


def _table(results: pd.DataFrame) -> Markup:
    applies = results["bound_applies"].eq(True).fillna(False) & (results["violation_bound"] < 1)
    bounds = [f"{bound:.1%}" if ok else "none" for bound, ok in zip(results["violation_bound"], applies, strict=True)]
    shown = results.assign(model=results["model"].map(model_words), bound=bounds, number=range(1, len(results) + 1))
    columns = {
        "number": ("", "d"),
        "model": ("Model", ""),
        "dispatch_cost_usd": ("Planned cost ($/h)", ",.0f"),
        "realized_cost_usd": ("Realized ($/h)", ",.0f"),
        "demand_response_mw": ("Response accepted (MW)", ",.2f"),
        "balance_violation": ("Load not covered", ".1%"),
        "flow_violation": ("Line overloaded", ".1%"),
        "cost_violation": ("Cost above plan", ".1%"),
        "any_violation": ("Any of these", ".1%"),
    }
    if applies.any():
        columns["bound"] = ("Guaranteed bound", "s")
    return html.table(shown, columns, "wide")


def _study(session: Session, study: pd.Series) -> Iterator[Markup]:
    yield html.heading(3, study_words(study.study), study.simulated)
    if (results := session.read(tables.DISPATCH_RESULTS, {"study": study.study})).empty:
        yield html.paragraph(study.problem if pd.notna(study.problem) else "It has no results.")
        return
    yield html.grid(_charts(session, study.study, results, study.simulated))
    yield _table(results)
    if pd.notna(study.notes):
        yield html.paragraph(study.notes, "quiet")


def dispatch(session: Session) -> Iterator[Markup]:
    if (studies := session.read(tables.DISPATCH_STUDIES, {})).empty:
        yield html.missing("dispatch", "tailwatt run --select dispatch")
        return
    yield html.paragraph(
        "Demand response may deliver less than it offers. Each model decides how much of it to rely on, and is then "
        "tried on scenarios that it has not seen. The percentages are shares of those scenarios."
    )
    for _, study in studies.iterrows():
        yield html.block(_study(session, study), "study")
