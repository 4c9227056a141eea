import shutil
from datetime import UTC, date, datetime, timedelta

import dagster as dg
import pandas as pd
import pytest

from assets.engine.builder import Builder
from orchestration import history, pruning
from tailwatt.home import Home
from tests.pipeline.service import called_stale, load, sense


def materialized_by(user, *command):
    """What Dagster is told that the command built."""
    with history.database(Home(user.home), history.EVENTS) as events:
        [(last,)] = events.execute("SELECT max(id) FROM event_logs")
        user(*command)
        rows = events.execute(
            """SELECT (SELECT group_concat(value, '/') FROM json_each(asset_key)), coalesce(partition, '')
            FROM event_logs WHERE id > ? AND dagster_event_type = 'ASSET_MATERIALIZATION'""",
            [last],
        )
        return set(rows)


def test_after_a_revision_dagster_calls_stale_what_the_next_run_rebuilds(built, hours, tmp_path, monkeypatch):
    user = built.copy(tmp_path / "home")
    assert called_stale(user) == set()
    user.import_hours(1.1 * hours.loc["2023-11-10":"2023-11-11"])
    stale, computed, write = called_stale(user), set(), Builder._write

    def spy(self, ledger, step, results):
        computed.update((step.key("mine"), str(month) if step.monthly else "") for month in results)
        write(self, ledger, step, results)

    monkeypatch.setattr(Builder, "_write", spy)
    assert stale == materialized_by(user, "run") >= computed
    assert {("mine/backtest_summary", ""), ("mine/operational/bid_curves", "2023-11-01"), ("report", "")} <= stale
    assert min(month for _, month in stale if month) == "2023-11-01"
    assert called_stale(user) == set()


def test_a_changed_setting_makes_stale_only_what_uses_it(built, tmp_path):
    user = built.copy(tmp_path / "home")
    user.configure("[reserve]\nmargin = 0.2")
    sense(user, "staleness")
    stale = {asset for asset, _ in called_stale(user)}
    assert {"mine/operational/reserve_risk", "mine/paper/reserve_summary"} <= stale
    assert not any(asset.endswith(("forecasts", "bid_curves")) for asset in stale)
    user.configure("")
    sense(user, "staleness")
    assert called_stale(user) == set()


def test_dagster_shows_what_the_warehouse_holds_after_its_history_is_lost_or_pruned(built, tmp_path):
    user, key = built.copy(tmp_path / "home"), dg.AssetKey(["mine", "paper", "forecasts"])
    pruning.prune(Home(user.home), datetime.now(UTC) + timedelta(days=31))
    with history.database(Home(user.home), history.EVENTS) as events:
        assert list(events.execute("SELECT DISTINCT dagster_event_type FROM event_logs")) == [
            ("ASSET_MATERIALIZATION",)
        ]
    assert called_stale(user) == set()
    shutil.rmtree(user.home / "dagster")
    sense(user, "staleness")
    with load(user)[1] as instance:
        assert instance.get_materialized_partitions(key) == {"2023-10-01", "2023-11-01", "2023-12-01"}
    user("run", "--from", "2023-11-10", "--select", "ingest")
    with load(user)[1] as instance:
        assert instance.get_materialized_partitions(key) == set()


@pytest.mark.slow
def test_a_check_says_it_where_there_are_too_many_months_for_dagster(user):
    stamps = pd.date_range("2010-01-05 12:00", periods=104, freq="30D", tz="UTC", name="interval_start")
    user.import_hours(pd.DataFrame({"load_mw": 5.0}, stamps))
    user("run", "--select", "cost_to_serve")
    key = dg.AssetCheckKey(dg.AssetKey(["mine", "cost_to_serve"]), "up_to_date")
    definitions, instance = load(user)
    assert key in definitions.resolve_asset_graph().asset_check_keys
    with instance:
        assert instance.get_latest_asset_check_evaluation_record(key).evaluation.passed
        user.import_hours(pd.DataFrame({"load_mw": 6.0}, stamps[:1]))
        assert not instance.get_latest_asset_check_evaluation_record(key).evaluation.passed
    assert ("mine/cost_to_serve", "") in called_stale(user)


def test_each_month_previews_its_own_rows_and_has_its_own_version(built, tmp_path):
    user, key = built.copy(tmp_path / "home"), dg.AssetKey(["mine", "market_hours"])
    definitions, instance = load(user)
    span = {"dagster/asset_partition_range_start": "2023-03-01", "dagster/asset_partition_range_end": "2023-04-01"}
    with instance:
        job = definitions.resolve_implicit_global_asset_job_def()
        assert job.execute_in_process(instance=instance, asset_selection=[key], tags=span).success
        events = [record.asset_materialization for record in instance.fetch_materializations(key, 2).records]
    assert all(event.partition[:7] in event.metadata["preview"].value.replace("\\", "") for event in events)
    assert len({event.tags["dagster/data_version"] for event in events}) == 2
    assert called_stale(user) == set()


def test_a_market_with_no_data_materializes_empty_and_says_why(user):
    definitions, instance = load(user)
    graph, month = definitions.resolve_asset_graph(), str(date.today().replace(day=1))
    keys = [key for key in graph.materializable_asset_keys if key.path[0] == "caiso"]
    with instance:
        job = definitions.resolve_implicit_global_asset_job_def()
        result = job.execute_in_process(instance=instance, asset_selection=keys, partition_key=month)
    notes = {
        event.asset_key.path[-1]: event.materialization.metadata for event in result.get_asset_materialization_events()
    }
    assert all("no loads or prices yet" in notes[name]["left out"].value for name in ("scores", "issued_bids"))
    assert all(check.passed for check in result.get_asset_check_evaluations())
    assert {graph.get(key).group_name.split("/")[0] for key in keys} == {"caiso"}
    assert user.attempt("status", "--check")[0] == 0
    assert called_stale(user) == set()
