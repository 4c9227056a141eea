from datetime import date
from functools import partial

import pandas as pd
import pytest

from assets.engine.builder import Builder
from assets.graph import GRAPH
from assets.ingest.feed import pieces
from orchestration.daily import daily_update
from orchestration.definitions import build_definitions
from orchestration.tasks import run_task
from tailwatt.days import DAY, today
from tailwatt.home import Home
from tailwatt.sources.readings import DA_PRICE, LOAD
from tests.clock import steady_today
from tests.conftest import User
from tests.pipeline.service import feed_settings, tick
from tests.servers import CaisoServer, PjmServer

OPERATIONAL = [
    "FROM forecasts WHERE model = 'operational'",
    "FROM backtest_hours WHERE model = 'operational'",
    "FROM bid_curves",
]


@pytest.mark.parametrize(
    "days",
    [
        pytest.param([date(2023, 10, 30), date(2023, 11, 6)], id="downtime", marks=pytest.mark.slow),
        pytest.param(list(pd.date_range("2023-10-15", periods=30).date), id="thirty days", marks=pytest.mark.slow),
    ],
)
def test_daily_updates_equal_one_backfill(user, tmp_path, days):
    once = User(tmp_path / "once")
    for each, last in ((user, days[0] - DAY), (once, days[-1])):
        each("fetch", "--market", "demo", "--from", "2023-07-20", "--to", last)
        each("run", "--from", "2023-10-10", *(("--model", "operational") if each is once else ("--select", "ingest")))
    for day in days:
        run_task(Builder(Home(user.home), GRAPH), "update", "demo", partial(daily_update, days={"demo": day}))
    for query in OPERATIONAL:
        assert len(user.sql(query)) > 24 * 20
        assert user.digest(query) == once.digest(query)
    assert user.value("SELECT count(DISTINCT delivery_day) FROM issued_bids") == len(days)


@pytest.mark.parametrize(
    ("market", "service"), [("pjm", PjmServer), pytest.param("caiso", CaisoServer, marks=pytest.mark.slow)]
)
def test_tick_fetches_and_bids_for_tomorrow(user, monkeypatch, webhook, market, service):
    monkeypatch.setenv("TAILWATT_WEBHOOK_URL", webhook.url)
    monkeypatch.setenv("PJM_API_KEY", PjmServer.key)
    with service() as server:
        bid = f'[bid]\nlocation = "12345"\nformat = "{market}"\npost_summary = true\n'
        user.configure(bid + feed_settings(market, server))
        day = steady_today(Home(user.home).listed_markets()[market == "caiso"].timezone)
        user("fetch", "--market", market, "--from", day.replace(day=1) - 75 * DAY, "--to", day - 5 * DAY)
        user("run", "--market", market, "--from", day - 6 * DAY, "--select", "ingest")
        assert tick(user, market).success
    assert user.value("SELECT max(delivery_day) FROM issued_bids").date() == day + DAY
    assert user.value("SELECT max(interval_start) FROM backtest_hours").date() >= day - 2 * DAY
    [file] = (user.home / "outbox" / market).iterdir()
    assert str(day + DAY) in file.read_text()
    assert ["The limit is" in post["text"] for post in webhook.posts if post["task"] == "bid summary"] == [True]
    assert not any(PjmServer.key.encode() in file.read_bytes() for file in user.home.rglob("*") if file.is_file())


def test_fetch_resumes_and_needs_the_setting(user):
    assert "enabled = true" in user.refused("fetch", "--market", "caiso", "--from", "2026-01-01", "--to", "2026-01-02")
    with CaisoServer() as server:
        user.configure(feed_settings("caiso", server))
        last = today("UTC") - 200 * DAY
        command = ("fetch", "--market", "caiso", "--from", last - DAY, "--to", last)
        user(*command)
        asked = len(server.requests)
        user(*command)
        assert len(server.requests) == asked
        assert "Nothing changed" in user(*command, "--force")
    assert user.value("SELECT count(rt_usd_per_mwh) FROM market_hours") in (47, 48, 49)


def test_series_that_was_down_for_weeks_is_caught_up(user):
    day = steady_today(zone := "America/Los_Angeles")
    stamps = pd.date_range(day - 25 * DAY, day - DAY, freq="h", tz="UTC", name="interval_start")
    user.import_hours(
        pd.DataFrame({"load_mw": 9.0, "da_usd_per_mwh": pd.Series(9.0, stamps[:48])}, stamps), "caiso", zone
    )
    with CaisoServer() as server:
        user.configure(feed_settings("caiso", server))
        builder = Builder(Home(user.home), GRAPH)
        fetched = list(pieces(builder, builder.ledger("caiso").scope.market, None, None, False))
    first = {series: min(piece.first for piece in fetched if piece.series == series) for series in (LOAD, DA_PRICE)}
    assert first[DA_PRICE] < day - 23 * DAY < day - 20 * DAY < first[LOAD]


def test_schedules_run_before_the_deadline_and_leave_old_data_alone(built, user):
    user.configure("[markets.caiso.feed]\nenabled = true\n[markets.pjm.feed]\nenabled = true")
    home = Home(user.home)
    times = {s.name: (s.cron_schedule, s.execution_timezone) for s in build_definitions(home).schedules}
    assert times["pjm__daily"] == ("30 9 * * *", "America/New_York")
    assert times["caiso__daily"] == ("15 9 * * *", "America/Los_Angeles")
    assert home.settings("pjm").markets.load_delay_hours == 11
    assert tick(built, "mine") is None


def test_revision_rebuilds_the_months_that_depend_on_it_and_no_others(built, hours, tmp_path):
    user = built.copy(tmp_path / "home")
    user.import_hours(1.1 * hours.loc["2023-11-10":"2023-11-11"])
    assert "Up to date" in user(
        "backfill", "--market", "mine", "--from", "2023-10-01", "--to", "2023-12-01", "--select", "bid_curves"
    )
    before, after = (
        each.sql("FROM partitions").set_index(["asset", "partition"])["input_hash"] for each in (built, user)
    )
    changed = set(after.index[after != before.reindex(after.index)])
    assert min(month for _, month in changed if month) == "2023-11-01"
    assert ("mine/operational/quantile_models", "2023-11-01") not in changed
    assert {(f"mine/operational/{table}", "2023-12-01") for table in ("quantile_models", "calibration")} <= changed
    assert user.sql("FROM markets").equals(built.sql("FROM markets"))
