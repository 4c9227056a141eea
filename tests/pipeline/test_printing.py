from orchestration.cli.terminal import wrapped
from tailwatt.settings.model import parse_settings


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
    assert "two_settlement" not in printed
    assert lines[-1] == "Next: tailwatt bid --market mine"
    assert len(lines) < 25
    assert max(map(len, lines)) <= 100


def test_wrapping_keeps_a_command_and_a_path_whole():
    command, path = 'tailwatt import --market mine --column "load_kw=Load, total" my.csv', "/data/my own files/a b.csv"
    lines = wrapped(f"{'word ' * 17}in {path}, {'word ' * 10}so try: {command}").splitlines()
    assert max(map(len, lines)) <= 100
    assert any(path in line for line in lines)
    assert command in lines[-1]


def test_demo_has_fewer_hedging_paths_unless_the_user_sets_them():
    settings = parse_settings(b"[hedging]\npaths = 2000", "tailwatt.toml")
    assert (settings["demo"].hedging.paths, settings["demo"].hedging.fresh_paths) == (2000, 4000)
    assert settings["pjm"].hedging.fresh_paths == 10_000
