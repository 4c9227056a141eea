import shlex

import pandas as pd
import pytest

from assets.engine.builder import Builder
from assets.graph import GRAPH
from orchestration import inbox
from orchestration.tasks import run_task
from tailwatt.home import Home
from tailwatt.screening.alignment import better_shift

NEW = ("import", "--market", "mine", "--timezone", "America/New_York")


def write(file, day):
    file.write_text("timestamp,load\n" + "".join(f"{day} {hour:02}:00,{50_000 + hour}\n" for hour in range(1, 24)))
    return file


def test_refusal_gives_a_command_that_works_and_the_inbox_then_needs_none(user, tmp_path):
    refusal = user.refused(*NEW, "--file-timezone", "UTC-6", write(tmp_path / "my load.csv", "2024-06-03"))
    commands = [shlex.split(line) for line in refusal.splitlines() if line.strip().startswith("tailwatt import")]
    [command] = [words for words in commands if {"interval_end=timestamp", "load_kw=load"} <= set(words)]
    printed = user(*command[1:], "--dry-run")
    assert "2024-06-03 02:00 EDT" in printed
    assert not any(rows[0][0] for rows in user.digests().values())
    user(*command[1:])
    home = Home(user.home)
    write(home.inbox / "mine" / "next.csv", "2024-06-04")
    run_task(Builder(home, GRAPH), "inbox", "", lambda pipeline: inbox.take_files(pipeline, inbox._waiting(home)))
    first = user.sql("SELECT interval_start FROM market_hours WHERE load_mw = 50.001 ORDER BY 1")["interval_start"]
    assert first.tolist() == pd.to_datetime(["2024-06-03 06:00Z", "2024-06-04 06:00Z"]).tolist()
    for _ in range(2):
        user("undo", "--market", "mine")
    assert "--column" in user.refused(*NEW, tmp_path / "my load.csv")


@pytest.mark.parametrize("stamped_late", [-1, 0, 1])
def test_forecast_out_of_step_is_found_in_any_unit(hours, stamped_late):
    assert better_shift(hours["load_mw"], 1000 * hours["load_forecast_mw"].shift(stamped_late)) == -stamped_late


def test_import_warns_of_a_forecast_out_of_step(user, hours):
    shifted = hours[:300].assign(load_forecast_mw=hours["load_forecast_mw"].shift(-1))
    assert "load_forecast_mw fits the load clearly better an hour later" in user.import_hours(shifted)


def test_daily_gas_is_stored_without_stretching_the_markets_history(user, hours, tmp_path):
    user.import_hours(hours[:48])
    (file := tmp_path / "gas.csv").write_text("date,hub_usd_per_mmbtu\n1999-01-04,2.5\n1999-01-05,\n2023-03-01,3.25\n")
    user("import", "--market", "mine", file)
    user("run", "--select", "gas_prices")
    assert user.sql("SELECT day::VARCHAR, gas_usd_per_mmbtu FROM gas_prices ORDER BY 1").to_numpy().tolist() == [
        ["1999-01-04", 2.5],
        ["2023-03-01", 3.25],
    ]
    assert user.value("SELECT count(*) FROM market_hours") == 48
    user("undo", "--market", "mine")
    assert user.value("SELECT count(*) FROM raw_gas") == 0
