"""The options that several commands take."""

from collections.abc import Sequence
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from tailwatt.errors import TailwattError


class Model(StrEnum):
    paper = "paper"
    operational = "operational"


class Format(StrEnum):
    csv = "csv"
    pjm = "pjm"
    caiso = "caiso"


class Policy(StrEnum):
    limited = "limited"
    median = "median"
    hedged = "hedged"
    risk_neutral = "risk_neutral"


class Settlement(StrEnum):
    two_settlement = "two_settlement"
    no_sellback = "no_sellback"


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a day. Write it as YYYY-MM-DD.") from None
    if not 1900 < day.year < 2200:
        raise typer.BadParameter(f"the year {day.year} is out of range.")
    return day


def parse_columns(given: Sequence[str]) -> tuple[tuple[str, str], ...]:
    pairs = tuple((name.strip(), header.strip()) for name, _, header in (text.partition("=") for text in given))
    for text, (name, header) in zip(given, pairs, strict=True):
        if not (name and header):
            raise TailwattError(f'--column takes NAME=HEADER, as in --column "load_kw=Total Load", not {text!r}.')
        if [other for other, _ in pairs].count(name) > 1:
            raise TailwattError(f"--column names {name} twice. Give each name one header.")
    return pairs


def check_order(start: date, end: date) -> None:
    if end < start:
        raise TailwattError(f"--to ({end}) is before --from ({start}).")


HomeOption = Annotated[
    Path | None,
    typer.Option(
        "--home",
        metavar="DIR",
        help="The folder for everything. Default: $TAILWATT_HOME, else ./tailwatt-home.",
    ),
]
MarketOption = Annotated[str, typer.Option("--market", metavar="M", help="pjm, caiso, demo, or a name of your own.")]
FROM = typer.Option("--from", parser=parse_day, metavar="DAY", help="First local day.")
TO = typer.Option("--to", parser=parse_day, metavar="DAY", help="Last local day, included.")
FirstDay = Annotated[date, FROM]
LastDay = Annotated[date, TO]
ModelOption = Annotated[Model | None, typer.Option(help="Default: both.")]
SelectOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="GROUP,...",
        help="Groups or tables to build, with what they need. Default: all but hedging and dispatch.",
    ),
]
VerboseOption = Annotated[bool, typer.Option("--verbose", help="Print the full tables, checks and notes.")]
ClusterOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to compute on.")]
MeterIdOption = Annotated[str | None, typer.Option(metavar="ID", help="Names the meter of a file that holds one.")]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=HEADER", help="Says what a column holds, as in load_kw=Total. Repeat it for each."),
]
FileTimezoneOption = Annotated[
    str | None, typer.Option(metavar="TZ", help="The file's clock, if not the market's: America/Chicago, UTC, UTC-5.")
]
EncodingOption = Annotated[str | None, typer.Option(help="The text encoding, where a file leaves it in doubt.")]
DecimalOption = Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, likewise.")]
DateOrderOption = Annotated[DateOrder | None, typer.Option(help="Day or month first, likewise.")]
