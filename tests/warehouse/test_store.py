import subprocess
import sys
from datetime import date

import duckdb
import pandas as pd
import pytest

from tailwatt.days import hours_between
from tailwatt.errors import TailwattError
from tailwatt.market import Market
from tailwatt.sources.hourly import to_hours
from tailwatt.sources.readings import Readings
from tailwatt.warehouse import migrations
from tailwatt.warehouse.readings import store_readings
from tailwatt.warehouse.store import Warehouse
from tailwatt.warehouse.tables.ingest import RAW_RT_PRICES

MARKET = Market("mine", "America/New_York")
NOON = pd.Timestamp("2025-06-01 12:00Z")


@pytest.fixture
def warehouse(tmp_path):
    return Warehouse(tmp_path / "warehouse.duckdb", lock_wait_seconds=0.5)


def store(warehouse, starts, value, minutes=60, location="HUB", preliminary=False, version=None, chosen=False):
    columns = {"interval_start": starts, "value": value, "minutes": minutes, "location": location}
    frame = pd.DataFrame(columns).assign(series="rt_usd_per_mwh", preliminary=preliminary, version=version)
    with warehouse.writing() as session:
        return store_readings(session, MARKET, [Readings("f", "test", frame.astype({"version": "Int64"}))], chosen)[0]


def prices(warehouse):
    with warehouse.reading() as session:
        return to_hours(session.read(RAW_RT_PRICES, {}), MARKET.timezone)["rt_usd_per_mwh"].tolist()


def test_autumn_day_loaded_twice_keeps_25_hours_and_its_neighbours(warehouse):
    autumn = hours_between(date(2025, 11, 2), date(2025, 11, 2), MARKET.timezone)
    store(warehouse, hours_between(date(2025, 11, 1), date(2025, 11, 3), MARKET.timezone), 1.0)
    assert store(warehouse, autumn, 2.0).revised == 25
    assert store(warehouse, autumn, 2.0).revised == 0
    assert prices(warehouse) == [1.0] * 24 + [2.0] * 25 + [1.0] * 24


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("marks", [({"version": 1}, {"version": 2}), ({"preliminary": True}, {})])
def test_later_or_verified_value_wins_in_either_order(warehouse, marks, step):
    for value, mark in list(zip([30.0, 45.0], marks, strict=True))[::step]:
        store(warehouse, [NOON], value, **mark)
    assert prices(warehouse) == [45.0]


def test_quarter_hours_count_once_whole_and_replace_the_hourly_value(warehouse):
    quarters = pd.date_range(NOON, periods=4, freq="15min")
    store(warehouse, quarters[:3], [10.0, 20.0, 30.0], minutes=15)
    assert prices(warehouse) == []
    store(warehouse, quarters[3:], -100.0, minutes=15)
    assert prices(warehouse) == [-10.0]
    store(warehouse, [NOON], 7.0)
    assert prices(warehouse) == [7.0]
    store(warehouse, quarters, 9.0, minutes=15)
    assert prices(warehouse) == [9.0]


def test_second_location_is_mixed_in_only_when_asked(warehouse):
    store(warehouse, [NOON], 1.0)
    with pytest.raises(TailwattError, match=r"OTHER.*holds HUB"):
        store(warehouse, [NOON], 2.0, location="OTHER")
    assert prices(warehouse) == [1.0]
    store(warehouse, [NOON], 2.0, location="OTHER", chosen=True)
    assert prices(warehouse) == [2.0]


def test_replacement_with_a_repeated_key_keeps_the_old_rows(warehouse):
    store(warehouse, [NOON], 1.0)
    with pytest.raises(ValueError, match="repeated"), warehouse.writing() as session:
        session.replace(RAW_RT_PRICES, {"market": "mine"}, pd.concat([session.read(RAW_RT_PRICES, {})] * 2))
    assert prices(warehouse) == [1.0]


def test_wait_for_a_notebook_is_bounded_and_names_it(warehouse):
    store(warehouse, [NOON], 1.0)
    hold = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", hold, warehouse.path], stdin=-1, stdout=-1) as notebook:
        notebook.stdout.readline()
        with pytest.raises(TailwattError, match=f"still held by .*PID {notebook.pid}"):
            store(warehouse, [NOON], 2.0)
    assert prices(warehouse) == [1.0]


def test_migration_runs_once_and_whole_or_not_at_all(warehouse, monkeypatch):
    store(warehouse, [NOON], 1.0)
    known = migrations.MIGRATIONS

    def double(connection):
        connection.execute("UPDATE raw_rt_prices SET value = 2 * value")

    monkeypatch.setattr(
        migrations, "MIGRATIONS", [*known, double, lambda connection: connection.execute("FROM nothing")]
    )
    with pytest.raises(duckdb.CatalogException):
        prices(warehouse)
    monkeypatch.setattr(migrations, "MIGRATIONS", [*known, double])
    assert prices(warehouse) == prices(warehouse) == [2.0]
    monkeypatch.setattr(migrations, "MIGRATIONS", known)
    with pytest.raises(TailwattError, match="Upgrade Tailwatt"):
        prices(warehouse)


def test_damaged_file_is_reported_and_left_alone(warehouse):
    warehouse.path.write_text("not a database" * 1000)
    with pytest.raises(TailwattError, match="Cannot open"):
        prices(warehouse)
    assert warehouse.path.read_text().startswith("not a database")
