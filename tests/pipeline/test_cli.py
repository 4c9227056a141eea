import pytest


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run"], "no data yet"),
        (["run", "--market", "pjm"], "tailwatt import --market pjm"),
        (["run", "--market", "pmj"], "no market 'pmj'"),
        (["run", "--select", "modls"], "Did you mean 'models'"),
        (["run", "--from", "1/2/2024"], "YYYY-MM-DD"),
        (["import", "--market", "new", "f.csv"], "--timezone"),
        (["import", "--market", "new", "--timezone", "Mars", "f.csv"], "not a time zone"),
        (["import", "--market", "a'b", "--timezone", "UTC", "f.csv"], "cannot name a market"),
        (["import", "--market", "pjm", "--timezone", "UTC", "f.csv"], "keeps time in America/New_York"),
        (["import", "--market", "demo", "f.csv"], "simulated"),
        (["import", "--market", "pjm", "absent.csv"], "absent.csv"),
        (["sql", "DELETE FROM markets"], "read-only"),
        (["sql", "FROM nothing"], "nothing"),
    ],
)
def test_mistake_gets_a_short_message(user, arguments, message):
    assert message in user.refused(*arguments)


def test_one_bad_file_stores_none(user, tmp_path):
    good, bad = tmp_path / "good.csv", tmp_path / "bad.csv"
    good.write_text("interval_start,load_mw\n2024-01-01T05:00Z,100\n2024-01-01T06:00Z,101\n")
    bad.write_text("interval_start,load_mw\n2024-01-02T05:00Z,100\n2024-01-02T06:00Z,lots\n")
    assert "bad.csv, line 3" in user.refused("import", "--market", "pjm", good, bad)
    assert user.value("SELECT count(*) FROM raw_load") == 0


def test_impossible_windows_are_refused(built):
    assert "before its start" in built.refused("run", "--from", "2023-10-02", "--to", "2023-10-01")
    assert "has data from 2023-03-01 to 2023-11-30" in built.refused("run", "--from", "2030-01-01")


def test_text_stays_text_in_tables_and_csv(user):
    assert user("sql", "SELECT '=1+1' AS a, -2 AS b, 'x,y' AS c", "--csv") == 'a,b,c\n\'=1+1,-2,"x,y"\n'
    assert "[bold]\\x1b[2J" in user("sql", "SELECT '[bold]' || chr(27) || '[2J' AS a")


def test_status_shows_the_data_and_the_window(built):
    assert "Evaluation window: 2023-10-01 to the newest data" in built("status")
