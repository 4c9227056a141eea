"""Text, tables, progress bars and CSV for the command line. Users' text is never read as markup or formulas."""

import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

WIDTH = 100
# A command or an absolute path, to the end of its clause. Punctuation inside quotes does not end it.
_COPIED = re.compile(r"""(?:\btailwatt (?=[a-z-])|(?<!\S)/)(?:"[^"]*"|'[^']*'|.)*?(?=`|(?<!\.)[.,;:] |$)""")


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
        tied = _COPIED.sub(lambda match: match[0].replace(" ", "\0"), line)
        indent = " " * (len(line) - len(line.lstrip(" ")))
        filled = textwrap.fill(tied, WIDTH, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False)
        lines.append(filled.replace("\0", " "))
    return "\n".join(lines)


def say(text: str = "", style: str | None = None, stream: TextIO | None = None) -> None:
    """Wrapped on a terminal. Elsewhere a message stays on one line, for the programs that search it."""
    stream, text = stream or sys.stdout, printable(text)
    _console(stream).print(wrapped(text) if stream.isatty() else text, style=style, soft_wrap=True)


def say_wrapped(text: str = "", style: str | None = None) -> None:
    _console(sys.stdout).print(wrapped(printable(text)), style=style, soft_wrap=True)


def show_list(title: str, lines: list[str], style: str | None = None) -> None:
    if lines:
        say(f"\n{title}:", "bold")
        for line in dict.fromkeys(lines):
            say(f"  {line}", style)


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [[printable("" if cell is None else cell) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(header):
        numeric = all(re.fullmatch(r"([-+$\d][-+$\d.,%e ]*(to .*)?)?", row[index]) for row in cells)
        table.add_column(printable(name), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*row)
    _console(sys.stdout).print(table)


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
