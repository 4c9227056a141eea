import contextlib
import io
import os
import re
import shutil
import sys
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from unittest import mock

import duckdb
import filelock
import pytest
from dagster._core.storage.defs_state.base import set_defs_state_storage

from orchestration import cli
from tailwatt.sources.demo import simulate_hours
from tailwatt.warehouse.imports import LOGS
from tailwatt.warehouse.tables import TABLES
from tests.servers.webhook import Webhook

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
for variable in ("TAILWATT_HOME", "TAILWATT_WEBHOOK_URL", "PJM_API_KEY", "OPEN_METEO_API_KEY"):
    os.environ.pop(variable, None)


class Printed(str):
    """A command's output. A phrase is found in it wherever its lines were wrapped."""

    def __contains__(self, phrase):
        return super().__contains__(phrase) or phrase in re.sub(r"\n *", " ", self)

    def __add__(self, other):
        return Printed(super().__add__(other))


def check_width(printed):
    """Only a path or a command, which must stay whole to be copied, may pass 100 columns."""
    for line in printed.splitlines():
        assert len(line) <= 100 or re.match(r" *\S*(/|tailwatt )", line), line


def check_manners(printed):
    """Every command that any test runs must fit the width, and end by saying what to do next."""
    check_width(printed)
    assert any(line.startswith("Next") for line in printed.splitlines()[-2:]), printed[-300:]


@dataclass
class User:
    """Runs `tailwatt` against one home, in this process."""

    home: Path

    def attempt(self, *arguments):
        """The exit code, and what was printed to standard output and standard error."""
        out, err = io.StringIO(), io.StringIO()
        with (
            mock.patch.object(sys, "argv", ["tailwatt", *map(str, arguments), "--home", str(self.home)]),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
            pytest.raises(SystemExit) as stopped,
        ):
            cli.main()
        return stopped.value.code, Printed(out.getvalue()), Printed(err.getvalue())

    def __call__(self, *arguments):
        code, out, err = self.attempt(*arguments)
        assert code == 0, out + err
        if arguments[0] != "sql" and "--help" not in arguments:
            check_manners(out)
        return out

    def refused(self, *arguments):
        code, out, err = self.attempt(*arguments)
        assert code != 0, out
        check_width(err)
        return err

    def sql(self, query):
        with duckdb.connect(self.home / "warehouse.duckdb", read_only=True) as connection:
            connection.execute("SET TimeZone = 'UTC'")
            return connection.sql(query).df()

    def value(self, query):
        return self.sql(query).iloc[0, 0]

    def digest(self, query):
        return self.sql(f"SELECT count(*), sum(hash(rows))::VARCHAR FROM ({query}) rows").iloc[0].tolist()

    def digests(self):
        """A hash of every table but the logs of imports."""
        with duckdb.connect(self.home / "warehouse.duckdb", read_only=True) as connection:
            tables = [table for table in TABLES if table not in LOGS]
            return {t.name: connection.sql(f"SELECT sum(hash(t)) FROM {t.name} t").fetchall() for t in tables}

    def configure(self, text):
        self.home.mkdir(exist_ok=True)
        (self.home / "tailwatt.toml").write_text(text)

    def import_hours(self, hours, market="mine", zone="America/New_York"):
        file = self.home.parent / f"{self.home.name}-hours.csv"
        hours.to_csv(file)
        return self("import", "--market", market, "--timezone", zone, file)

    def copy(self, home):
        shutil.copytree(self.home, home)
        return User(home)


@pytest.fixture(autouse=True)
def _no_instance_left_behind():
    """Dagster's test contexts enter an instance twice, and leave it current for the next test."""
    with set_defs_state_storage(None):
        yield


@pytest.fixture
def user(tmp_path):
    return User(tmp_path / "home")


@pytest.fixture
def webhook():
    with Webhook() as hook:
        yield hook


@pytest.fixture(scope="session")
def hours():
    """Nine simulated months, with both clock changes."""
    return simulate_hours(date(2023, 3, 1), date(2023, 11, 30))


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Builds a named home one time. Each of the test run's processes gets a copy: DuckDB locks out the others."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def get(name, build):
        user, printed = User(root / name), root / f"{name}.txt"
        with filelock.FileLock(root / f"{name}.lock"):
            if not printed.exists():
                printed.write_text(build(user))
        own = user.copy(tmp_path_factory.mktemp(name) / "home")
        own.printed = Printed(printed.read_text())
        return own

    return get


@pytest.fixture(scope="session")
def built(once, hours):
    """A home with everything built for October and November. Copy it before changing it."""
    return once(
        "built",
        lambda user: user.import_hours(hours) + user("run", "--market", "mine", "--from", "2023-10-01", "--verbose"),
    )
