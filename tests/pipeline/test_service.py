import subprocess
import sys
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import duckdb
import filelock
import pytest

import tailwatt
from orchestration.watch import watch
from tailwatt import alerts
from tailwatt.days import DAY
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.sources.demo import simulate_hours
from tests.clock import steady_today
from tests.pipeline.service import called_stale, feed_settings, sense, tick
from tests.servers import PjmServer

ZONE = "America/New_York"


def at(day, hour, minute):
    return datetime.combine(day, time(hour, minute), ZoneInfo(ZONE)).astimezone(UTC)


@pytest.fixture
def today():
    return steady_today(ZONE)


@pytest.fixture
def current(once, today):
    """`pjm`, with data until yesterday and no bid."""

    def build(user):
        user.import_hours(simulate_hours(today.replace(day=1) - 75 * DAY, today - DAY), "pjm")
        return user("run", "--from", today - 2 * DAY, "--select", "bid_curves")

    return once(f"current-{today}", build)


def test_broken_settings_are_reported_and_the_last_good_ones_still_bid(current, today, webhook, monkeypatch):
    # From 10:30 to 11:00 the missing bid would be a second trouble. That warning is tested below, at set times.
    monkeypatch.setattr("orchestration.watch.WARNING_TIME", timedelta(0))
    current.configure(good := webhook.settings + "[bidding]\nceiling_share = 0.5\n")
    assert current.attempt("status", "--check")[0] == 0
    current.configure(good + "risk_aversoin = 1\n")
    sense(current, "failures"), sense(current, "failures")
    assert [post["cause"].count("Did you mean 'risk_aversion'") for post in webhook.posts] == [1]
    result = tick(current, "pjm")
    order = [event.asset_key.path[-1] for event in result.get_asset_materialization_events()]
    assert result.success
    assert order.index("issued_bids") < min(order.index(name) for name in ("scores", "backtest_summary", "report"))
    assert "last good settings" in current.value(
        f"SELECT caveats FROM issued_bids WHERE delivery_day = '{today + DAY}'"
    )
    most = current.value("SELECT max(quantity_mw) FROM issued_bids WHERE policy = 'hedged'")
    assert most < 0.6 * current.value("SELECT max(load_mw) FROM market_hours")
    assert called_stale(current) == set()
    assert "risk_aversoin" in current("status")
    assert "risk_aversoin" in current.refused("run")
    assert current.attempt("status", "--check")[0] == 1
    current.configure(good)
    assert current.attempt("status", "--check")[0] == 0


def test_settings_that_were_never_good_are_still_reported(user, webhook):
    user.configure(webhook.settings + "[bid\n")
    sense(user, "failures")
    assert "not valid TOML" in webhook.causes
    assert "not valid TOML" in user.refused("update")


def test_a_held_warehouse_is_reported_before_the_deadline(current, today, webhook):
    current.configure(webhook.settings + "lock_wait_seconds = 0.2\n")
    with filelock.FileLock(current.home / "warehouse.lock"):
        assert not tick(current, "pjm").success
        watch(Home(current.home), at(today, 10, 29))
        assert [(post["market"], "still held" in post["cause"]) for post in webhook.posts] == [("pjm", True)]
        watch(Home(current.home), at(today, 10, 30)), watch(Home(current.home), at(today, 10, 45))
        assert webhook.causes.count(f"There is no bid for {today + DAY}") == 1
        assert "still held" in current("status")
    assert current.attempt("status", "--check")[0] == 1


@pytest.mark.slow
def test_a_feed_that_is_down_is_reported_and_there_is_still_a_bid(current, today, webhook, monkeypatch):
    monkeypatch.setenv("PJM_API_KEY", PjmServer.key)
    with PjmServer() as server:
        current.configure(webhook.settings + feed_settings("pjm", server) + "retries = 0\n")
    assert tick(current, "pjm").success
    watch(Home(current.home), at(today, 10, 45))
    assert [(post["market"], post["task"]) for post in webhook.posts] == [("pjm", "fetch")]
    assert current.value("SELECT max(delivery_day) FROM issued_bids").date() == today + DAY
    assert current.attempt("status", "--check")[0] == 1


def test_webhook_takes_credentials_and_proxies_and_tries_again(user, webhook, monkeypatch, caplog):
    home = Home(user.home)
    monkeypatch.setenv("TAILWATT_WEBHOOK_URL", "http://me:secret@127.0.0.1:9/hook")
    monkeypatch.setenv("http_proxy", webhook.url.removesuffix("/hook"))
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    alerts.add(home, "topic", "pjm", "bid", "A cause.")
    webhook.status = 503
    with caplog.at_level("DEBUG"):
        assert "503" in alerts.post(home)
        webhook.status = 200
        assert alerts.post(home) == alerts.post(home) == ""
    assert webhook.paths == ["http://127.0.0.1:9/hook"]
    assert webhook.headers[0]["Authorization"] == "Basic bWU6c2VjcmV0"
    assert "secret" not in caplog.text


def test_read_gives_a_frame_and_lets_go_of_the_file(built, tmp_path):
    rows = tailwatt.read("SELECT min(interval_start) AS first FROM market_hours", built.home)
    assert str(rows["first"][0]) == "2023-03-01 05:00:00+00:00"
    duckdb.connect(built.home / "warehouse.duckdb").close()
    with pytest.raises(TailwattError, match="read-only"):
        tailwatt.read("DELETE FROM market_hours", built.home)
    with pytest.raises(TailwattError, match="no warehouse"):
        tailwatt.read("SELECT 1", tmp_path / "slip")
    assert not (tmp_path / "slip").exists()


@pytest.mark.parametrize("command", [["status"], ["import", "--market", "pjm", __file__]], ids=["status", "refusal"])
def test_small_commands_load_neither_dagster_nor_the_models(user, command):
    script = """import atexit, sys; atexit.register(lambda: print({"dagster", "numba", "cvxpy"} & set(sys.modules)))
from orchestration.cli import main; main()"""
    printed = subprocess.run([sys.executable, "-c", script, *command, "--home", user.home], capture_output=True).stdout
    assert printed.decode().endswith("set()\n")
