"""The commands that only read: `status` and `sql`."""

import sys

import duckdb

from orchestration.cli.terminal import say, show_table, write_csv
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.market import late_series
from tailwatt.warehouse.markets import read_markets
from tailwatt.warehouse.tables.ingest import DATA_QUALITY

_SHOWN_ROWS = 200


def sql(home: Home, query: str, as_csv: bool) -> None:
    with home.warehouse.reading() as session:
        simulated = [market.name for market in read_markets(session).values() if market.simulated]
        try:
            result = session.connection.sql(query)
            if result is None:
                say("The statement gives no rows.")
                return
            table = result.to_arrow_table()
        except duckdb.Error as error:
            raise TailwattError(f"The query failed (the warehouse is opened read-only).\n{error}") from None
    shown = table if as_csv else table.slice(0, _SHOWN_ROWS)
    rows = (
        row for part in shown.to_batches(10_000) for row in zip(*(c.to_pylist() for c in part.columns), strict=True)
    )
    if as_csv:
        write_csv(sys.stdout, table.column_names, rows)
        return
    show_table(table.column_names, rows)
    if len(table) > len(shown):
        say(f"The first {len(shown)} of {len(table):,} rows. Use --csv for all of them.")
    for name in simulated:
        say(f"Rows of market '{name}' are simulated.", "dim", sys.stderr)


def status(home: Home) -> None:
    with home.warehouse.reading() as session:
        markets, quality = read_markets(session), session.read(DATA_QUALITY, {})
        built = session.query(
            "SELECT market, count(DISTINCT asset) AS assets FROM partitions WHERE rows > 0 GROUP BY 1"
        )
        bids = dict(session.connection.sql("SELECT market, max(delivery_day) FROM issued_bids GROUP BY 1").fetchall())
    say(f"Home: {home.path}")
    if not markets:
        say("There is no data yet. Try `tailwatt demo`, or `tailwatt import --market M FILE...`.")
    for market in markets.values():
        locations = ", ".join(filter(None, (market.price_location, market.load_location)))
        say(f"\nMarket {market.label}, {market.timezone}" + (f", {locations}" if locations else ""), "bold")
        show_table(
            ["series", "hours", "mean", "first day", "last day", "missing hours"],
            [
                (
                    r.series,
                    f"{r.hours:,}",
                    f"{r.mean:,.3f}",
                    r.first_hour.tz_convert(market.timezone).date(),
                    r.last_hour.tz_convert(market.timezone).date(),
                    f"{r.missing_hours:,}",
                )
                for r in quality[quality["market"] == market.name].itertuples()
            ],
        )
        own, settings = quality[quality["market"] == market.name], home.settings(market.name)
        late = late_series(dict(zip(own["series"], own["last_hour"], strict=True)))
        if late and (settings.feed.enabled or market.is_current()):
            say(f"Stale: {'; '.join(late)}.", "yellow")
        if settings.feed.enabled:
            say(f"It fetches from {settings.feed.service}.")
        if market.name in bids:
            say(f"Newest issued bid: for {bids[market.name]}.")
        if market.window_start:
            assets = built.loc[built["market"] == market.name, "assets"].sum()
            say(
                f"Evaluation window: {market.window_start} to {market.window_end or 'the newest data'}; "
                f"{assets} assets hold rows."
            )
        else:
            say(f"Not run yet. Next: tailwatt run --market {market.name}")
    _show_trouble(home)


def _show_trouble(home: Home) -> None:
    from orchestration.failures import recent_failures
    from orchestration.instance import open_instance

    for reason in sorted(home.inbox.glob("*/rejected/*.reason.txt")):
        say(f"\nSet aside in {reason.parent}: {reason.read_text(encoding='utf-8').strip()}", "yellow")
    with open_instance(home) as instance:
        failures = recent_failures(home, instance)
    say("\nFailed runs, newest first:" if failures else "\nNo run has failed in the last two weeks.", "bold")
    for failure in failures:
        say(f"  {failure.text}", "red")
