from datetime import date

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from tailwatt.days import DAY
from tailwatt.home import Home
from tailwatt.sources.demo import simulate_book_load
from tailwatt.warehouse.meter_load import reported_sum
from tests.clock import steady_today
from tests.pipeline.service import called_stale, feed_settings, load, tick
from tests.servers import PjmServer

ZONE = "America/New_York"


def import_book(user, load, name="book", follows="mine"):
    load.to_csv(file := user.home.parent / f"{name}.csv")
    return user("import", "--market", name, "--follows", follows, file)


@pytest.fixture
def with_book(once, hours):
    """`mine`, and a solar book that follows it with a bid for 2023-11-20."""

    def build(user):
        user.import_hours(hours["2023-08-15":])
        import_book(user, simulate_book_load(date(2023, 8, 15), date(2023, 11, 18)))
        return user("bid", "--market", "book", "--day", "2023-11-20")

    return once("with_book", build)


def test_book_has_its_own_load_beside_the_markets_prices_and_shares_their_forecast(with_book):
    rows = with_book.sql(
        """SELECT b.load_mw, b.rt_usd_per_mwh = m.rt_usd_per_mwh AND b.forecast_inputs = m.forecast_inputs AS same
        FROM market_hours b JOIN market_hours m USING (interval_start) WHERE b.market = 'book' AND m.market = 'mine'"""
    )
    assert rows["same"].all()
    assert rows["load_mw"].min() < 0 < rows["load_mw"].max() < 100
    fits = "SELECT hour, centre_coefficients FROM quantile_models WHERE target = 'da_price' AND month = '2023-11-01'"
    assert with_book.digest(f"{fits} AND market = 'book'") == with_book.digest(f"{fits} AND market = 'mine'")
    assert with_book.value("SELECT min(quantity_mw) FROM issued_bids") >= 0
    parents = load(with_book)[0].resolve_asset_graph().get(dg.AssetKey(["book", "market_hours"])).parent_keys
    assert dg.AssetKey(["mine", "market_hours"]) in parents


def test_revision_of_the_market_reaches_its_book(with_book, hours):
    with_book.import_hours(hours.loc["2023-11-10":"2023-11-10", ["da_usd_per_mwh"]] * 0 + 777)
    assert with_book.value("SELECT count(*) FROM market_hours WHERE market = 'book' AND da_usd_per_mwh = 777") == 24
    stale = called_stale(with_book)
    assert ("book/operational/bid_curves", "2023-11-01") in stale
    assert not any(month and month < "2023-11" for _, month in stale)


def test_ten_days_in_kilowatts_are_named_and_never_bid_for(with_book):
    wrong = 1000 * simulate_book_load(date(2023, 11, 19), date(2023, 11, 28))
    assert "unit looks wrong" in import_book(with_book, wrong)
    assert "unit looks wrong" in with_book("status")
    with_book("bid", "--market", "book")
    newest = with_book.sql("FROM issued_bids WHERE delivery_day = '2023-11-29'")
    assert 10 < newest["quantity_mw"].max() < 60
    assert "unit looks wrong" in newest["caveats"][0]
    with_book.configure("[screening]\nenabled = false")
    assert "--force" in with_book.refused("bid", "--market", "book")
    assert with_book.value("SELECT max(quantity_mw) FROM issued_bids") < 60
    assert "was forced" in with_book("bid", "--market", "book", "--force")


def test_one_spike_is_named_and_hardly_moves_the_forecast(with_book, hours):
    query = """SELECT any_value(load_p50) FROM issued_hours WHERE market = 'mine'
        GROUP BY issued_at, interval_start ORDER BY issued_at, interval_start"""
    with_book("bid", "--market", "mine", "--day", "2023-11-22")
    assert "2023-11-20 14:00" in with_book.import_hours(4 * hours.loc[["2023-11-20 19:00Z"], ["load_mw"]])
    assert "2023-11-20 14:00" in with_book("bid", "--market", "mine", "--day", "2023-11-22")
    before, after = with_book.sql(query).to_numpy().reshape(2, 24)
    assert after == pytest.approx(before, rel=0.01)


