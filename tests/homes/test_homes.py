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


def test_hedging_policy_of_format_1_still_answers(user):
    with tarfile.open(Path(__file__).parent / "format-1.tar.xz") as archive:
        archive.extractall(user.home, filter="data")
    with duckdb.connect(user.home / "warehouse.duckdb") as connection:
        # The archive keeps one stage of one policy, which stands in for the other eleven.
        connection.execute(
            "INSERT INTO hedge_policies SELECT p.* REPLACE (n AS stage) FROM hedge_policies p, range(2, 13) AS t(n)"
        )
        connection.execute("UPDATE hedge_policies SET opening_mw = [], fixed_mw = []")
        [(market, study)] = connection.sql("SELECT DISTINCT market, study FROM hedge_policies").fetchall()
    asked = ("hedge", "--market", market, "--study", study, "--stage", "10", "--position", "q4=1@50", "--quote")
    assert "+9.00" in user(*asked, "q4=500")
    with duckdb.connect(user.home / "warehouse.duckdb") as connection:
        connection.execute("UPDATE hedge_policies SET fixed_mw = [0, 1, 2, 3, 4.25]")
    assert "+3.25" in user(*asked, "q4=40")
