"""Text, tables and progress bars for the command line. Users' text is never read as markup."""

import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

WIDTH = 100
_GAP = 3
_NUMBER = re.compile(r"([-+$\d][-+$\d.,%e ]*(to .*)?)?")
# A command or an absolute path, to the end of its clause. Punctuation inside quotes does not end it.
_COPIED = re.compile(r"""(?:\btailwatt (?=[a-z-])|(?<!\S)/)(?:"[^"]*"|'[^']*'|.)*?(?=`|(?<!\.)[.,;:] |$)""")
_FLAG_AND_VALUE = re.compile(r"""(?<!\S)--[a-z-]+ (?:"[^"]*"|'[^']*'|\S)""")


def _console(stream: TextIO) -> Console:
    return Console(file=stream, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else 100_000)


def printable(text: object) -> str:
    """With control characters spelled out, so that they cannot drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], str(text))


def wrapped(text: str) -> str:
    """Each line within WIDTH columns, unless a command or a path, which must stay whole to be copied, is longer."""
    lines = []
    for line in text.split("\n"):
        # `printable` has spelled out any NUL, so it is free to stand for a space that must not break.
        tied = line
        for whole in (_COPIED, _FLAG_AND_VALUE):
            tied = whole.sub(lambda match: match[0].replace(" ", "\0"), tied)
        indent = " " * (len(line) - len(line.lstrip(" ")))
        filled = textwrap.fill(tied, WIDTH, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False)
        lines.append(filled.replace("\0", " "))
    return "\n".join(lines)


def say(text: str = "", style: str | None = None, stream: TextIO | None = None) -> None:
    _console(stream or sys.stdout).print(wrapped(printable(text)), style=style, soft_wrap=True)


def show_list(title: str, lines: list[str], style: str | None = None) -> None:
    if lines:
        say(f"\n{title}:", "bold")
        for line in dict.fromkeys(lines):
            say(f"  {line}", style)


def _fitted(header: list[str], cells: list[list[str]], numeric: list[bool], room: int) -> list[int]:
    """Column widths within `room`, if wrapping between words can do it. Numbers and the first column stay whole."""
    widths, least = [], []
    for index, name in enumerate(header):
        texts = [row[index] for row in cells]
        pieces = texts if numeric[index] or index == 0 else " ".join(texts).split()
        widths.append(max(map(cell_len, [name, *texts])))
        least.append(max(map(cell_len, [*name.split(), *pieces, ""])))
    while sum(widths) + _GAP * (len(widths) - 1) > room and widths != least:
        widths[max(range(len(widths)), key=lambda index: widths[index] - least[index])] -= 1
    return widths


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], fit: bool = True) -> None:
    """Within WIDTH columns. Without `fit`, a row that is not sent to a terminal stays on one line."""
    names, console = [printable(name) for name in header], _console(sys.stdout)
    cells = [[printable("" if cell is None else cell) for cell in row] for row in rows]
    numeric = [all(_NUMBER.fullmatch(row[index]) for row in cells) for index in range(len(names))]
    widths = _fitted(names, cells, numeric, min(WIDTH, console.width)) if fit else [None] * len(names)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, is_number, width in zip(names, numeric, widths, strict=True):
        table.add_column(name, justify="right" if is_number else "left", overflow="fold", max_width=width)
    for row in cells:
        table.add_row(*row)
    console.print(table)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal, and nothing elsewhere."""
    console = _console(sys.stderr)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Starting", total=None)

        def report(what: str, done: int, total: int) -> None:
            bar.update(task, description=printable(what), completed=done, total=total + 1)

        yield report