@pytest.mark.slow
def test_one_tick_bids_for_a_zone_and_its_books_and_falls_back_on_sound_load(user, monkeypatch, webhook):
    monkeypatch.setenv("PJM_API_KEY", PjmServer.key)
    day = steady_today(ZONE)
    first = (day + DAY).replace(day=1) - 70 * DAY
    sound = simulate_book_load(first, day - DAY) + 30
    with PjmServer() as server:
        rules = 'location = "DOM"\n[markets.strange.screening]\nenabled = false\n'
        user.configure(webhook.settings + feed_settings("pjm", server) + rules)
        user("fetch", "--market", "pjm", "--from", first, "--to", day - 3 * DAY)
        import_book(user, sound, "sound", "pjm")
        import_book(user, pd.concat([sound[:-30], 1000 * sound[-30:]]), "strange", "pjm")
        user("run", "--from", day - 3 * DAY, "--select", "ingest")
        assert Home(user.home).settings("sound").markets.deadline.hour == 11
        assert tick(user, "pjm").success
    most = user.sql(
        f"SELECT market, max(quantity_mw) AS mw FROM issued_bids WHERE delivery_day = '{day + DAY}' GROUP BY 1"
    )
    most = most.set_index("market")["mw"]
    assert most["strange"] == pytest.approx(most["sound"], rel=0.25)
    assert most["sound"] < 100 < most["pjm"]
    assert user.value("SELECT load_location FROM markets WHERE market = 'pjm'") == "DOM"
    assert [post["market"] for post in webhook.posts] == ["strange"]


@pytest.mark.slow
def test_books_load_is_the_sum_of_its_meters_or_of_a_segments(user, hours, tmp_path):
    user.import_hours(hours["2023-11-01":])
    stamps = hours.index[-72:]
    meters = pd.concat(pd.DataFrame({"meter_id": name, "kwh": kwh}, stamps) for name, kwh in (("a", 300), ("b", -50)))
    import_book(user, meters)
    sums = "SELECT DISTINCT load_mw FROM market_hours WHERE load_mw NOTNULL AND market = "
    assert user.sql(f"{sums} 'book'").values.tolist() == [[0.25]]
    user.configure('[markets.part.book]\nmeters_of = "book"\nsegment = 2')
    user("import", "--market", "part", "--follows", "mine")
    assert "--select retail" in user.refused("run", "--market", "part")
    with Home(user.home).warehouse.writing() as session:
        session.connection.execute("INSERT INTO segment_members (market, meter_id, segment) VALUES ('book', 'a', 2)")
    user("run", "--market", "part", "--select", "features")
    assert user.sql(f"{sums} 'part'").values.tolist() == [[0.3]]
    import_book(user, pd.Series(7.0, stamps, name="load_mw"))
    assert user.sql(f"{sums} 'book'").values.tolist() == [[7.0]]


def test_hour_is_missing_while_a_large_meter_is_late_but_not_a_small_one():
    kwh = np.tile([[1000.0], [980.0], [20.0]], 24 * 31)
    kwh[2, 24 * 14] = kwh[1, 24 * 15 :] = np.nan
    total = reported_sum(kwh)
    assert total[:2].tolist() == [1.98, 2.0]
    assert np.isnan(total[24 : 24 * 15]).all()
    assert (total[24 * 15 :] == 1.02).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--market", "new", "--follows", "pmj"), "no market 'pmj'"),
        (("--market", "new", "--follows", "book"), "is a book itself"),
        (("--market", "book", "--follows", "caiso"), "follows 'mine'"),
        (("--market", "mine", "--follows", "pjm"), "books follow"),
        (("--market", "new", "--follows", "pjm", "--timezone", "UTC"), "keeps the clock"),
    ],
)
def test_impossible_books_are_refused(with_book, arguments, cause):
    assert cause in with_book.refused("import", *arguments)
