import logging
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from datetime import time as clock_time

import pandas as pd
import pytest

from tailwatt.days import DAY, hours_between
from tailwatt.errors import TailwattError
from tailwatt.market import BUILT_IN
from tailwatt.settings.feed import FEED_SERIES, FeedSettings
from tailwatt.sources.feeds import REVISION_DAYS, fetch, transport
from tailwatt.sources.feeds.fetching import MAX_SPLITS
from tailwatt.sources.feeds.limiter import Limiter
from tailwatt.sources.readings import DA_PRICE, LOAD, LOAD_FORECAST, RT_PRICE
from tests.servers import CaisoServer, PjmServer, Reply, simulated

SERIES = (LOAD, LOAD_FORECAST, DA_PRICE, RT_PRICE)
NOW = pd.Timestamp("2026-03-10 09:30", tz="America/New_York")
TODAY, OLD = date(2026, 3, 10), date(2025, 6, 10)
HTML = Reply(200, b"<html><body>Down for maintenance</body></html>")


@dataclass
class Client:
    service: str
    server: object
    state: object

    def __post_init__(self):
        self.market, self.progress, self.known = BUILT_IN[self.service], [], {}

    def pieces(self, first, last=None, series=None, done=(), only_revisable=False, **settings):
        last = last or first
        usual = {"request_spacing_seconds": 0, "retries": 2, "retry_wait_seconds": 0.001}
        settings = FeedSettings(service=self.service, base_url=self.server.url, **usual | settings)
        others = [(other, day) for other in FEED_SERIES for day in pd.date_range(first, last).date if other != series]
        return fetch(
            self.market,
            settings,
            first,
            last,
            done=[*done, *(others if series else [])],
            state=self.state,
            progress=lambda *step: self.progress.append(step),
            now=self.server.now,
            only_revisable=only_revisable,
            **self.known,
        )

    def __call__(self, *arguments, **options):
        """The rows, the final days and the problems."""
        pieces = list(self.pieces(*arguments, **options))
        frames = [readings.frame for piece in pieces for readings in piece.readings]
        rows = pd.concat(frames).set_index("interval_start").sort_index() if frames else pd.DataFrame()
        final = [day for piece in pieces for day in piece.final_days]
        return rows, final, [piece.problem for piece in pieces if piece.problem]


@pytest.fixture
def pjm(tmp_path, monkeypatch):
    monkeypatch.setenv("PJM_API_KEY", PjmServer.key)
    with PjmServer(NOW) as server:
        yield Client("pjm", server, tmp_path)


@pytest.fixture
def caiso(tmp_path):
    with CaisoServer(NOW) as server:
        yield Client("caiso", server, tmp_path)


@pytest.fixture(params=list(REVISION_DAYS))
def iso(request):
    return request.getfixturevalue(request.param)


def assert_published(rows, series, hours, extra=0):
    means = rows["value"].groupby(rows.index.floor("h")).mean()
    assert list(means.index) == list(hours)
    assert means.tolist() == pytest.approx((simulated().loc[hours, series] + extra).tolist())


@pytest.mark.parametrize(("day", "length"), [(date(2025, 11, 2), 25), (date(2025, 3, 9), 23)])
def test_every_series_has_each_hour_of_a_clock_change_once(iso, day, length):
    rows, final, problems = iso(day)
    hours = hours_between(day, day, iso.market.timezone)
    offered = list(REVISION_DAYS[iso.service])
    assert (len(hours), final, problems) == (length, [day] * {"pjm": 4, "caiso": 6}[iso.service], [])
    for series in offered:
        assert_published(rows[rows["series"] == series], series, hours)
    assert iso.progress[-1] == (offered[-1], 1, 1)


def test_tomorrows_wind_and_solar_come_in_one_request_once_posted(caiso):
    renewables = {"wind_forecast_mw", "solar_forecast_mw"}
    assert caiso(TODAY + DAY, series="wind_forecast_mw")[2] == []
    caiso.server.now = NOW + pd.Timedelta(hours=1)
    caiso.server.requests.clear()
    rows, _, problems = caiso(TODAY + DAY)
    assert (set(rows["series"]), len(rows), problems) == (renewables, 48, [])
    assert [request.query["queryname"] for request in caiso.server.requests].count("SLD_REN_FCST") == 1


def test_days_not_yet_published_are_no_problem_and_recent_ones_not_final(iso):
    rows, final, problems = iso(TODAY, TODAY + 5 * DAY)
    assert (final, problems) == ([], [])
    assert rows[rows["series"] == RT_PRICE].index.max() < NOW
    assert iso(TODAY + DAY, series=DA_PRICE)[1:] == ([], [])


