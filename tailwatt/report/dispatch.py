"""The report's part on dispatch with demand response."""

from collections.abc import Iterator

import pandas as pd
from markupsafe import Markup

from tailwatt.report import html
from tailwatt.report.charts import chart, line
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables import dispatch as tables

_PRICED_MODELS = 3


def _charts(session: Session, name: str, results: pd.DataFrame, simulated: bool) -> Iterator[Markup]:
    points = [
        line(row.model, [100 * row.any_violation], [row.realized_cost_usd], style, "markers")
        for style, row in enumerate(results.itertuples())
    ]
    removal = session.read(tables.DISPATCH_EXPERIMENTS, {"study": name, "experiment": "removal"}).sort_values("value")
    if len(centred := removal[removal["model"].str.contains("center")]):
        points.append(line("removing 0% to 90%", 100 * centred["any_violation"], centred["realized_cost_usd"], 6))
    reading = "On fresh scenarios. Lower and further left is better."
    yield chart(
        "Cost against risk", reading, points, "Scenarios with a violation (%)", "Realized cost ($/h)", simulated
    )
    prices = session.read(tables.DISPATCH_PRICES, {"study": name})
    traces = [
        line(
            model, (own := prices[prices["model"] == model])["bus"], own["price_usd_per_mwh"].round(3), style, "markers"
        )
        for style, model in enumerate(results["model"][:_PRICED_MODELS])
    ]
    yield chart(
        "Nodal prices",
        "Prices differ between buses only when a line is congested.",
        traces,
        "Bus (number)",
        "Price ($/MWh)",
        simulated,
        "category" if len(traces[0]["x"]) < 20 else "linear",
    )


def dispatch(session: Session) -> Iterator[Markup]:
    if (studies := session.read(tables.DISPATCH_STUDIES, {})).empty:
        yield html.missing("dispatch", "tailwatt run --select dispatch")
    for study in studies.itertuples():
        yield html.heading(3, f"Study {study.study}", study.simulated)
        if (results := session.read(tables.DISPATCH_RESULTS, {"study": study.study})).empty:
            yield html.paragraph(study.problem)
            continue
        yield html.grid(_charts(session, study.study, results, study.simulated))
        shown = results.assign(bound=results["violation_bound"].where(results["bound_applies"].eq(True)))
        columns = {
            "model": ("Model", ""),
            "dispatch_cost_usd": ("Planned cost ($/h)", ",.0f"),
            "realized_cost_usd": ("Realized ($/h)", ",.0f"),
        }
        columns |= {
            "demand_response_mw": ("Response accepted (MW)", ",.2f"),
            "balance_violation": ("Load not covered", ".1%"),
        }
        columns |= {
            "flow_violation": ("Line overloaded", ".1%"),
            "any_violation_upper": ("Any violation, at most (95%)", ".2%"),
        }
        yield html.table(shown, columns | {"bound": ("Theorem's bound, where it applies", ".1%")})
