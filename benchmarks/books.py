"""The morning update for many books, on an ordinary day and when the month turns, beside that for few.

    python -m benchmarks.books

All data is simulated: two years of a market, and of each book, with the last 120 days as its evaluation window.
"""

import shutil
import subprocess
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import duckdb
import numpy as np

from benchmarks.measure import tailwatt
from tailwatt.days import DAY, today
from tailwatt.sources.demo import TIMEZONE, simulate_book_load, simulate_hours

COUNTS = (5, 20)


def copy_book(home, names):
    """Each copy stands as the first book does after its run. The day that is then imported differs for each."""
    # A child's peak memory starts from its parent's.
    with duckdb.connect(home / "warehouse.duckdb", config={"memory_limit": "500MB", "threads": 1}) as connection:
        query = """SELECT table_name FROM duckdb_columns() JOIN duckdb_tables() USING (table_name)
            WHERE column_name = 'market'"""
        for (table,) in connection.execute(query).fetchall():
            asset = ", replace(asset, 'book0/', $1 || '/') AS asset" if table == "partitions" else ""
            for name in names:
                connection.execute(
                    f"INSERT INTO {table} SELECT * REPLACE ($1 AS market{asset}) FROM {table} WHERE market = 'book0'",
                    [name],
                )


def prepare(folder, count):
    now, home = today(TIMEZONE), folder / str(count)
    first, built_until = now - timedelta(730), now - 2 * DAY
    market, book = simulate_hours(first, now - DAY), simulate_book_load(first, now - DAY)
    newest = len(simulate_hours(first, built_until))
    if not (base := folder / "base").exists():
        market[:newest].to_csv(folder / "market.csv")
        book[:newest].to_csv(folder / "book.csv")
        tailwatt(base, "import", "--market", "pjm", folder / "market.csv")
        tailwatt(base, "import", "--market", "book0", "--follows", "pjm", folder / "book.csv")
        tailwatt(base, "run", "--from", now - timedelta(120))
    shutil.copytree(base, home)
    copy_book(home, [f"book{index}" for index in range(1, count)])
    tailwatt(home, "report")
    for index in range(count):
        (home / "inbox" / f"book{index}").mkdir(exist_ok=True)
        noise = np.random.default_rng(index).normal(0, 0.3, len(book) - newest)
        (book[newest:] + noise).to_csv(home / "inbox" / f"book{index}" / "day.csv")
    market[newest:].to_csv(home / "inbox" / "pjm" / "day.csv")
    script = """import sys, pathlib
from orchestration.cli.data import import_files
from tailwatt.home import Home
for file in pathlib.Path(sys.argv[1]).glob("inbox/*/day.csv"):
    import_files(Home(sys.argv[1]), file.parent.name, None, None, [file])"""
    subprocess.run([sys.executable, "-c", script, home], check=True, capture_output=True)
    return home


def forget_this_month(home):
    """As on a month's first day: nothing is fitted or built for it yet."""
    with duckdb.connect(home / "warehouse.duckdb") as connection:
        month = str((today(TIMEZONE) + DAY).replace(day=1))
        connection.execute("DELETE FROM partitions WHERE partition = ? AND input_hash <> ''", [month])


def main():
    with tempfile.TemporaryDirectory() as name:
        for count in COUNTS:
            home = prepare(Path(name), count)
            ordinary = tailwatt(home, "update")
            forget_this_month(home)
            turned = tailwatt(home, "update")
            for label, (seconds, memory) in (("an ordinary day", ordinary), ("a new month", turned)):
                print(f"{count} books, {label}: {seconds:.0f} s ({seconds / count:.1f} s a book), {memory:.2f} GB")


if __name__ == "__main__":
    main()