def test_done_days_are_skipped_and_a_daily_update_reaches_across_them(iso):
    done = [(DA_PRICE, OLD + DAY)]
    for only_revisable, requests in ((False, 2), (True, 3)):
        rows, final, _ = iso(OLD, OLD + 2 * DAY, DA_PRICE, done, only_revisable)
        assert (len(rows), final, len(iso.server.requests)) == (48, [OLD, OLD + 2 * DAY], requests)


def test_a_bad_middle_day_is_named_and_its_neighbours_kept(iso):
    iso.server.bad_days[OLD + DAY] = 1000
    rows, final, (problem,) = iso(OLD, OLD + 2 * DAY, DA_PRICE)
    assert (len(rows), final) == (48, [OLD, OLD + 2 * DAY])
    assert "2025-06-11:" in problem and "1000" in problem


def test_the_search_for_bad_days_is_bounded(iso):
    iso.server.bad_days = {OLD + step * DAY: 1000 for step in range(27)}
    assert iso(OLD, OLD + 26 * DAY, DA_PRICE)[1] == []
    assert len(iso.server.requests) == 1 + 2 * MAX_SPLITS


def test_a_wrong_location_is_a_problem_and_settles_nothing(iso):
    _, final, (problem,) = iso(OLD, series=DA_PRICE, location="Atlantis")
    assert final == [] and "ATLANTIS" in problem


def test_an_old_gap_is_final_but_an_absent_oasis_day_is_not(iso):
    iso.server.missing = {(LOAD, pd.Timestamp("2025-06-10 15:00Z")), (LOAD, OLD + DAY)}
    _, final, problems = iso(OLD, OLD + DAY, LOAD)
    assert (final, len(problems)) == (([OLD, OLD + DAY], 0) if iso.service == "pjm" else ([OLD], 1))


def test_passing_faults_are_retried(iso):
    iso.server.faults = [Reply(503), Reply(429), HTML, Reply(200, b"cut", {"Content-Length": 99})]
    assert iso(OLD, series=LOAD, retries=4)[1] == [OLD]


@pytest.mark.parametrize(("fault", "said"), [(HTML, "HTML page"), (Reply(500), "HTTP 500"), (Reply(429), "HTTP 429")])
def test_exhausted_retries_stop_after_what_was_fetched(iso, fault, said):
    iso.server.faults = [None, fault, fault, fault]
    pieces = iso.pieces(OLD)
    assert next(pieces).final_days == [OLD]
    with pytest.raises(TailwattError, match=said):
        next(pieces)
    assert len(iso.server.requests) == 4


def test_slow_and_oversized_replies_are_given_up(caiso, monkeypatch):
    caiso.server.faults = [Reply(delay=0.2)]
    with pytest.raises(TailwattError, match="timeout_seconds"):
        caiso(OLD, timeout_seconds=0.03, retries=0)
    monkeypatch.setattr(transport, "MAX_REPLY_BYTES", 100)
    assert "over 100 bytes" in caiso(OLD, series=LOAD)[2][0]


def test_loopback_bypasses_the_proxy(pjm, caiso, monkeypatch):
    for name, value in {"http_proxy": caiso.server.url, "no_proxy": "", "NO_PROXY": ""}.items():
        monkeypatch.setenv(name, value)
    assert pjm(OLD, series=LOAD)[1] == [OLD] and not caiso.server.requests


def test_limiters_that_share_a_folder_take_turns(tmp_path):
    began = time.monotonic()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: Limiter(tmp_path, "pjm", 0.03).wait(), range(4)))
    assert time.monotonic() - began >= 0.09


def test_seventh_call_in_the_window_is_refused_and_repeated(pjm):
    pjm.server.window_seconds, pjm.server.page_rows = 0.3, 3
    assert pjm(OLD, series=LOAD, retries=5, retry_wait_seconds=0.1)[1] == [OLD]
    statuses = [request.status for request in pjm.server.requests]
    assert statuses[:6] == [200] * 6 and statuses.count(200) == 8


def test_pages_are_read_again_when_the_total_changes(pjm):
    pjm.server.page_rows, pjm.server.miscounts = 10, [0, 1]
    assert len(pjm(OLD, series=LOAD)[0]) == 24
    assert [request.query["startRow"] for request in pjm.server.requests] == ["1", "11", "1", "11", "21"]


def test_a_corrected_price_replaces_the_first(iso):
    iso.server.revise(DA_PRICE, "2025-06-10 15:00Z", 45)
    assert iso(OLD, series=DA_PRICE)[0].loc[[pd.Timestamp("2025-06-10 15:00Z")], "value"].tolist() == [45]


