"""The commands and their flags. Each imports what it needs when it runs, so that `--help` is quick."""

import os
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orchestration.cli.options import (
    FROM,
    TO,
    ClusterOption,
    ColumnOption,
    DateOrderOption,
    DecimalOption,
    EncodingOption,
    FileTimezoneOption,
    FirstDay,
    Format,
    HomeOption,
    LastDay,
    MarketOption,
    MeterIdOption,
    ModelOption,
    Policy,
    SelectOption,
    Settlement,
    VerboseOption,
    parse_day,
)

if TYPE_CHECKING:
    from tailwatt.home import Home

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _names(selections: list[str] | None) -> list[str]:
    """`--select` may be repeated, and each may list several names."""
    return [name.strip() for name in ",".join(selections or []).split(",") if name.strip()]


def _home(path: Path | None, cluster: str | None = None, lenient: bool = False) -> "Home":
    """The commands that a bid depends on are `lenient`: they go on with the last good settings."""
    from tailwatt.home import Home

    return Home(path, cluster, lenient)


@app.callback()
def _tailwatt(home: HomeOption = None) -> None:
    """Turn your load and an ISO's prices into tomorrow's bid. Begin with `import`, or try `demo`."""
    if home:
        os.environ["TAILWATT_HOME"] = str(home)


@app.command()
def demo(verbose: VerboseOption = False, home: HomeOption = None) -> None:
    """Simulate a market and build everything."""
    from orchestration.cli import building

    building.demo(_home(home), verbose)


@app.command("import")
def import_(
    market: MarketOption,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Files or folders. Each file is recognised by its content."),
    ] = None,
    follows: Annotated[
        str | None, typer.Option(metavar="MARKET", help="Declares a book: your own load, on that market's prices.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="TZ", help="Declares a new market, as in America/Chicago.")
    ] = None,
    location: Annotated[
        str | None, typer.Option(metavar="L", help="The node or area to take from a file with several.")
    ] = None,
    column: ColumnOption = None,
    file_timezone: FileTimezoneOption = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would be stored, and store nothing.")] = False,
    meter_id: MeterIdOption = None,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    date_order: DateOrderOption = None,
    home: HomeOption = None,
) -> None:
    """Read market or meter files into a market. If any cannot be read, none is stored."""
    from orchestration.cli import data

    flags = {
        "location": location,
        "file_timezone": file_timezone,
        "meter_id": meter_id,
        "encoding": encoding,
        "decimal": decimal,
        "date_order": date_order and date_order.value,
    }
    data.import_files(_home(home), market, timezone, follows, files or [], column or [], dry_run, **flags)


@app.command()
def fetch(
    market: MarketOption,
    start: FirstDay,
    end: LastDay,
    force: Annotated[bool, typer.Option("--force", help="Also fetch the days that came before.")] = False,
    home: HomeOption = None,
) -> None:
    """Download days from the market's feed. It goes on from where an earlier fetch stopped."""
    from orchestration.cli import data

    data.fetch(_home(home), market, start, end, force)


@app.command()
def run(
    market: Annotated[str | None, typer.Option(metavar="M", help="Default: every market with data.")] = None,
    start: Annotated[date | None, FROM] = None,
    end: Annotated[date | None, TO] = None,
    model: ModelOption = None,
    select: SelectOption = None,
    cluster: ClusterOption = None,
    verbose: VerboseOption = False,
    home: HomeOption = None,
) -> None:
    """Forecast and backtest past days. --from and --to set this evaluation window."""
    from orchestration.cli import building

    building.run(_home(home, cluster), market, start, end, model and model.value, _names(select), verbose)


@app.command()
def backfill(
    market: MarketOption,
    start: FirstDay,
    end: LastDay,
    model: ModelOption = None,
    select: SelectOption = None,
    cluster: ClusterOption = None,
    force: Annotated[bool, typer.Option("--force", help="Rebuild the selection even if it is up to date.")] = False,
    verbose: VerboseOption = False,
    home: HomeOption = None,
) -> None:
    """Build the months that hold these days. The evaluation window stays as it is."""
    from orchestration.cli import building

    building.backfill(_home(home, cluster), market, start, end, model and model.value, _names(select), force, verbose)


@app.command()
def update(
    market: Annotated[
        str | None, typer.Option(metavar="M", help="Default: every market with a feed, or with recent data.")
    ] = None,
    home: HomeOption = None,
) -> None:
    """Fetch, bid for tomorrow, score and report. The daily schedule does the same."""
    from orchestration.cli import bidding

    bidding.update(_home(home, lenient=True), market)


