from pathlib import Path

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from orchestration.cli.head_start import _SMALL_FIT, head_start
from orchestration.definitions import build_definitions
from orchestration.instance import open_instance
from tailwatt.home import Home


def test_hours_are_stored_as_imported(built, hours):
    stored = built.sql("FROM market_hours ORDER BY interval_start")
    assert (stored["interval_start"] == hours.index).all()
    assert (stored["rt_usd_per_mwh"].to_numpy() == hours["rt_usd_per_mwh"].to_numpy()).all()


def test_every_policy_is_costed_on_the_same_hours_by_the_papers_formula(built):
    rows = built.sql(
        """SELECT count(*) AS hours, max(abs(cost_usd - order_mw * da_usd_per_mwh
            - rt_usd_per_mwh * greatest(h.load_mw - order_mw, 0))) AS error
        FROM backtest_hours JOIN market_hours h USING (interval_start)
        WHERE settlement = 'no_sellback' AND model = 'paper' GROUP BY policy"""
    )
    assert rows["hours"].tolist() == [61 * 24 + 1] * 5
    assert rows["error"].max() < 1e-6


def test_ols_baseline_matches_statsmodels_fitted_before_the_window(built):
    sm = pytest.importorskip("statsmodels.api")
    rows = built.sql(
        """SELECT interval_start, features, load_mw FROM features WHERE model = 'paper'
        AND hour(interval_start AT TIME ZONE 'America/New_York') = 17 AND features['load_lag'] NOTNULL ORDER BY 1"""
    )
    design = pd.DataFrame(rows["features"].tolist()).filter(regex="^(?!.*exact)")
    past = rows["interval_start"] < "2023-10-01 04:00Z"
    design = sm.add_constant(design.loc[:, design[past].std() > 0].drop(columns="month_03"))
    fit = sm.OLS(np.log(rows["load_mw"][past]), design[past]).fit()
    # October's dummy was never seen, so its level is arbitrary; differences between its days are not.
    october = ~past & (rows["interval_start"] < "2023-11-01")
    ours = built.sql("FROM ols_forecasts").set_index("interval_start")["load_mw"][rows["interval_start"][october]]
    assert np.diff(np.log(ours)) == pytest.approx(np.diff(fit.predict(design[october])), abs=1e-8)


def test_best_order_is_cheapest_on_the_stored_cost_curve(built):
    excess = built.value(
        """SELECT max(abs(optimal_order_mw - orders_mw[list_position(total_costs_usd, list_min(total_costs_usd))])
        / median_order_mw) FROM contract_prices WHERE optimal_order_mw > orders_mw[2]"""
    )
    assert excess < 0.02


def test_run_prints_results_and_the_papers_caveats(built):
    assert "of 24 hours pass chi-square" in built.printed
    assert "not known when bids close" in built.printed
    assert "DEBUG" not in built.printed


def test_repeating_an_import_and_a_run_rebuilds_nothing(built, hours, tmp_path):
    user = built.copy(tmp_path / "home")
    before = user.sql("FROM partitions ORDER BY ALL")
    assert "Nothing changed" in user.import_hours(hours)
    assert user.attempt("run")[::2] == (0, "")
    assert user.sql("FROM partitions ORDER BY ALL").equals(before)


def test_new_window_leaves_no_rows_of_the_old_one(built, tmp_path):
    user = built.copy(tmp_path / "home")
    user("run", "--from", "2023-11-10", "--to", "2023-11-19", "--select", "backtest_summary")
    assert user.sql("SELECT DISTINCT count(*) FROM backtest_hours GROUP BY model, policy, settlement").values == [[240]]


def test_studies_are_built_only_on_request(built, tmp_path):
    assert (
        built.value("SELECT count(*) FROM smoothing_sweep")
        == built.value("SELECT count(*) FROM pooled_load_model")
        == 0
    )
    user = built.copy(tmp_path / "home")
    user.configure("[sweep]\nhours = [12]\nslope_penalties = [1, 1e6]\nintercept_penalties = [5e5]")
    user("run", "--select", "smoothing_sweep,pooled_load_model")
    weak, strong = user.sql("FROM smoothing_sweep ORDER BY slope_penalty")["no_crossing_radius"]
    assert weak < strong
    assert user.value("SELECT bool_and(optimal_cost_usd <= median_cost_usd + 1) FROM pooled_load_costs")


def test_checks_are_recorded_in_dagster(built):
    key = dg.AssetCheckKey(dg.AssetKey(["mine", "paper", "chi_square"]), "chi_square")
    with open_instance(Home(built.home)) as instance:
        evaluation = instance.get_latest_asset_check_evaluation_record(key).evaluation
    assert evaluation.passed == (
        built.value("SELECT count(*) FILTER (NOT passed) FROM chi_square WHERE model = 'paper'") <= 2
    )


def test_lineage_runs_from_raw_files_to_the_backtest(built):
    graph = build_definitions(Home(built.home)).resolve_asset_graph()
    upstream = graph.get_ancestor_asset_keys(dg.AssetKey(["mine", "backtest_summary"]))
    assert {"raw_files", "raw_load", "market_hours", "features", "quantile_models"} <= {
        key.path[-1] for key in upstream
    }
    assert "orchestration.definitions" in (Path(__file__).parents[2] / "workspace.yaml").read_text()


def test_market_with_only_load_says_what_it_lacks(user, hours):
    user.import_hours(hours[["load_mw"]])
    assert "real-time prices" in user("run", "--model", "paper", "--from", "2023-11-01", "--verbose")
    assert user.sql("SELECT DISTINCT target FROM forecasts")["target"].tolist() == ["load"]


def test_head_start_builds_in_another_process(user, hours, monkeypatch):
    user.import_hours(hours[:1200])
    monkeypatch.setattr("orchestration.cli.head_start.cores", lambda: 2)
    with head_start(Home(user.home), "--select", "features", "--select", "data_quality", "--model", "paper"):
        pass
    # Were only the last --select read, there would be no features.
    assert set(user.sql("FROM features")["model"]) == {"paper"}


def test_the_fit_that_compiles_the_solver_runs():
    # Its process is silent, so nothing else would show that it had broken.
    names = {}
    exec(_SMALL_FIT, names)
    assert names["fit"].converged
