"""Pieces of a page. Whatever is not already `Markup` is escaped, so users' names stay text."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd
from markupsafe import Markup, escape

from tailwatt.words import without_identifiers

SIMULATED = Markup(' <span class="mark">SIMULATED</span>')


def join(parts: Iterable[str]) -> Markup:
    return Markup("\n").join(parts)


def sentences(text: str) -> str:
    """A stored note, with words for its identifiers and a capital for each sentence."""
    return re.sub(r"(?:^|(?<=\. ))[a-z](?=[a-z]* )", lambda letter: letter[0].upper(), without_identifiers(text))


def paragraph(text: str, style: str = "") -> Markup:
    return Markup('<p class="{}">{}</p>').format(style, text)


def span(text: str, style: str) -> Markup:
    return Markup('<span class="{}">{}</span>').format(style, text)


def bullets(items: Iterable[str]) -> Markup:
    return Markup("<ul>{}</ul>").format(join(Markup("<li>{}</li>").format(item) for item in items))


def heading(level: int, text: str, simulated: bool = False) -> Markup:
    return Markup("<h{0}>{1}{2}</h{0}>").format(level, text, SIMULATED if simulated else "")


def block(parts: Iterable[str], style: str = "") -> Markup:
    return Markup('<div class="{}">{}</div>').format(style, join(parts))


def grid(parts: Iterable[str]) -> Markup:
    return block(parts, "grid")


def folded(title: str, content: Markup) -> Markup:
    return Markup("<details><summary>{}</summary>{}</details>").format(title, content)


def card(title: str, text: Iterable[str], warning: bool = False, simulated: bool = False) -> Markup:
    body = (part if isinstance(part, Markup) else paragraph(part) for part in text)
    return block([heading(4, title, simulated), *body], "answer warning" if warning else "answer")


def to_run(before: str, command: str, style: str = "") -> Markup:
    return paragraph(Markup("{} <code>{}</code>").format(before, command), style)


def missing(what: str, command: str) -> Markup:
    return to_run(f"No {what} yet. Run", command, "quiet")


def _cell(value: object, form: str) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float) and form:
        return format(value, f"z{form}").replace("-", "−")
    return escape(format(value, form) if form else value)


def table(rows: pd.DataFrame, columns: Mapping[str, tuple[str, str]], style: str = "") -> Markup:
    """`columns` gives each one's heading and number format. An empty format is for text. Empty columns are left out.

    A column that holds `Markup` must have the dtype `object`, or pandas makes it plain text.
    On a phone, a table in the style `stacks` shows each row as a paragraph, with the headings inside it.
    """
    head, cells = [], []
    for name, (title, form) in columns.items():
        if rows[name].notna().any():
            kind = ' class="number"' if form else ""
            label = f' data-label="{escape(title)}"' if "stacks" in style else ""
            head.append(f"<th{kind}>{escape(title)}</th>")
            cells.append([f"<td{kind}{label}>{_cell(value, form)}</td>" for value in rows[name]])
    body = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))
    whole = Markup(f"<table><thead><tr>{''.join(head)}</tr></thead><tbody>{body}</tbody></table>")
    return block([whole], f"scroll {style}")
