"""Blocks marked `sh`, `python`, `toml` and `csv` in the manual are run. Those marked `text` need a service or a
shell.
"""

import re
import shlex
from datetime import date
from pathlib import Path

import pytest

from tailwatt.settings.model import parse_settings
from tailwatt.sources.demo import simulate_hours
from tailwatt.sources.files import ReadOptions, read_market_file
from tests.pipeline.test_report import SETTINGS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language, pages=PAGES):
    return [
        block
        for page in pages
        for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
    ]


def run_commands(user, pages):
    commands = [shlex.split(line) for block in blocks("sh", pages) for line in block.splitlines()]
    assert {command[0] for command in commands} == {"tailwatt"}
    return "".join(user(*command[1:]) for command in commands)


def test_readme_goes_from_a_csv_to_a_bid_and_a_report(user, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = blocks("csv", PAGES[:1])[0].splitlines()[0].split(",")[1:]
    simulate_hours(date(2024, 12, 15), date(2025, 3, 31))[columns].tz_convert("America/New_York").tz_localize(
        None
    ).to_csv("hours.csv")
    printed = run_commands(user, PAGES[:1])
    assert "delivery on Tuesday 2025-04-01" in printed
    assert "limited" in printed.split("saving_vs_median_percent")[1]
    assert (tmp_path / "bid.csv").exists()
    assert (user.home / "report.html").exists()


@pytest.mark.slow
def test_manuals_commands_run_on_the_demo(user, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    user.configure(SETTINGS)
    user("fetch", "--market", "demo", "--from", "2025-09-01", "--to", "2026-03-10")
    user("demo")
    assert "sell MW" in run_commands(user, PAGES[1:])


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
        assert "kwh" in text or len(read_market_file(file, ReadOptions("America/New_York")).frame)


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([\w./]+)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
