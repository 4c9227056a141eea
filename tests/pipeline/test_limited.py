from types import SimpleNamespace

import pandas as pd
import pytest

from assets.procurement.limits import cost_range_holds, limit_held
from tailwatt.settings.model import Settings


def test_frontier_at_the_own_limit_is_the_backtest(built):
    columns = "saving_vs_median_percent, risk_percent, risk_usd, worst_day_usd"
    frontier = built.sql(f"SELECT {columns} FROM limit_frontier WHERE is_own ORDER BY settlement")
    summary = built.sql(f"SELECT {columns} FROM backtest_summary WHERE policy = 'limited' ORDER BY settlement")
    assert len(frontier) == 2
    assert frontier.to_numpy() == pytest.approx(summary.to_numpy(), rel=1e-3)


def test_every_hour_has_fixed_demand_of_at_least_the_fixed_share(built):
    shares = built.sql(
        """SELECT policy, min(quantity_mw / quantiles[50]) AS least, count(*) AS hours
        FROM bid_curves JOIN forecasts USING (interval_start)
        WHERE target = 'load' AND model = 'operational' AND isinf(price_usd_per_mwh) GROUP BY 1"""
    ).set_index("policy")
    assert shares["least"]["median"] == pytest.approx(1, abs=1e-5)
    assert 0.8 - 1e-5 < shares["least"]["limited"] < 1
    assert set(shares["hours"]) == {2 * built.value("SELECT count(DISTINCT interval_start) FROM bid_curves")}


def test_each_day_is_within_its_limit_and_its_hours_add_up(built):
    days = built.sql(
        """WITH hours AS (SELECT DISTINCT settlement, policy, interval_start, expected_cost_usd AS cost,
            (interval_start AT TIME ZONE 'America/New_York')::DATE AS delivery_day FROM bid_curves)
        FROM bid_days JOIN (SELECT settlement, policy, delivery_day, sum(cost) AS total FROM hours GROUP BY ALL)
        USING (settlement, policy, delivery_day)"""
    )
    assert days["policy"].nunique() == 4
    assert days["total"].to_numpy() == pytest.approx(days["expected_cost_usd"].to_numpy(), abs=0.2)
    assert days.query("policy == 'limited'").eval("risk_usd <= limit_usd").all()


def test_checks_warn_of_a_broken_limit_and_a_narrow_range():
    scope, row = SimpleNamespace(settings=Settings()), {"settlement": "two_settlement", "days": 365}
    for used, held, passes in ((80, 89, True), (130, 78, False)):
        rows = pd.DataFrame([row | {"policy": "limited", "is_own": True, "limit_used_percent": used}])
        assert limit_held.judge(rows, scope)[0] is passes
        assert cost_range_holds.judge(rows.assign(held_percent=held), scope)[0] is passes
