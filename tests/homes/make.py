"""Writes a small home in the present format, for later versions to be held to: `python -m tests.homes.make`."""

import json
import shutil
import tempfile
from datetime import date
from pathlib import Path

import duckdb
import pandas as pd

from tailwatt.sources.demo import simulate_hours
from tailwatt.sources.households import simulate_households
from tailwatt.warehouse.migrations import current_version
from tailwatt.warehouse.tables import TABLES
from tests.conftest import User

SETTINGS = """[markets.simulated]
deadline = "10:30"
[sweep]
hours = [12]
slope_penalties = [1e6]
intercept_penalties = [5e5]
[hedging]
paths = 200
tuning_paths = 0
fresh_paths = 200
"""
KEPT_ROWS = 3


def contents(connection, columns):
    """A checksum of each table's given columns that does not depend on the version of DuckDB."""
    connection.execute("SET TimeZone = 'UTC'")
    found = {}
    for table, names in columns.items():
        row = ", ".join(f'"{name}"::VARCHAR' for name in names)
        texts = f"SELECT concat_ws('|', {row}) AS text FROM {table}"
        sql = f"SELECT count(*), md5(string_agg(text, '' ORDER BY text)) FROM ({texts})"
        found[table] = list(connection.sql(sql).fetchall()[0])
    return found


def build(user):
    days = date(2023, 6, 20), date(2023, 11, 5)
    user.configure(SETTINGS)
    hours = simulate_hours(*days)
    hours.loc[hours.index[2000], "load_mw"] *= 10
    user.import_hours(hours, "simulated")
    meters = simulate_households(range(1), *days)
    wide = pd.DataFrame(meters.kwh[:6].T, meters.hours, meters.meter_ids[:6])
    wide.melt(var_name="meter_id", value_name="kwh", ignore_index=False).to_csv(file := user.home.parent / "meters.csv")
    user("import", "--market", "simulated", file)
    (file := user.home.parent / "gas.csv").write_text("date,gas_usd_per_mmbtu\n2023-11-01,3.25\n")
    user("import", "--market", "simulated", file)
    user(
        "run",
        "--from",
        "2023-11-01",
        "--select",
        "forecast_reasons,validation,procurement,retail,hedging,dispatch,smoothing_sweep,pooled_load_model",
    )
    user("bid", "--market", "simulated", "--day", "2023-11-04")
    with duckdb.connect(user.home / "warehouse.duckdb") as connection:
        for table in ("issued_bids", "issued_hours"):
            connection.execute(f"UPDATE {table} SET issued_at = '2023-11-03 12:00:00+00'")
    user("run", "--select", "bid_results")
    user("bid", "--market", "simulated")


def shrink(source, target):
    """Keep what users gave and were given whole, and a few rows of each table that can be rebuilt."""
    whole = ("markets", "raw_", "meter_months", "issued_bids")
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{source}' AS old; ATTACH '{target}' AS new (BLOCK_SIZE 16384)")
        connection.execute("INSERT INTO old.fetched_days VALUES ('simulated', 'load_mw', '2023-06-20')")
        # So short a history has no year to replay, and may have no storm.
        connection.execute(
            """INSERT INTO old.hedge_replay (market, study, delivery_month) VALUES ('simulated', 'base', '2023-10-01');
            INSERT INTO old.price_storms (market, first_day) VALUES ('simulated', '2023-06-01')"""
        )
        connection.execute("DELETE FROM old.partitions WHERE input_hash <> ''")
        for table in (
            table.name for table in TABLES if not table.query and not table.name.startswith((*whole, "partitions"))
        ):
            kept = 1 if table == "hedge_policies" else KEPT_ROWS
            connection.execute(
                f"DELETE FROM old.{table} WHERE rowid NOT IN (SELECT rowid FROM old.{table} LIMIT {kept})"
            )
        connection.execute("COPY FROM DATABASE old TO new")


def main():
    with tempfile.TemporaryDirectory() as name:
        user, home = User(Path(name) / "built"), Path(name) / "home"
        build(user)
        home.mkdir()
        for file in ("tailwatt.toml", "markets.json"):
            shutil.copy(user.home / file, home)
        (home / "dagster").mkdir()
        shutil.copy(user.home / "dagster" / "dagster.yaml", home / "dagster")
        shrink(user.home / "warehouse.duckdb", home / "warehouse.duckdb")
        with duckdb.connect(home / "warehouse.duckdb", read_only=True) as connection:
            columns = {table.name: table.names for table in TABLES}
            (home / "expected.json").write_text(
                json.dumps({"columns": columns, "contents": contents(connection, columns)})
            )
        shutil.make_archive(
            Path(__file__).parent / f"format-{current_version()}", "xztar", home, owner="root", group="root"
        )


if __name__ == "__main__":
    main()
