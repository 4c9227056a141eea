"""Blocks marked `sh`, `python`, `toml` and `csv` in the manual are run. Those marked `text` need a service or a
shell.
"""

import re
import shlex
import shutil
from datetime import date
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

from tailwatt.settings.model import parse_settings
from tailwatt.sources.demo import simulate_hours
from tailwatt.sources.files import ReadOptions, read_market_file
from tests.pipeline.test_report import SETTINGS
from tests.servers.pjm import PjmServer

ROOT = Path(__file__).parents[1]
README, GUIDE = ROOT / "README.md", ROOT / "docs/guide.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
FIRST, LAST = date(2024, 12, 12), date(2025, 3, 31)
EASTERN = "America/New_York"


def blocks(language, pages=PAGES):
    return [
        block
        for page in pages
        for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
    ]


def run_block(user, block):
    commands = [shlex.split(line) for line in block.splitlines()]
    assert {command[0] for command in commands} == {"tailwatt"}
    return "".join(user(*command[1:]) for command in commands)


def follow(user, page, feed_settings):
    """Does as the page says, in its order: runs its commands, and adds its settings to the end of the file."""
    printed = ""
    for language, block in re.findall(r"```(sh|toml)\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
        if language == "sh":
            printed += run_block(user, block)
        else:
            with (user.home / "tailwatt.toml").open("a", encoding="utf-8") as settings:
                settings.write(block.replace(".feed]\n", f".feed]\n{feed_settings}"))
    return printed


def write_price_exports():
    hours = simulate_hours(FIRST, LAST)
    for market in ("da", "rt"):
        export = {
            "datetime_beginning_utc": hours.index.strftime("%m/%d/%Y %I:%M:%S %p"),
            "datetime_beginning_ept": hours.index.tz_convert(EASTERN).strftime("%m/%d/%Y %I:%M:%S %p"),
            "pnode_id": 1,
            "pnode_name": "PJM-RTO",
            f"total_lmp_{market}": hours[f"{market}_usd_per_mwh"],
            "row_is_current": True,
            "version_nbr": 1,
        }
        pd.DataFrame(export).to_csv(f"{market}_hrl_lmps.csv", index=False)


def write_load(load, file):
    local = load.index.tz_convert(EASTERN)
    header = blocks("csv", [README])[0].splitlines()[0].split(",")
    columns = [local.strftime("%m/%d/%Y"), local.hour + 1, load.to_numpy()]
    pd.DataFrame(dict(zip(header, columns, strict=True))).to_csv(file, index=False)


def check_pjm_file(user, load):
    bid = ElementTree.parse(user.home / "outbox/mine/mine_2025-04-01.pjm.xml").find(".//{*}DemandBid")
    assert bid.attrib == {"location": "12345", "day": "2025-04-01"}
    assert [int(hour.get("hour")) for hour in bid] == list(range(1, 25))
    fixed_mw = [float(hour.findtext("{*}FixedDemand")) for hour in bid]
    assert sum(fixed_mw) / 24 == pytest.approx(load.tail(7 * 24).mean(), rel=0.3)


def test_readme_and_guide_lead_from_a_retailers_files_to_a_pjm_bid(user, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PJM_API_KEY", PjmServer.key)
    load = (simulate_hours(FIRST, LAST)["load_mw"] / 180).round(2)
    write_price_exports()
    write_load(load, "load.csv")
    write_load(1.2 * load.tail(48), "corrections.csv")

    assert "".join(blocks("sh", [README])).count("\n") <= 4
    assert "delivery on Tuesday 2025-04-01" in follow(user, README, "")
    check_pjm_file(user, load)
    shutil.rmtree(user.home / "outbox")

    with PjmServer() as server:
        printed = follow(user, GUIDE, f'base_url = "{server.url}"\nrequest_spacing_seconds = 0\n')
    check_pjm_file(user, load)
    assert "Nothing was stored" in printed
    assert (user.home / "report.html").exists()
    assert user.value("SELECT count(*) FROM limit_frontier WHERE market = 'mine'") > 1
    assert user.value("SELECT count(load_mw) FROM market_hours WHERE market = 'pjm'") > 100 * 24
    assert user.value("SELECT sum(load_mw) FROM market_hours WHERE market = 'mine'") == pytest.approx(load.sum())


@pytest.mark.slow
def test_manuals_commands_run_on_the_demo(user, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    user.configure(SETTINGS)
    user("fetch", "--market", "demo", "--from", "2025-09-01", "--to", "2026-03-10")
    user("demo")
    pages = [page for page in PAGES if page not in (README, GUIDE)]
    assert "sell MW" in run_block(user, "".join(blocks("sh", pages)))


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code):
    assert "assert" in code
    exec(code, {})


def test_settings_and_files_in_examples_are_valid(tmp_path):
    for text in blocks("toml"):
        (file := tmp_path / "tailwatt.toml").write_text(text, encoding="utf-8")
        assert parse_settings(file.read_bytes(), file.name)
    for text in blocks("csv"):
        (file := tmp_path / "example.csv").write_text(text)
        assert "kwh" in text or len(read_market_file(file, ReadOptions(EASTERN)).frame)


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([\w./]+)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
