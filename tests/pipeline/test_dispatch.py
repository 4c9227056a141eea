import numpy as np
import pandas as pd
import pytest

from tailwatt.home import Home
from tailwatt.report.dispatch import dispatch

SETTINGS = """[dispatch.studies]
three_bus = { experiments = ["wrong_distribution", "high_uncertainty"], offer_prices = [150], models = ["robust"] }
ieee14 = { offer_prices = [40], models = ["deterministic"] }
ieee118 = { models = ["deterministic", "certified_10"] }
[dispatch.studies.mine]
case = "grid.m"
history = "ratios.csv"
providers = [{ name = "North side", bus = 2, price_usd_per_mwh = 5, capacity_mw = 10 }]
models = ["scenario_min_0", "certified_10"]
load = { market = "mine", hour = "2023-03-01 03:00", reference_mw = 10000 }
"""
CASE = """mpc.baseMVA = 100; mpc.bus = [1 3 0 0 0; 2 1 100 0 0]; mpc.gen = [1 0 0 0 0 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 {} 0 0 0 0 1]; mpc.gencost = [2 0 0 2 40 0];"""


def test_own_study_is_solved_and_loses_its_prices_when_its_file_turns_infeasible(user, hours):
    user.import_hours(hours[:24])
    user.configure(SETTINGS)
    ratios = np.random.default_rng(0).uniform(0.6, 1.1, 100).round(3)
    pd.DataFrame({"event": range(100), "north side": ratios}).to_csv(user.home / "ratios.csv", sep=";", decimal=",")
    (user.home / "grid.m").write_text(CASE.format(0))
    assert "scenario_min_0" in user("run", "--select", "dispatch", "--verbose")
    mine = user.sql("FROM dispatch_results WHERE study = 'mine'").iloc[0]
    assert mine["generation_mw"] == pytest.approx(hours["load_mw"].iloc[3] / 100 - 10 * ratios[:70].min())
    assert mine["balance_violation"] == (ratios[70:] < ratios[:70].min()).mean()
    shares = user.value("SELECT accepted_shares FROM dispatch_experiments WHERE experiment = 'location'")
    assert shares["bus 4"] > shares["bus 3"]
    with Home(user.home).warehouse.reading() as session:
        parts = "".join(dispatch(session)).split("<h3>")[1:]
    report = {part.split("<")[0].strip(): part for part in parts}
    own, network = "Study mine", "IEEE 118-bus network"
    assert "needs at least 276 events, and the history has 100" in report[own]
    assert "Certified to 10% risk" in report[network] and "certified_10" not in report[network]
    assert {name for name, part in report.items() if "Guaranteed bound" in part} == {network, own}

    (user.home / "grid.m").write_text(CASE.format(20))
    assert "line 1 (bus 1 to bus 2)" in user.refused("run", "--select", "dispatch")
    assert set(user.sql("FROM dispatch_prices")["study"]) == {"three_bus", "ieee14", "ieee118"}
