import html
import json
import re
import shutil
from dataclasses import replace
from datetime import timedelta

import duckdb
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from tailwatt import alerts
from tailwatt.home import Home
from tailwatt.market import BUILT_IN
from tailwatt.report.committee import committee
from tailwatt.report.overview import overview
from tailwatt.report.record import record
from tailwatt.report.view import MarketView
from tailwatt.words import dollars

HOSTILE = "</script><img src=x onerror=alert(1)> & <b>co"
SETTINGS = f"""[hedging]
paths = 200
tuning_paths = 0
fresh_paths = 200
[hedging.studies]
base = {{ frontier_limits_usd = [50000] }}
unreliable = {{ stages = 3 }}
costly = {{ stages = 3 }}
validation = {{ forward_model = "past" }}
"{HOSTILE}" = {{ stages = 3 }}
[dispatch.studies]
three_bus = {{ experiments = [] }}
ieee14 = {{ experiments = [], models = ["robust"] }}
ieee118 = {{ models = ["deterministic"] }}
"{HOSTILE}" = {{ case = "three_bus", models = ["deterministic"] }}
"""
MARKS = """charts => charts.map(chart => [
    chart.querySelectorAll(".cartesianlayer :is(.js-line, .point, .hm image)").length,
    chart.querySelectorAll(".xtitle, .ytitle").length,
    chart.querySelector("svg").clientWidth === chart.clientWidth,
])"""


@pytest.fixture(scope="module")
def everything(once, built):
    def build(user):
        built.copy(user.home).configure(SETTINGS)
        user("run", "--market", "demo", "--select", "retail")
        return user("run", "--market", "mine", "--select", "hedging,dispatch,report")

    return once("everything", build)


def visible_words(page):
    """Without commands, which are there to be typed."""
    return page.evaluate(
        """() => {
            let text = document.querySelector("section:not([hidden])").innerText;
            for (const code of document.querySelectorAll("code")) text = text.replaceAll(code.textContent, "");
            return text;
        }"""
    )


def each_view(page):
    """Opens every tab, for every market that can be chosen on it."""
    for tab in page.locator("nav button").all():
        tab.click()
        chooser = page.locator("header select")
        for index in range(chooser.locator("option").count() if chooser.is_visible() else 1):
            if chooser.is_visible():
                chooser.select_option(index=index)
            page.wait_for_selector("body[data-drawn]", timeout=90_000)
            yield


def test_browser_draws_every_chart_offline_and_names_stay_text(everything):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    report, trouble, drawn, words = everything.home / "report.html", [], [], ""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(viewport={"width": 390, "height": 844})
        page.on("console", lambda message: trouble.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda r: None if r.url.startswith((report.as_uri(), "data:")) else trouble.append(r.url))
        page.route("http*://**", lambda route: route.abort())
        page.goto(report.as_uri())
        for _ in each_view(page):
            assert page.locator("section:visible").count() == 1
            assert page.evaluate("document.documentElement.scrollWidth") <= 390
            drawn += page.locator(".chart:visible").evaluate_all(MARKS)
            words += visible_words(page)
        titles, headings = (set(page.locator(selector).all_text_contents()) for selector in ("figcaption b", "h2, h3"))
        assert len(drawn) == page.locator("figure").count()
        assert page.locator("img").count() == 0
        page.get_by_role("button", name="This morning").click()
        page.locator("header select").select_option("mine")
        page.set_viewport_size({"width": 1280, "height": 800})
        bid = page.locator("figure:visible", has_text="What the bid buys").bounding_box()
        assert bid["y"] + bid["height"] < 800
    assert not trouble
    assert all(marks > 0 and axis_titles == 2 and fits for marks, axis_titles, fits in drawn)
    assert set(re.findall(r"[\w.]*_\w+|\b(?:ols|nan|NaT)\b", words)) <= {"retail.capacity_usd_per_kw_year"}
    assert {"Load", "Cost curves", "Reserve risk", "Error curve", "Frontier", "Nodal prices"} <= titles
    assert {f"Study {HOSTILE} SIMULATED", "Customer segments: demo SIMULATED", "Forecasts: mine"} <= headings
    assert report.stat().st_size < 15e6


