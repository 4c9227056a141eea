"""Pieces of a page. Whatever is not already `Markup` is escaped, so users' names stay text."""

from collections.abc import Iterable, Mapping

import pandas as pd
from markupsafe import Markup

SIMULATED = Markup(' <span class="mark">SIMULATED</span>')


def join(parts: Iterable[str]) -> Markup:
    return Markup("\n").join(parts)


def paragraph(text: str, style: str = "") -> Markup:
    return Markup('<p class="{}">{}</p>').format(style, text)


def heading(level: int, text: str, simulated: bool = False, anchor: str = "") -> Markup:
    place = Markup(' id="{}"').format(anchor) if anchor else ""
    return Markup("<h{0}{1}>{2}{3}</h{0}>").format(level, place, text, SIMULATED if simulated else "")


def grid(parts: Iterable[str]) -> Markup:
    return Markup('<div class="grid">{}</div>').format(join(parts))


def card(title: str, text: Iterable[str], warning: bool = False) -> Markup:
    body = join(part if isinstance(part, Markup) else paragraph(part) for part in text)
    return Markup('<div class="answer {}"><h4>{}</h4>{}</div>').format("warning" if warning else "", title, body)


def missing(what: str, command: str, reason: str = "") -> Markup:
    return Markup('<p class="quiet">No {} yet. {} To fill this part, run <code>{}</code>.</p>').format(
        what, reason, command
    )


def _cell(value: object, form: str) -> object:
    if pd.isna(value):
        return ""
    return format(value, form) if form else value


def table(rows: pd.DataFrame, columns: Mapping[str, tuple[str, str]], style: str = "") -> Markup:
    """`columns` gives each one's heading and number format. An empty format is for text."""
    head = join(
        Markup('<th class="{}">{}</th>').format("number" if form else "", title) for title, form in columns.values()
    )
    body = join(
        Markup("<tr>{}</tr>").format(
            join(
                Markup('<td class="{}">{}</td>').format("number" if form else "", _cell(row[name], form))
                for name, (_, form) in columns.items()
            )
        )
        for row in rows.to_dict("records")
    )
    return Markup('<div class="scroll {}"><table><thead><tr>{}</tr></thead><tbody>{}</tbody></table></div>').format(
        style, head, body
    )
