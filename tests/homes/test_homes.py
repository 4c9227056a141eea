import json
import tarfile
from pathlib import Path

import duckdb
import pytest

from tailwatt.warehouse.migrations import current_version
from tailwatt.warehouse.tables import TABLES
from tests.homes.make import contents


@pytest.mark.parametrize("version", range(1, current_version() + 1))
def test_home_of_each_format_opens_whole(user, version):
    with tarfile.open(Path(__file__).parent / f"format-{version}.tar.xz") as archive:
        archive.extractall(user.home, filter="data")
    expected = json.loads((user.home / "expected.json").read_text())
    status = user("status")
    assert "Newest issued bid: for 2023-11-06" in status
    assert ("keeps the bid policy that it was made with, hedged" in status) == (version == 1)
    with duckdb.connect(user.home / "warehouse.duckdb", read_only=True) as connection, duckdb.connect() as empty:
        assert contents(connection, expected["columns"]) == expected["contents"]
        for table in TABLES:
            empty.execute(table.ddl)
            describe = f"SELECT column_name, column_type FROM (DESCRIBE {table.name})"
            assert connection.sql(describe).fetchall() == empty.sql(describe).fetchall(), "a change needs a migration"
    assert all(rows for rows, _ in expected["contents"].values())
    user("run", "--select", "ingest")
    assert user.value("SELECT count(*) FROM market_hours") == expected["contents"]["raw_load"][0]