def test_answers_quote_the_stored_saving_and_empty_parts_say_what_fills_them(everything, user):
    text = (everything.home / "report.html").read_text(encoding="utf-8")
    saving = everything.value(
        """SELECT saving_vs_median_percent FROM backtest_summary
        WHERE policy = 'limited' AND settlement = 'two_settlement'"""
    )
    assert f"limited bid cost {abs(saving):.2f}% {'less' if saving > 0 else 'more'}" in text
    risk = everything.value(
        "SELECT risk_usd FROM backtest_summary WHERE policy = 'limited' AND settlement = 'two_settlement'"
    )
    assert f"of a day&#39;s bill, or ${risk:,.0f}," in text
    assert "Segments need meter readings" in text
    user("report")
    assert "tailwatt run --select dispatch" in (user.home / "report.html").read_text(encoding="utf-8")


def report_after(user, change):
    with duckdb.connect(user.home / "warehouse.duckdb") as connection:
        connection.execute(change)
    user("report")
    return (user.home / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("failing_hours", "verdict"), [(2, "Yes, on the record"), (3, "Mostly: their ranges hold")])
def test_trust_is_qualified_when_the_coverage_check_warns(built, user, failing_hours, verdict):
    change = f"""UPDATE chi_square SET passed = true, observations = 365;
        UPDATE coverage SET covered_percent = 90, kupiec_p_value = if(hour < {failing_hours}, 0.001, 0.5)"""
    assert verdict in report_after(built.copy(user.home), change)


def rows_of(text):
    """The cells of every table's rows, by the first."""
    rows = [re.findall("<td.*?>(.*?)</td>", row) for row in re.findall("<tr>(.*?)</tr>", text)]
    cells = [[html.unescape(re.sub("<.*?>", "", cell)) for cell in row] for row in rows if row]
    return {row[0]: row[1:] for row in cells}


def test_committee_is_told_which_promises_were_broken(built, user):
    change = """UPDATE coverage SET observations = 365, covered_percent = interval_percent - if(target = 'load', 9, 1);
        UPDATE limit_frontier SET limit_used_percent = 120;
        UPDATE cost_coverage SET days = 10, held_percent = 80;
        UPDATE reserve_summary SET mean_reserve_percent = 10, hours = 8760, expected_exceedances = 2,
            exceedances = 12, exceedance_days = if(rule = 'margin', 12, 1);
        DELETE FROM hedge_replay;
        INSERT INTO hedge_replay (market, study, delivery_month, share_below, broke_limit)
        SELECT 'mine', 'base', DATE '2020-01-01' + INTERVAL (i) MONTH, 0.5, i < 9 FROM range(36) months(i)"""
    rows = rows_of(report_after(built.copy(user.home), change))
    assert rows["Load: in its ranges"][1:] == ["71% and 81%", "8,760 hours", "No"]
    assert rows["Day-ahead price: in its ranges"][-1] == "Yes"
    assert rows["Backtest: the worst 5% of days keep to the limit"][1::2] == ["120% of it", "No"]
    assert rows["Backtest: the day's cost is in its range"][1:] == ["80%", "10 days", "Too early"]
    assert rows["Issued bids: the day's cost is in its range"][-1] == "No record"
    assert rows["Hedging: a month's price is in its range"][1:] == ["100%", "36 months", "Yes"]
    assert rows["Hedge base, at simulated futures prices: the loss keeps to the limit"][1::2] == ["75%", "No"]
    # Twelve hours on twelve days are no accident. On one day they may be.
    assert rows["The customary reserve, 10%: exceeded no more than forecast"][-1] == "No"
    assert rows["The required reserve, 10%: exceeded no more than forecast"][-1] == "Yes"