@app.command()
def bid(
    market: MarketOption,
    day: Annotated[
        date | None,
        typer.Option(
            "--day", parser=parse_day, metavar="DAY", help="Default: tomorrow or, if the data is old, the day after it."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", dir_okay=False, help="Also write the bid to this file.")
    ] = None,
    policy: Annotated[Policy | None, typer.Option(help="Default: the setting bid.policy.")] = None,
    settlement: Annotated[Settlement | None, typer.Option(help="Default: the setting bid.settlement.")] = None,
    form: Annotated[
        Format | None,
        typer.Option("--format", help="Of the file, which goes to the outbox without --out. Default: bid.format."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Even if it is far outside the book's history.")] = False,
    home: HomeOption = None,
) -> None:
    """Issue a delivery day's bid. It uses only what is known at the deadline."""
    from orchestration.cli import bidding

    order = bidding.Order(day, settlement and settlement.value, policy and policy.value, force)
    bidding.bid(_home(home, lenient=True), market, order, form and form.value, out)


@app.command()
def place(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Meter files or folders.")],
    market: MarketOption,
    meter_id: MeterIdOption = None,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    date_order: DateOrderOption = None,
    home: HomeOption = None,
) -> None:
    """Say which segment each new meter belongs in. Nothing is stored."""
    from orchestration.cli.place import place_meters

    flags = {"encoding": encoding, "decimal": decimal, "date_order": date_order and date_order.value}
    place_meters(_home(home), market, files, meter_id, **flags)


@app.command()
def hedge(
    market: MarketOption,
    study: Annotated[str, typer.Option(help="A study that has been run.")] = "base",
    stage: Annotated[int, typer.Option(min=1, help="The month of the study.")] = 1,
    quote: Annotated[
        list[str] | None, typer.Option(metavar="q2=52.5", help="A future's price. Repeat it for each.")
    ] = None,
    position: Annotated[
        list[str] | None,
        typer.Option(metavar="q2=3@48.5", help="MW already sold, at a mean price. A gas fleet adds @ its gas's price."),
    ] = None,
    gas_quote: Annotated[
        list[str] | None, typer.Option(metavar="q2=3.4", help="For a gas fleet, the gas future beside each --quote.")
    ] = None,
    home: HomeOption = None,
) -> None:
    """Ask a generator's trained policy what to sell now."""
    from orchestration.cli.hedge import advise

    advise(_home(home), market, study, stage, quote or [], position or [], gas_quote or [])


@app.command()
def report(home: HomeOption = None) -> None:
    """Write report.html in the home folder, from what has been built."""
    from orchestration.cli import building

    building.report(_home(home))
    typer.echo("Next: open it in a browser.")


@app.command()
def status(
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 if there is trouble, for a monitor.")] = False,
    home: HomeOption = None,
) -> None:
    """Show what is stored, and any trouble."""
    from orchestration.cli.status import show_status

    if show_status(_home(home, lenient=True)) and check:
        raise typer.Exit(1)


@app.command()
def sql(
    query: str,
    csv: Annotated[bool, typer.Option("--csv", help="Print every row as CSV.")] = False,
    home: HomeOption = None,
) -> None:
    """Query the warehouse, read-only. Times are shown in UTC."""
    from orchestration.cli.query import sql

    sql(_home(home, lenient=True), query, csv)


@app.command()
def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 3000, home: HomeOption = None
) -> None:
    """Start the daily schedules, the inbox and Dagster's web server."""
    from orchestration import ui

    folder = _home(home, lenient=True)
    ui.check_port(port)
    print(f"The UI is starting at http://{ui.HOST}:{port} (Ctrl-C stops it).")
    print("Next: open it in a browser. Leave this running, for the morning updates and the inbox.", flush=True)
    raise typer.Exit(ui.serve(folder, port))


@app.command()
def imports(
    market: Annotated[str | None, typer.Option(metavar="M", help="Default: every market.")] = None,
    home: HomeOption = None,
) -> None:
    """List what was imported, when, and from which files."""
    from orchestration.cli import undoing

    undoing.show_imports(_home(home, lenient=True), market)


@app.command()
def undo(
    market: MarketOption,
    import_id: Annotated[
        int | None, typer.Argument(metavar="[ID]", help="As `imports` lists it. Default: the market's newest.")
    ] = None,
    home: HomeOption = None,
) -> None:
    """Take back an import, and restore what it replaced. Issued bids stay."""
    from orchestration.cli import undoing

    undoing.undo(_home(home), market, import_id)


@app.command()
def remove(
    market: MarketOption,
    series: Annotated[
        str | None, typer.Option(metavar="S", help="Such as load_mw, or meters. Default: every series.")
    ] = None,
    start: Annotated[date | None, FROM] = None,
    end: Annotated[date | None, TO] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Delete without asking.")] = False,
    home: HomeOption = None,
) -> None:
    """Delete a series, some days or, with neither, the whole market. It shows what will go, and asks."""
    from orchestration.cli import undoing

    undoing.remove_data(_home(home), market, series, start, end, yes)
