"""Charts, as the JSON that plotly.js draws."""

import html
import json
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from markupsafe import Markup

from tailwatt.report.html import SIMULATED

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes and symbols differ too.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
_DASHES = ["solid", "dash", "dot", "dashdot", "longdash", "solid", "dot"]
_SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross", "x", "star"]
_AXIS = {
    "gridcolor": "#e8ebef",
    "zerolinecolor": "#aab2bc",
    "automargin": True,
    "exponentformat": "none",
    "separatethousands": True,
}
HOUR_STARTING = "Hour starting (local)"
"""The title of an axis of one day's hours, which are names, not times."""

_LABEL_SIZE = (0.06, 0.08)
"""As shares of the chart's width and height."""
_LOG_TICKS = [digit * 10**power for power in range(7) for digit in (1, 3)]

Trace = dict[str, Any]
Values: TypeAlias = Sequence[Any] | np.ndarray | pd.Series | pd.Index


def _text(value: object) -> str:
    """Plotly reads tags in its labels."""
    return html.escape(str(value), quote=False)


def _values(values: Values) -> list[Any]:
    series = pd.Series(values)
    if pd.api.types.is_datetime64_any_dtype(series):
        return np.datetime_as_string(series.to_numpy(), "m").tolist()
    if pd.api.types.is_numeric_dtype(series):
        return [float(f"{value:.6g}") if math.isfinite(value) else None for value in series.astype(float).tolist()]
    return list(map(_text, series))


def line(name: str, x: Values, y: Values, style: int = 0, mode: str = "lines", shape: str = "linear") -> Trace:
    colour, style = COLOURS[style % len(COLOURS)], style % len(COLOURS)
    return {
        "name": _text(name),
        "x": _values(x),
        "y": _values(y),
        "mode": mode,
        "line": {"color": colour, "dash": _DASHES[style], "width": 2, "shape": shape},
        "marker": {"color": colour, "symbol": _SYMBOLS[style], "size": 5 if len(x) > 20 else 8},
    }


def labelled(trace: Trace, labels: Values) -> Trace:
    return trace | {
        "mode": f"{trace['mode']}+text",
        "text": _values(labels),
        "textposition": "top center",
        "cliponaxis": False,
    }


def shared_labels(x: Values, y: Values, labels: Values) -> list[str]:
    """Of points too close to tell apart, the first takes all their labels."""
    places, names = np.column_stack([x, y]).astype(float), np.array(labels)
    places = places / np.maximum(np.ptp(places, axis=0), 0.01)
    first_near = (np.abs(places[:, None] - places) < _LABEL_SIZE).all(axis=2).argmax(axis=1)
    for index, first in enumerate(first_near):
        first_near[index] = first_near[first]
    return [", ".join(f"{name:g}" for name in names[first_near == index]) for index in range(len(names))]


def guide(name: str, x: Values, y: Values) -> Trace:
    """A thin line to judge the others by."""
    return line(name, x, y) | {"line": {"color": "#586270", "dash": "dot", "width": 1.5}}


def bars(name: str, x: Values, y: Values, style: int = 0) -> Trace:
    return {"type": "bar", "name": _text(name), "x": _values(x), "y": _values(y), "marker": {"color": COLOURS[style]}}


def band(name: str, x: Values, low: Values, high: Values, opacity: float = 0.2) -> list[Trace]:
    edge = {"line": {"width": 0}, "legendgroup": name}
    fill = {"fill": "tonexty", "fillcolor": f"rgba(0,114,178,{opacity})"}
    return [line(name, x, low) | edge | {"showlegend": False}, line(name, x, high) | edge | fill]


def heatmap(x: Values, y: Values, z: np.ndarray, title: str) -> Trace:
    """Of ratios around 1."""
    colours = {"colorscale": [[0, COLOURS[0]], [0.5, "#ffffff"], [1, COLOURS[1]]], "zmin": 0, "zmax": 2}
    bar = {"title": {"text": title, "side": "right"}, "thickness": 12}
    return {"type": "heatmap", "x": _values(x), "y": _values(y), "z": list(map(_values, z)), "colorbar": bar, **colours}


def chart(
    title: str,
    reading: str,
    traces: list[Trace],
    x_title: str,
    y_title: str,
    simulated: bool,
    x_type: str = "-",
    y_type: str = "-",
    stacked: bool = False,
) -> Markup:
    """`reading` says how to read it."""
    axes = {
        f"{name}axis": _AXIS
        | {"title": {"text": label, "standoff": 8}, "type": kind}
        | ({"tickvals": _LOG_TICKS} if kind == "log" else {})
        for name, label, kind in (("x", x_title, x_type), ("y", y_title, y_type))
    }
    if x_title == HOUR_STARTING:
        axes["xaxis"] |= {"type": "category", "dtick": 4, "tickangle": 0}
    layout = axes | {
        "margin": {"l": 10, "r": 24, "t": 20, "b": 10},
        "barmode": "relative" if stacked else "group",
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2430"},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.01,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "showlegend": len(traces) > 1,
        # So that a finger on a chart scrolls the page.
        "dragmode": False,
    }
    figure = json.dumps({"data": traces, "layout": layout}, separators=(",", ":"), allow_nan=False).replace(
        "<", "\\u003c"
    )
    return Markup(
        '<figure><figcaption><b>{}</b>{}<span class="quiet">{}</span></figcaption>'
        '<div class="chart" role="img" aria-label="{}"></div><script type="application/json">{}</script></figure>'
    ).format(title, SIMULATED if simulated else "", reading, title, Markup(figure))