def test_total_adds_each_load_once_and_the_committee_gets_a_summary(built, user):
    built.copy(user.home).configure('[markets.part.book]\nmeters_of = "east"\nsegment = 1')
    home = Home(user.home)
    mine = home.market("mine")
    with home.warehouse.reading() as session:
        bid = MarketView(home, session, mine, home.settings("mine"), []).bid

        def book(name, days_old=0, **changes):
            market = replace(mine, **{"name": name, "follows": "mine"} | changes)
            view = MarketView(home, session, market, home.settings(name), [])
            vars(view)["bid"] = replace(bid, market=market, day=bid.day - timedelta(days_old))
            return view

        others = [book("part"), book("old", days_old=1), book("toy", simulated=True)]
        text = overview([book("mine", follows=None), book("east"), book("west"), *others])
        summary = "".join(committee(session, [book("mine", follows=None), book("east"), book("west")]))
    assert rows_of(summary)["east"] == ["0", "0", "8", "0", ""]
    cost = user.value(
        """SELECT expected_cost_usd FROM bid_days WHERE policy = 'limited' AND settlement = 'two_settlement'
        ORDER BY delivery_day DESC"""
    )
    assert rows_of(text)["Total"][2:5] == ["0 of 3 issued", dollars(2 * cost), "ranges do not add"]
    assert "toy (simulated), mine (its books are counted instead), part (part of east), old (an older bid)" in text


def test_a_bid_alone_is_shown_with_its_reasons_and_with_any_alert(built, user):
    built.copy(user.home)
    with duckdb.connect(user.home / "warehouse.duckdb") as connection:
        connection.execute("DELETE FROM forecast_reasons; DELETE FROM partitions WHERE asset LIKE '%forecast_reasons'")
    user("bid", "--market", "mine")
    alerts.add(Home(user.home), "file/mine", "mine", "bid file", HOSTILE)
    user("report")
    text = (user.home / "report.html").read_text(encoding="utf-8")
    price = user.value("SELECT avg(da_price_p50) FROM issued_hours")
    assert f"It averages ${price:.2f}. Recent days alone suggest" in text
    assert "bid file failed" in rows_of(text)["mine"][-1] and HOSTILE not in text


def test_autumn_day_names_its_two_one_oclock_hours_apart():
    view = MarketView(None, None, BUILT_IN["pjm"], None, [])
    hours = pd.date_range("2023-11-05 04:00Z", periods=4, freq="h")
    assert view.hour_names(hours) == ["00:00", "01:00 EDT", "01:00 EST", "02:00"]


def test_a_day_settled_in_part_is_not_set_beside_the_whole_days_expected_cost():
    day = {"delivery_day": pd.Timestamp("2024-03-05"), "hours": 20, "bid_hours": 24, "limit_used_percent": 5.0}
    money = {"cost_usd": 800.0, "expected_cost_usd": 1000.0, "low_usd": 900.0, "high_usd": 1100.0}
    view = MarketView(None, None, BUILT_IN["pjm"], None, [])
    vars(view)["results"] = pd.DataFrame([day | money | {"added_cost_usd": added} for added in (-2.0, 7.0)])
    text = "".join(record(view))
    assert "Only 20 of its 24 hours could be settled. They cost $800." in text and "$1,000" not in text
    assert "Bidding the forecast would have cost $7 less" in text and "have lost $5" in text


def test_fan_does_not_bridge_a_gap(built, user):
    gap = "DELETE FROM forecasts WHERE interval_start BETWEEN '2023-11-28 00:00Z' AND '2023-11-28 20:00Z'"
    figure = re.search('<b>Load</b>.*?"application/json">(.*?)</script>', report_after(built.copy(user.home), gap))
    lines = [trace for trace in json.loads(figure[1])["data"] if trace["mode"] == "lines"]
    assert max(pd.to_datetime(trace["x"]).diff().max() for trace in lines) == pd.Timedelta(hours=1)
    assert [trace.get("showlegend", True) for trace in lines if trace["name"] == "median"] == [True, False]


def test_stored_hedge_answers_for_today_and_for_a_later_month(everything):
    trade = everything.value("SELECT trade_mw FROM hedge_decisions WHERE study = 'base' AND contract = 'q1'")
    assert f"{trade:+.2f}" in everything("hedge", "--market", "mine").split("q1")[1].splitlines()[0]
    later = ("hedge", "--market", "mine", "--stage", "10")
    assert "4.00" in everything(*later, "--quote", "q4=35", "--position", "q4=4@36")
    assert "--quote q4=" in everything.refused(*later)
    assert "the fleet has 10 MW" in everything.refused(*later, "--quote", "q4=35", "--position", "q4=40@36")
