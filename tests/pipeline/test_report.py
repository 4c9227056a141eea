import json
import re
import shutil

import duckdb
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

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


@pytest.fixture(scope="module")
def everything(once, built):
    def build(user):
        built.copy(user.home).configure(SETTINGS)
        user("run", "--market", "demo", "--select", "retail")
        return user("run", "--market", "mine", "--select", "hedging,dispatch,report")

    return once("everything", build)


def test_browser_draws_every_chart_offline_and_names_stay_text(everything):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    report, trouble = everything.home / "report.html", []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(viewport={"width": 390, "height": 800})
        page.on("console", lambda message: trouble.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda r: None if r.url.startswith((report.as_uri(), "data:")) else trouble.append(r.url))
        page.route("http*://**", lambda route: route.abort())
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=90_000)
        marks = page.eval_on_selector_all(
            ".chart", "all => all.map(c => c.querySelectorAll('.js-line, .point, .hm image').length)"
        )
        titles, headings = (set(page.locator(selector).all_text_contents()) for selector in ("figcaption b", "h2, h3"))
        assert page.locator(".answer h4:visible").first.bounding_box()["y"] < 800
        assert page.locator(".answer h4:visible").first.inner_text().startswith("The bid for")
        for tab in page.locator("nav button").all():
            tab.click()
            assert page.locator("section:visible").count() == 1
            assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.locator("img").count() == 0
    assert not trouble
    assert min(marks) > 0
    assert {"Load", "PIT grid", "Cost curves", "Reserve risk", "Error curve", "Frontier", "Nodal prices"} <= titles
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


@pytest.mark.parametrize(("failing_hours", "verdict"), [(2, "Yes, on the record"), (3, "Mostly: at some hours")])
def test_trust_is_qualified_when_the_coverage_check_warns(built, user, failing_hours, verdict):
    change = f"""UPDATE chi_square SET passed = true, observations = 365;
        UPDATE coverage SET covered_percent = 90, kupiec_p_value = if(hour < {failing_hours}, 0.001, 0.5)"""
    assert verdict in report_after(built.copy(user.home), change)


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
