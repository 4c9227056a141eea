import os
import random
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import dagster as dg
import pytest

from assets.engine.builder import Builder
from assets.graph import GRAPH
from assets.ingest.hours import market_hours
from orchestration import inbox
from orchestration.definitions import build_definitions
from orchestration.instance import open_instance
from tailwatt.days import add_months
from tailwatt.home import Home
from tailwatt.sources.demo import simulate_hours
from tests.conftest import User

IMPORT = ("import", "--market", "mine", "--timezone", "America/New_York")


def start(user, *arguments, **options):
    command = [sys.executable, "-c", "from orchestration.cli import main; main()", *map(str, arguments)]
    return subprocess.Popen(
        [*command, "--home", user.home], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )


@pytest.mark.slow
def test_run_killed_mid_write_shows_as_failed_and_leaves_nothing_behind(user, hours, tmp_path):
    hours[:100].to_csv(tmp_path / "hours.csv")
    script = """import os, tailwatt.warehouse.readings as r; r.save_market = lambda *_: os.kill(os.getpid(), 9)
from orchestration.cli import main; main()"""
    killed = subprocess.run([sys.executable, "-c", script, *IMPORT, tmp_path / "hours.csv", "--home", user.home])
    assert killed.returncode == -signal.SIGKILL
    assert "import of mine failed. Its process was stopped" in user("status")
    assert user.value("SELECT count(*) FROM raw_load") == 0
    user(*IMPORT, tmp_path / "hours.csv")
    assert user.value("SELECT count(*) FROM market_hours") == 100


@pytest.mark.slow
def test_kills_at_twenty_random_moments_change_no_table(user, hours, tmp_path):
    hours["2023-08-15":].to_csv(tmp_path / "hours.csv")
    calm, moments = User(tmp_path / "calm"), random.Random(0)
    calm("status")
    for command in ((*IMPORT, tmp_path / "hours.csv"), ("run", "--from", "2023-11-10", "--select", "procurement")):
        victims = [calm.copy(tmp_path / f"{command[0]}{trial}") for trial in range(10)]
        began = time.monotonic()
        assert start(calm, *command).wait() == 0
        span = time.monotonic() - began
        for victim in victims:
            process = start(victim, *command)
            # The first part goes on starting Python.
            time.sleep(moments.uniform(0.4, 0.95) * span)
            process.kill()
            process.wait()
            victim(*command)
            assert victim.digests() == calm.digests()


@pytest.mark.slow
def test_full_disk_is_named_and_loses_nothing(user, hours, tmp_path):
    user.import_hours(hours[:100])
    before = user.digests()
    simulate_hours(date(2021, 1, 1), date(2023, 11, 30)).to_csv(tmp_path / "all.csv")

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    process = start(user, *IMPORT, tmp_path / "all.csv", preexec_fn=fill)
    printed = process.communicate()[0]
    assert process.returncode == 1
    assert "The disk is full" in printed
    assert "Traceback" not in printed
    assert user.digests() == before


@pytest.mark.slow
@pytest.mark.parametrize("zone", ["Asia/Kolkata", "America/Los_Angeles"])
def test_hosts_time_zone_changes_no_table(built, user, hours, tmp_path, monkeypatch, zone):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", zone)
        time.tzset()
        user = built.copy(tmp_path / "moved")
        assert "Nothing changed" in user.import_hours(hours)
        november = ("--from", "2023-11-01", "--to", "2023-11-30", "--select", "market_hours,features,backtest_hours")
        assert start(user, "backfill", "--market", "mine", *november, "--force", env=os.environ).wait() == 0
    time.tzset()
    assert user.digests() == built.digests()


@pytest.mark.slow
def test_ten_runs_launched_together_all_succeed(user, hours):
    user.import_hours(hours[::7])
    before, days = user.digests(), [add_months(date(2023, 3, 1), offset) for offset in range(10)]
    command = ("backfill", "--market", "mine", "--select", "market_hours", "--force")
    runs = [start(user, *command, "--from", day, "--to", day) for day in days]
    assert [run.wait() for run in runs] == [0] * 10
    assert user.digests()["market_hours"] == before["market_hours"]


def test_ten_partitions_written_together_all_succeed(user, hours):
    user.import_hours(hours[::7])
    before = user.digests()

    def build(offset):
        return Builder(Home(user.home), GRAPH).build(market_hours, "mine", [add_months(date(2023, 3, 1), offset)], True)

    with ThreadPoolExecutor(10) as pool:
        assert all(pool.map(build, range(10)))
    assert user.digests() == before


def test_inbox_waits_for_a_copy_and_sets_a_bad_file_aside(user, hours, monkeypatch, webhook):
    user.configure(webhook.settings)
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 0.01)
    home = Home(user.home)
    folder, definitions, text = home.inbox / "pjm", build_definitions(home), hours[:48].to_csv()
    with open_instance(home) as instance:
        context = dg.build_sensor_context(instance)

        def requests(sensor="inbox"):
            time.sleep(0.02)
            return definitions.resolve_sensor_def(sensor).evaluate_tick(context).run_requests

        (folder / "good.csv").write_text(text[:1000])
        assert not requests()
        (folder / "good.csv").write_text(text)
        (folder / "bad.csv").write_text("<html>Sign in</html>")
        (folder / "later.csv.part").write_text(text)
        assert not requests()
        [request] = requests()
        assert not requests()
        job = definitions.resolve_job_def("import_inbox")
        assert not job.execute_in_process(request.run_config, instance=instance, raise_on_error=False).success
        requests("failures"), requests("failures")
    assert user.value("SELECT count(*) FROM market_hours") == 48
    left = {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")}
    assert left == {"imported/good.csv", "rejected/bad.csv", "rejected/bad.csv.reason.txt", "later.csv.part"}
    assert [post["cause"].startswith("bad.csv") for post in webhook.posts] == [True]
    assert "inbox failed. bad.csv" in user("status")


def test_stale_data_is_flagged(user, hours):
    user.configure("[markets.pjm.feed]\nenabled = true")
    user.import_hours(hours[:48], market="pjm")
    assert "Stale: the newest" in user("status")
