import numpy as np
import pandas as pd
import pytest

CURVES = "SELECT settlement, policy, interval_start, price_usd_per_mwh, quantity_mw FROM {} ORDER BY ALL"


def unknown_at(hours, deadline_day):
    """Which cells a bidder lacks at 10:00 on `deadline_day`, worked out by hand."""
    local = hours.index.tz_convert("America/New_York").tz_localize(None)
    start = pd.Timestamp(deadline_day)
    after = {"da_usd_per_mwh": pd.Timedelta(days=1), "load_forecast_mw": pd.Timedelta(days=2)}
    return pd.DataFrame({name: local >= start + after.get(name, pd.Timedelta(hours=8)) for name in hours}, hours.index)


@pytest.mark.parametrize(
    ("eve", "day", "length", "future"),
    [
        pytest.param("2023-11-04", "2023-11-05", 25, "absent", marks=pytest.mark.slow),
        ("2023-10-31", "2023-11-01", 24, "rewritten"),
    ],
)
def test_live_bid_equals_the_backtests_whatever_comes_later(built, user, hours, eve, day, length, future):
    user.import_hours(hours.mask(unknown_at(hours, eve), np.nan if future == "absent" else 3 * hours + 50))
    printed = user("bid", "--market", "mine", "--day", day)
    on_day = f"(interval_start AT TIME ZONE 'America/New_York')::DATE = '{day}'"
    issued = user.sql(CURVES.format("issued_bids"))
    assert issued["interval_start"].nunique() == length
    assert issued.equals(built.sql(CURVES.format(f"bid_curves WHERE {on_day}")))
    query = f"""SELECT unnest(quantiles) FROM
        (FROM forecasts WHERE model = 'operational' AND target IN ('load', 'da_price') AND {on_day} ORDER BY ALL)"""
    assert user.sql(query).to_numpy() == pytest.approx(built.sql(query).to_numpy(), rel=1e-12)
    assert "missing" not in printed


def test_curves_have_fixed_demand_and_at_most_ten_falling_steps(built):
    curves = built.sql(CURVES.format("bid_curves")).groupby(["settlement", "policy", "interval_start"])
    assert 1 < curves.size().max() <= 11
    assert curves["quantity_mw"].diff().max() < 0


def test_backtest_clears_the_stored_steps_at_the_realised_price(built):
    errors = built.sql(
        """SELECT any_value(order_mw) - coalesce(max(quantity_mw) FILTER (price_usd_per_mwh >= da_usd_per_mwh), 0)
        FROM backtest_hours JOIN bid_curves USING (settlement, policy, interval_start)
        JOIN market_hours USING (interval_start) GROUP BY settlement, policy, interval_start"""
    )
    assert errors.shape[0] == 8 * (61 * 24 + 1)
    assert not errors.to_numpy().any()


def test_forecasts_beat_the_naive_one_and_hedging_cuts_risk(built):
    # One-sided, at the 5% level.
    assert built.value("SELECT bool_and(naive_dm_statistic < -1.645) FROM scores WHERE model = 'operational'")
    risk = built.sql("FROM backtest_summary WHERE model = 'operational' AND settlement = 'no_sellback'").set_index(
        "policy"
    )
    assert risk["tail_risk_usd"]["hedged"] < risk["tail_risk_usd"]["all_spot"] / 3
    assert risk["spot_share_percent"]["hedged"] < risk["spot_share_percent"]["risk_neutral"]
    assert (risk["saving_low_percent"] < risk["saving_percent"]).all()


def test_issued_bid_survives_revision_and_floors_and_ceilings_hold(built, hours, tmp_path):
    user = built.copy(tmp_path / "home")
    printed = user("bid", "--market", "mine", "--policy", "hedged", "--out", tmp_path / "bid.csv")
    assert "2023-12-01: hedged" in printed
    assert "The published load forecast is missing for 24 hours" in printed
    first = user.sql("FROM issued_bids ORDER BY ALL")
    assert len(pd.read_csv(tmp_path / "bid.csv")) == len(
        first.query("policy == 'hedged' and settlement == 'two_settlement'")
    )

    user.import_hours(1.2 * hours[-48:])
    user.configure("[markets.mine.bidding]\nfloor_share = 0.8\nceiling_share = 0.95")
    user("bid", "--market", "mine")
    assert user.sql("FROM issued_bids QUALIFY issued_at = min(issued_at) OVER () ORDER BY ALL").equals(first)
    shares = user.sql(
        """SELECT quantity_mw / quantiles[50] FROM issued_bids JOIN forecasts f USING (interval_start)
        WHERE target = 'load' AND f.model = 'operational' AND policy IN ('hedged', 'risk_neutral')
        QUALIFY issued_at = max(issued_at) OVER ()"""
    ).to_numpy()
    assert [shares.min(), shares.max()] == pytest.approx([0.8, 0.95], abs=1e-5)


@pytest.mark.slow
def test_cap_cuts_the_tails_of_price_forecasts_and_leaves_the_body(built, user, hours):
    user = built.copy(user.home)
    # Prices this erratic give the model inputs unlike any it was fitted on.
    wild = hours.loc["2023-11-20":"2023-11-22"].copy()
    wild[["da_usd_per_mwh", "rt_usd_per_mwh"]] *= np.where(np.arange(len(wild)) % 5, 0.1, 40)[:, None]
    user.import_hours(wild)
    stored = {}
    for cap in (1e12, 1):
        user.configure(f"[markets.mine]\nprice_cap_usd_per_mwh = {cap}")
        user("run", "--market", "mine", "--model", "operational", "--select", "forecasts")
        rows = user.sql("FROM forecasts WHERE model = 'operational' ORDER BY target, interval_start")
        stored[cap] = np.stack(rows["quantiles"])
    free, cut = stored.values()
    beyond = np.abs(free) > np.maximum(10 * np.abs(free[:, [49]]), 1)
    assert beyond.any()
    assert (np.abs(cut[beyond]) < np.abs(free[beyond])).all()
    assert cut[~beyond] == pytest.approx(free[~beyond])
    assert (np.diff(cut) >= 0).all()


def test_too_little_history_says_how_much_is_needed(user, hours):
    user.import_hours(hours[: 24 * 40])
    assert "needs 65 days" in user.refused("bid", "--market", "mine")
