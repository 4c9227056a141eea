"""The `sql` command."""

import sys

from orchestration.cli.terminal import say, show_table
from tailwatt.csv_text import write_csv
from tailwatt.home import Home
from tailwatt.warehouse.markets import read_markets
from tailwatt.warehouse.query import users_query

_SHOWN_ROWS = 200


def sql(home: Home, query: str, as_csv: bool) -> None:
    with home.warehouse.reading() as session:
        simulated = [market.name for market in read_markets(session).values() if market.simulated]
        with users_query(session, query) as result:
            if result is None:
                say("The statement gives no rows.")
                return
            table = result.to_arrow_table()
    shown = table if as_csv else table.slice(0, _SHOWN_ROWS)
    rows = (
        row for part in shown.to_batches(10_000) for row in zip(*(c.to_pylist() for c in part.columns), strict=True)
    )
    if as_csv:
        write_csv(sys.stdout, table.column_names, rows)
        return
    show_table(table.column_names, rows, fit=False)
    if len(table) > len(shown):
        say(f"The first {len(shown)} of {len(table):,} rows. Use --csv for all of them.")
    for name in simulated:
        say(f"Rows of market '{name}' are simulated.", "dim", sys.stderr)
