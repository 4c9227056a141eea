from datetime import date

import pytest

from tailwatt.sources.demo import simulate_hours

SETTINGS = """[hedging]
paths = 200
tuning_paths = 0
fresh_paths = 200
[hedging.studies]
base = { stages = 3, units = [{ count = 1, capacity_mw = 300 }] }
gas = { stages = 3, units = [{ heat_rate_mmbtu_per_mwh = 7.5 }] }
"""


@pytest.mark.slow
def test_replay_stores_each_real_month_and_names_the_studies_that_lack_fuel(user):
    user.import_hours(simulate_hours(date(2021, 1, 1), date(2023, 3, 5)))
    user.configure(SETTINGS)
    printed = " ".join(user("run", "--market", "mine", "--select", "stage_outcomes,hedge_replay", "--verbose").split())
    assert user.sql("SELECT study, delivery_month::VARCHAR FROM hedge_replay ORDER BY 2").to_numpy().tolist() == [
        ["base", "2023-01-01"],
        ["base", "2023-02-01"],
    ]
    for words in ("too little history", "Study gas is left out", "Study gas is not replayed", "300 MW unit constant"):
        assert words in printed
