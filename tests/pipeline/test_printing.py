from datetime import date
from types import SimpleNamespace

import pandas as pd
import pytest

from orchestration.cli.summary import _backtest
from orchestration.cli.terminal import show_table, wrapped
from tailwatt.bids.readiness import lacking_history
from tailwatt.home import Home
from tailwatt.settings.model import parse_settings
from tests.conftest import check_width


def test_run_says_the_saving_and_the_next_step_in_a_few_short_lines(built, tmp_path):
    user = built.copy(tmp_path / "home")
    printed = user("run", "--market", "mine", "--select", "validation,procurement")
    saving = user.value(
        "SELECT saving_vs_median_percent FROM backtest_summary "
        "WHERE policy = 'limited' AND settlement = 'two_settlement'"
    )
    lines = printed.splitlines()
    assert f"{abs(saving):.2f}%" in printed
    assert "their test" in printed
    assert "A backtest needs" not in printed  # December, which has a bid and no outcomes
    assert "two_settlement" not in printed
    assert lines[-1] == "Next: tailwatt bid --market mine"
    assert len(lines) < 25
    assert max(map(len, lines)) <= 100


def test_full_tables_fit_the_width(built):
    assert "Backtest, two_settlement" in built.printed
    check_width(built.printed)


def test_wide_table_wraps_its_words_and_keeps_names_and_numbers_whole(capsys):
    name, number = f"{'my file ' * 6}.csv", "-1,234.56 to 7,890.12"
    show_table(["source", "a long heading for numbers", "note"], [(name, number, "some words " * 8)])
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= 100
    assert name in printed
    assert number in printed
    assert printed.count("words") == 8


@pytest.mark.parametrize(
    ("saving", "low", "high", "words"),
    [
        (
            -0.09,
            -0.21,
            0.01,
            "0.09% more than bidding the forecast (90% interval: 0.01% less to 0.21% more), which may",
        ),
        (0.3, 0.1, 0.5, "0.30% less than bidding the forecast (90% interval: 0.50% less to 0.10% less)."),
    ],
)
def test_backtest_and_its_interval_are_told_in_one_direction(saving, low, high, words):
    row = {"model": "operational", "policy": "limited", "settlement": "two_settlement", "risk_usd": None}
    row |= {f"saving_vs_median{end}_percent": x for end, x in (("", saving), ("_low", low), ("_high", high))}
    scope = SimpleNamespace(settings=parse_settings(b"", "")[None])
    assert words in _backtest(pd.DataFrame([row]), scope)


def test_history_is_counted_up_to_the_month_of_the_bid(built):
    home = Home(built.home)
    market = home.market("mine")
    with home.warehouse.reading() as session:
        may, june = (lacking_history(session, market, date(2023, month, 20)) for month in (5, 6))
    assert "'mine' has 60. It holds load from 2023-03-01 to 2023-11-30" in may  # 61 days, less spring's hour
    assert not june


@pytest.mark.slow
def test_import_says_what_a_bid_still_lacks(user, hours, tmp_path):
    (hours[["load_mw"]].loc["2023-10-02":] * 10).to_csv(load := tmp_path / "load.csv")
    printed = user("import", "--market", "mine", "--follows", "pjm", load)
    assert "very large for a book" in printed
    assert "'pjm' has no day-ahead prices or real-time prices" in printed
    hours[["da_usd_per_mwh", "rt_usd_per_mwh"]].to_csv(prices := tmp_path / "prices.csv")
    printed = user("import", "--market", "pjm", prices)
    assert "A bid in December 2023 needs 65 days of load and both prices before that month" in printed
    assert "'mine' has 60." in printed


def test_unknown_market_names_the_home(user):
    assert f"The home in use is {user.home}" in user.refused("bid", "--market", "mine")


def test_mistaken_flag_exits_with_2_in_lines_that_fit(user):
    code, _, refusal = user.attempt("bid", "--market", "mine", "--policy", "cheapest")
    assert code == 2
    assert "'cheapest' is not one of 'limited', 'median', 'hedged', 'risk_neutral'" in refusal
    check_width(refusal)


def test_wrapping_keeps_a_command_and_a_path_whole():
    command, path = 'tailwatt import --market mine --column "load_kw=Load, total" my.csv', "/data/my own files/a b.csv"
    lines = wrapped(f"{'word ' * 17}in {path}, {'word ' * 10}so try: {command}").splitlines()
    assert max(map(len, lines)) <= 100
    assert any(path in line for line in lines)
    assert command in lines[-1]


def test_demo_has_fewer_hedging_paths_unless_the_user_sets_them():
    settings = parse_settings(b"[hedging]\npaths = 2000", "tailwatt.toml")
    assert (settings["demo"].hedging.paths, settings["demo"].hedging.fresh_paths) == (2000, 2000)
    assert settings["pjm"].hedging.fresh_paths == 10_000