def test_ranges_are_split_at_the_year_end_and_the_archive_edge(pjm):
    first, last = date(2023, 12, 31), date(2024, 3, 11)
    pjm.market = replace(pjm.market, price_location="WESTERN HUB")
    rows, _, problems = pjm(first, last, DA_PRICE)
    assert_published(rows, DA_PRICE, hours_between(first, last, pjm.market.timezone), extra=1)
    assert not problems and set(rows["location"]) == {"WESTERN HUB"}
    asked = [bool({"pnode_id", "sort"} & request.query.keys()) for request in pjm.server.requests]
    assert asked == [False, False, False, True]


@pytest.mark.parametrize("location", ["pe", "peco", "51297"])
def test_a_zone_is_not_confused_with_a_longer_name(pjm, location):
    rows, _, _ = pjm(TODAY - DAY, series=RT_PRICE, location=location)
    assert_published(rows, RT_PRICE, hours_between(TODAY - DAY, TODAY - DAY, pjm.market.timezone), extra=3.5)


def test_weekend_prices_are_preliminary_until_monday(pjm):
    friday, saturday = date(2026, 2, 27), date(2026, 2, 28)
    for now, preliminary in (("2026-03-01 14:00Z", True), ("2026-03-02 18:00Z", False)):
        pjm.server.now = pd.Timestamp(now)
        rows, final, problems = pjm(friday, saturday, RT_PRICE)
        assert_published(rows, RT_PRICE, hours_between(friday, saturday, pjm.market.timezone), 0.5 * preliminary)
        assert (set(rows["preliminary"]), final, problems) == ({preliminary}, [], [])


def test_preliminary_load_needs_all_ten_areas(pjm):
    rows, _, _ = pjm(TODAY - DAY, series=LOAD)
    assert rows["value"].tolist() == pytest.approx((simulated().loc[rows.index, LOAD] * 1.01).tolist())
    assert (len(rows), set(rows["location"]), set(rows["preliminary"])) == (24, {"RTO"}, {True})
    pjm.server.areas = (*pjm.server.areas[1:], "OTHER")
    assert pjm(TODAY - DAY, series=LOAD)[0].empty


def assert_share(rows, series, share):
    own = rows[rows["series"] == series]
    assert len(own) == 24
    assert own["value"].tolist() == pytest.approx((simulated().loc[own.index, series] * share).tolist(), abs=0.01)


@pytest.mark.parametrize(
    ("location", "area", "node", "share"),
    [
        ("AEP", "AEP", "AEP", 0.16),
        ("ce", "CE", "COMED", 0.12),
        ("34964545", "DOM", "DOM", 0.15),
        ("Dominion Hub", "RTO", "DOMINION HUB", 1),
    ],
)
def test_a_zone_gets_its_own_load_from_every_feed_and_a_hub_the_rtos(pjm, location, area, node, share):
    rows, final, problems = pjm(OLD, location=location)
    assert (final, problems) == ([OLD] * 4, [])
    assert rows.groupby("series")["location"].first()[list(SERIES)].tolist() == [area, area, node, node]
    assert_share(rows, LOAD, share)
    assert_share(rows, LOAD_FORECAST, share)
    for day, series, factor in ((TODAY - DAY, LOAD, 1.01), (TODAY + DAY, LOAD_FORECAST, 1)):
        rows = pjm(day, series=series, location=location)[0]
        assert_share(rows, series, share * factor)
        assert (set(rows["location"]), set(rows["preliminary"])) == ({area}, {True})


@pytest.mark.parametrize(("location", "share"), [("PSEG", 0.05), ("PECO", 0.04), ("PEPCO", 0.035), ("PPL", 0.045)])
def test_a_mid_atlantic_zone_never_gets_the_regions_values(pjm, location, share):
    for series, day in ((LOAD, TODAY - 4 * DAY), (LOAD_FORECAST, TODAY + DAY)):
        rows, _, problems = pjm(day, TODAY + DAY, series, [(LOAD, TODAY - n * DAY) for n in (2, 3)], location=location)
        assert_share(rows, series, share)
        assert problems == []
    rows, _, problems = pjm(TODAY - 5 * DAY, TODAY, LOAD_FORECAST, location=location)
    assert rows.empty and problems == []


@pytest.mark.parametrize(("held", "share"), [(None, 1), ("RTO", 1), ("NI", 0.12), ("PEPCO", 0.03)])
def test_a_market_that_holds_load_keeps_its_area_and_spelling(pjm, held, share):
    pjm.market, pjm.known = replace(pjm.market, load_location=held), {"holds_load": True}
    rows = pjm(OLD, series=LOAD, location="DOM")[0]
    assert_share(rows, LOAD, share)
    assert set(rows["location"]) == {held or "RTO"}


