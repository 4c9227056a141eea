from xml.etree import ElementTree

import duckdb
import pandas as pd
import pytest

from tailwatt.procurement.results import limit_record


def backdate(user, to):
    with duckdb.connect(user.home / "warehouse.duckdb") as connection:
        connection.execute("UPDATE issued_bids SET issued_at = ? WHERE issued_at > '2024-01-01'", [to])


def test_result_is_that_of_the_last_bid_before_the_deadline(built, tmp_path):
    user, day = built.copy(tmp_path / "home"), ("--market", "mine", "--day", "2023-11-05")
    printed = user("bid", *day)
    assert max(map(len, printed.splitlines())) <= 100
    assert printed.index("90% range") < printed.index("The limit is") < printed.index("01:00 EDT")
    backdate(user, "2023-11-04 09:00-04")
    user("bid", *day, "--policy", "hedged")
    backdate(user, "2023-11-04 09:59-04")
    user("bid", *day, "--policy", "risk_neutral")
    backdate(user, "2023-11-04 10:01-04")
    user("run", "--select", "bid_results")
    [result] = user.sql("FROM bid_results").itertuples()
    costs = user.sql(
        """SELECT policy, sum(cost_usd) AS cost FROM backtest_hours WHERE model = 'operational'
        AND settlement = 'two_settlement' AND (interval_start AT TIME ZONE 'America/New_York')::DATE = '2023-11-05'
        GROUP BY 1"""
    ).set_index("policy")["cost"]
    assert (result.policy, result.hours) == ("hedged", 25)
    assert [result.cost_usd, result.median_cost_usd] == pytest.approx([costs["hedged"], costs["median"]])
    assert result.limit_used_percent == pytest.approx(1000 * result.added_cost_usd / result.forecast_bill_usd, 1e-4)


def test_isos_file_goes_to_the_outbox_and_a_later_bid_replaces_it(built, tmp_path):
    user = built.copy(tmp_path / "home")
    assert "--format pjm" in user.refused("bid", "--market", "mine", "--out", tmp_path / "bid.xml")
    user.configure("[markets.mine.bid]\nlocation = 12345")
    user("bid", "--market", "mine", "--format", "pjm", "--policy", "hedged")
    [file] = (user.home / "outbox" / "mine").iterdir()
    assert ElementTree.parse(file).find(".//{*}BidSegment") is not None
    user("bid", "--market", "mine", "--policy", "median")
    assert ElementTree.parse(file).find(".//{*}BidSegment") is None


@pytest.mark.parametrize(("worst", "held"), [([150, 40], True), ([150, 60], False)])
def test_limit_is_broken_when_the_worst_twentieth_of_days_pass_it(worst, held):
    results = pd.DataFrame({"delivery_day": range(40), "limit_used_percent": [*worst, *[-10] * 38]})
    assert limit_record(results)[0] == held
