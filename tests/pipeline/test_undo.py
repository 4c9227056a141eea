import io
import signal
import subprocess
import sys
from datetime import date

import pandas as pd
import pytest

MINE = ("--market", "mine")
METERED = "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,is_verified\n"


@pytest.fixture(autouse=True)
def _nobody_answers(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO())


def write(file, text):
    file.write_text(text)
    return file


def meter_file(file, kwh):
    return write(file, "meter_id,interval_start,kwh\n" + "".join(f"a,2023-03-02 0{h}:00,{kwh}\n" for h in range(4)))


def killed(user, *arguments):
    """Dies with the readings written and the hours not yet rebuilt."""
    script = """import os, tailwatt.sources.hourly as h; h.to_hours = lambda *_, **__: os.kill(os.getpid(), 9)
from orchestration.cli import main; main()"""
    ended = subprocess.run([sys.executable, "-c", script, *arguments, "--home", user.home], capture_output=True)
    assert ended.returncode == -signal.SIGKILL


def test_import_and_undo_leave_every_table_as_it_was(built, hours, tmp_path):
    user = built.copy(tmp_path / "home")
    user("import", *MINE, meter_file(tmp_path / "good.csv", 1.5))
    before = user.digests()
    quarters = pd.date_range("2023-11-29", "2023-12-03", freq="15min", tz="UTC", name="interval_start")
    pd.DataFrame({"load_mw": 7.0, "wind_forecast_mw": 3.0}, quarters).to_csv(tmp_path / "wrong.csv")
    user("import", *MINE, tmp_path / "wrong.csv", meter_file(tmp_path / "bad.csv", 9))
    assert user.digests() != before
    assert "Undid import 3 (wrong.csv, bad.csv)" in user("undo", *MINE)
    assert user.digests() == before
    assert ["undone" in line for line in user("imports").splitlines() if line.startswith("Import ")] == [
        False,
        False,
        True,
    ]
    assert "already undone" in user.refused("undo", *MINE, 3)
    assert "no import 9" in user.refused("undo", *MINE, 9)


@pytest.mark.slow
def test_import_or_undo_killed_midway_changes_no_table(user, hours, tmp_path):
    user.import_hours(hours[:100])
    before = user.digests()
    (hours[50:150] * 2).to_csv(file := tmp_path / "wrong.csv")
    killed(user, "import", *MINE, file)
    assert user.digests() == before
    user("import", *MINE, file)
    imported = user.digests()
    killed(user, "undo", *MINE)
    assert user.digests() == imported
    user("undo", *MINE)
    assert user.digests() == before


def test_undoing_the_first_import_takes_the_market_away(user, hours):
    user("imports")
    before = user.digests()
    user.import_hours(hours[:100], zone="Asia/Tokyo")
    assert "gone too" in user("undo", *MINE)
    assert user.digests() == before
    assert "mine" not in (user.home / "markets.json").read_text()


def test_issued_bids_outlast_undo_and_go_only_with_the_market(built, tmp_path, monkeypatch):
    user = built.copy(tmp_path / "home")
    user("bid", *MINE)
    bids = user.digest("FROM issued_bids")
    user("undo", *MINE)
    assert user.digest("FROM issued_bids") == bids
    assert user.value("SELECT count(*) FROM market_hours") == user.value("SELECT count(*) FROM forecasts") == 0
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
    assert "issued bids (1)" in user("remove", *MINE)
    assert set(map(str, user.digests().values())) == {"[(None,)]"}
    assert not (user.home / ".issued" / "mine").exists()


def test_remove_shows_what_would_go_and_needs_a_yes(user, hours):
    user.import_hours(hours[:100])
    before, days = user.digests(), ("--from", "2023-03-02", "--to", "2023-03-03")
    code, shown, _ = user.attempt("remove", *MINE, "--series", "load_mw", *days)
    assert code == 1
    assert ["load", "48", "2023-03-02", "2023-03-03"] in [line.split() for line in shown.splitlines()]
    assert "no series 'load'. It holds" in user.refused("remove", *MINE, "--series", "load", "--yes")
    assert "no readings from" in user.refused("remove", *MINE, "--from", "2020-01-01", "--to", "2020-01-02", "--yes")
    assert "both --from and --to" in user.refused("remove", *MINE, "--from", "2023-03-02", "--yes")
    assert user.digests() == before
    user("remove", *MINE, "--series", "load_mw", *days, "--yes")
    assert user.sql("SELECT count(load_mw), count(da_usd_per_mwh) FROM market_hours").iloc[0].tolist() == [52, 100]


def test_book_stores_no_prices_and_keeps_its_market_from_removal(user, hours, tmp_path):
    user.import_hours(hours[:100])
    before = user.digests()
    hours[:100].to_csv(tmp_path / "book.csv")
    assert "takes its prices from 'mine'" in user(
        "import", "--market", "book", "--follows", "mine", tmp_path / "book.csv"
    )
    assert user.value("SELECT count(*) FROM raw_da_prices WHERE market = 'book'") == 0
    assert "remove --market book" in user.refused("remove", *MINE, "--yes")
    user("undo", "--market", "book")
    assert user.digests() == before


def test_rows_dated_a_year_ahead_are_refused(user, tmp_path):
    slip = f"{date.today().year + 2}-01-15"
    rows = f"interval_start,load_mw\n2024-01-15 00:00,50\n2024-01-15 01:00,50\n{slip} 02:00,50\n{slip} 03:00,50\n"
    assert f"slip.csv: load_mw is dated {slip}" in user.refused(
        "import", "--market", "pjm", write(tmp_path / "slip.csv", rows)
    )
    assert user.value("SELECT count(*) FROM raw_load") == 0


def own_then_metered(user, tmp_path, own_mw):
    own = "".join(f"2024-01-15T{hour + 5:02}:00Z,{own_mw}\n" for hour in range(8))
    user("import", "--market", "pjm", write(tmp_path / "own.csv", f"interval_start,load_mw\n{own}"))
    rows = "".join(
        f"2024-01-15T{h + 5:02}:00:00,2024-01-15T{h:02}:00:00,RTO,RTO,RTO,RTO,80000,False\n" for h in range(8)
    )
    return user.attempt("import", "--market", "pjm", "--location", "RTO", write(tmp_path / "pjm.csv", METERED + rows))


def test_pjms_load_is_not_added_to_ones_own(user, tmp_path):
    code, _, error = own_then_metered(user, tmp_path, 50)
    assert code == 1
    assert "--follows pjm" in error
    assert user.value("SELECT max(load_mw) FROM market_hours") == 50


def test_metered_load_replaces_a_plain_file_of_the_same_area(user, tmp_path):
    assert own_then_metered(user, tmp_path, 79_000)[0] == 0
    assert user.value("SELECT min(load_mw) FROM market_hours") == 80_000
