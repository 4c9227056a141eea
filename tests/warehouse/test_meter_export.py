from datetime import date

import numpy as np
import pandas as pd

from tailwatt.market import Market
from tailwatt.meters import MeterHours
from tailwatt.warehouse.delivery import Delivery, store_delivery
from tailwatt.warehouse.meters import MeterFile
from tailwatt.warehouse.removal import Selection, remove
from tailwatt.warehouse.store import Warehouse
from tailwatt.warehouse.undo import undo_import

HOURS = pd.date_range("2025-06-10 22:00Z", periods=4, freq="h")


def random_block(random):
    used, export = random.random((2, 2, 4)) + random.choice([0, 0, np.nan], (2, 4))
    ids = list(random.permutation(list("abc"))[:2])
    return [
        MeterHours(ids, HOURS, used - export),
        MeterHours(ids, HOURS, used - export, export),
        MeterHours(ids, HOURS, used, flow="import"),
        MeterHours(ids, HOURS, -export, export, "export"),
    ][random.integers(4)]


def store(session, name, block):
    store_delivery(session, Market(name, "UTC"), Delivery([], [MeterFile("m.csv", [block])], is_import=True))


def contents(session, name):
    sql = """SELECT meter_id, hour, round(kwh, 9), round(nullif(export, 'NaN'), 9) FROM (
        SELECT meter_id, unnest(range(len(kwh))) AS hour, unnest(kwh) AS kwh, unnest(export_kwh) AS export
        FROM meter_months WHERE market = ?) WHERE NOT isnan(kwh) OR NOT isnan(export) ORDER BY ALL"""
    return session.connection.execute(sql, [name]).fetchall()


def test_undo_and_removal_leave_what_the_other_imports_would_have_stored(tmp_path):
    random = np.random.default_rng(3)
    with Warehouse(tmp_path / "warehouse.duckdb").writing() as session:
        for trial in range(3):
            mine, other = f"mine{trial}", f"other{trial}"
            blocks = [random_block(random) for _ in range(5)]
            for block in blocks:
                store(session, mine, block)
            remove(session, Selection(mine, "meters", (date(2025, 6, 11), date(2025, 6, 11))))
            numbers, undone = (
                sorted(session.query("FROM imports WHERE market = ?", [mine])["import_id"]),
                random.permutation(5)[:2],
            )
            for at in undone:
                undo_import(session, mine, int(numbers[at]))
            for at in sorted(set(range(5)) - set(undone)):
                store(session, other, blocks[at])
            expected = [row for row in contents(session, other) if row[1] < 10 * 24]
            assert expected
            assert contents(session, mine) == expected