def test_rto_load_is_final_after_90_days_though_never_verified(pjm):
    rows, final, _ = pjm(TODAY - 91 * DAY, TODAY - 90 * DAY, LOAD)
    assert (final, set(rows["preliminary"]), set(rows["version"])) == ([TODAY - 91 * DAY], {False}, {0})


@pytest.mark.parametrize(("update", "extra"), [(clock_time(9, 30), 0), (clock_time(10), 200)])
def test_past_forecasts_are_those_issued_before_the_morning_update(pjm, update, extra):
    pjm.known = {"update_time": update}
    assert_published(pjm(OLD, series=LOAD_FORECAST)[0], LOAD_FORECAST, hours_between(OLD, OLD, NOW.tz.key), extra)


def test_only_the_chosen_series_are_asked_for(iso):
    settings = FeedSettings(service=iso.service, base_url=iso.server.url, series=[DA_PRICE], request_spacing_seconds=0)
    pieces = fetch(iso.market, settings, OLD, OLD, done=(), state=iso.state, progress=lambda *_: None, now=NOW)
    assert ([piece.series for piece in pieces], len(iso.server.requests)) == ([DA_PRICE], 1)
    with pytest.raises(ValueError, match=r"no feed has the series 'load'\. Choose from load_mw"):
        FeedSettings(series=["load"])


def test_verified_prices_survive_a_failure_of_the_unverified_feed(pjm):
    pjm.server.faults = [None, Reply(200, b'{"errors": [{"message": "closed"}]}')]
    rows, _, (problem,) = pjm(TODAY - 2 * DAY, TODAY - DAY, RT_PRICE)
    assert len(rows) == 23 and "2026-03-09:" in problem


@pytest.mark.parametrize(("clock", "count"), [("09:30", 24), ("11:10", 24), ("11:20", 0), ("15:00", 0)])
def test_tomorrows_forecast_counts_only_if_issued_before_the_deadline(pjm, clock, count):
    pjm.server.now = pd.Timestamp(f"{TODAY} {clock}", tz=pjm.market.timezone)
    rows, _, problems = pjm(TODAY + DAY, series=LOAD_FORECAST)
    assert (len(rows), problems) == (count, [])
    assert rows.empty or (rows["preliminary"].all() and set(rows["location"]) == {"RTO"})


@pytest.mark.parametrize("key", ["", "secret-wrong", "secret\nbroken", "secret-é"])
def test_a_bad_key_stops_at_once_and_is_never_shown(pjm, monkeypatch, caplog, key):
    monkeypatch.setenv("PJM_API_KEY", key)
    with caplog.at_level(logging.DEBUG), pytest.raises(TailwattError, match="PJM_API_KEY") as raised:
        pjm(OLD)
    assert "secret" not in repr(raised.value) + caplog.text and len(pjm.server.requests) <= 1


def test_the_key_follows_no_redirect_and_is_cut_from_errors(pjm, caiso):
    pjm.server.faults = [Reply(302, headers={"Location": caiso.server.url})]
    with pytest.raises(TailwattError, match="redirect"):
        pjm(OLD)
    pjm.server.bad_days[OLD] = f"no access for {PjmServer.key}"
    assert "no access for ***" in pjm(OLD, series=LOAD)[2][0] and not caiso.server.requests


def test_days_past_retention_are_named_with_one_request_per_span(caiso):
    rows, final, problems = caiso(date(2022, 3, 1), date(2022, 4, 23), DA_PRICE)
    assert rows.empty and final == [] and len(caiso.server.requests) == len(problems) == 2
    assert all("1000" in problem and "past OASIS's retention" in problem for problem in problems)


def test_oasis_faults_are_retried_and_bad_queries_are_not(caiso):
    caiso.server.faults = [CaisoServer.error(1003), CaisoServer.error(1015), CaisoServer.error(1020)]
    _, final, (problem,) = caiso(OLD, OLD + DAY, LOAD)
    assert final == [] and "1020" in problem and len(caiso.server.requests) == 3


def test_an_empty_zip_and_a_header_only_report_fail_clearly(caiso):
    header = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,MARKET_RUN_ID,TAC_AREA_NAME,XML_DATA_ITEM,MW\n"
    caiso.server.faults = [CaisoServer.zipped({}), CaisoServer.zipped({"load.csv": header})]
    with pytest.raises(TailwattError, match="empty zip"):
        caiso(OLD, retries=0)
    _, final, (problem,) = caiso(OLD, series=LOAD)
    assert final == [] and "no rows" in problem
