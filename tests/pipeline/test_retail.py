from datetime import date
from unittest.mock import Mock

import pandas as pd
import pytest

from assets import retail
from orchestration.importing import read_files
from tailwatt.errors import TailwattError
from tailwatt.market import Market
from tailwatt.sources.demo import TIMEZONE
from tailwatt.sources.households import simulate_households


@pytest.mark.parametrize(
    ("later", "chance", "stable"),
    [([30, 41, 40], 0.01, True), ([45, 40, 41], 0.01, False), ([30, 41, 40], 0.06, False), ([30, 41, 40], None, False)],
)
def test_stability_fails_when_the_cheapest_segment_turns_dear_or_chance_does_as_well(later, chance, stable):
    segments = pd.DataFrame({"segment": [1, 2, 3], "later_rate_usd_per_mwh": later})
    passed, message = retail.segments.checks[0].judge(
        segments.assign(energy_kwh=1, rate_rises=True, welcome_outsiders=0, order_p_value=chance), None
    )
    assert passed == stable
    assert "1 cost less than the one before" in message


def test_two_files_of_one_name_are_not_taken_for_one_meter(tmp_path):
    for home in "ab":
        (folder := tmp_path / "meters" / home).mkdir(parents=True)
        (folder / "usage.csv").write_text("interval_start,kwh\n2024-01-01 01:00,1\n2024-01-01 02:00,2\n")
    with pytest.raises(TailwattError, match="two files have this name"):
        read_files(Market("mine", "UTC"), [tmp_path / "meters"], Mock())
    assert len(read_files(Market("mine", "UTC"), [tmp_path / "meters"], Mock(), "home").meters) == 2


@pytest.mark.slow
def test_from_a_folder_of_meters_to_segments(user, hours, tmp_path):
    user.import_hours(hours.drop(columns="rt_usd_per_mwh"))
    assert "Segments need meter readings" in user("run", "--select", "retail", "--verbose")
    meters, folder = simulate_households(range(1), date(2023, 3, 10), date(2023, 11, 30)), tmp_path / "meters"
    wide = pd.DataFrame(meters.kwh.T, meters.hours, meters.meter_ids).assign(**{"=dead'); --": 0.0})
    rows = wide.melt(var_name="meter_id", value_name="kwh", ignore_index=False).reset_index()
    folder.mkdir()
    for name, part in rows.groupby(rows["interval_start"] < "2023-07-15"):
        part.to_parquet(folder / f"{name}.parquet")
    user("import", "--market", "mine", folder)
    stored = user.sql("SELECT interval_start, meter_id, kwh FROM meter_hours").merge(
        rows, on=["meter_id", "interval_start"]
    )
    assert len(stored) == len(rows)
    assert stored["kwh_x"].to_numpy() == pytest.approx(stored["kwh_y"].to_numpy())
    assert "Nothing changed" in user("import", "--market", "mine", folder / "True.parquet")

    printed = user("run", "--select", "retail", "--verbose")
    assert "Segments, at a CV limit" in printed
    assert "nan" not in printed.split()  # without real-time prices there is no settled cost
    placed = user.sql("FROM cost_to_serve LEFT JOIN segment_members USING (meter_id)").set_index("meter_id")
    assert (placed["segment"].isna() == placed["set_aside"].notna()).all()
    assert placed["set_aside"]["=dead'); --"] == "dead"
    cheapest = placed["rate_usd_per_mwh"].idxmin()
    rows[rows["meter_id"] == cheapest].assign(meter_id="newcomer").to_csv(tmp_path / "new.csv", index=False)
    assert user("place", "--market", "mine", tmp_path / "new.csv").split("newcomer")[1].split()[:2] == ["1", "100%"]


@pytest.mark.slow
def test_books_capacity_cost_on_the_followed_markets_peaks_equals_sql(user, hours, tmp_path):
    user.import_hours(hours)
    meters = simulate_households(range(1), date(2023, 3, 10), date(2023, 11, 30))
    wide = pd.DataFrame(meters.kwh[:12].T, meters.hours, meters.meter_ids[:12]).abs()
    rows = wide.melt(var_name="meter_id", value_name="kwh", ignore_index=False).reset_index()
    rows.assign(export_kwh=0.3).to_parquet(tmp_path / "meters.parquet")
    user("import", "--market", "book", "--follows", "mine", tmp_path / "meters.parquet")
    user.configure("[retail]\ncapacity_usd_per_kw_year = 100\nmax_segments = 3")
    user("run", "--market", "book", "--select", "retail")
    direct = user.sql(f"""
        WITH rated AS (
            SELECT interval_start, timezone('{TIMEZONE}', interval_start)::DATE AS day
            FROM meter_population WHERE period <> 'later'),
        peaks AS (
            SELECT arg_max(interval_start, load_mw) AS interval_start
            FROM rated JOIN market_hours USING (interval_start)
            WHERE market = 'mine' AND month(day) BETWEEN 6 AND 9 AND isodow(day) < 6
                AND day NOT IN ('2023-07-04', '2023-09-04')
            GROUP BY day ORDER BY max(load_mw) DESC LIMIT 5)
        SELECT any_value(capacity_usd) AS stored, 100 * avg(kwh + 0.3) * (SELECT count(*) FROM rated) / 8760 AS usd
        FROM peaks JOIN meter_hours USING (interval_start) JOIN cost_to_serve USING (meter_id) GROUP BY meter_id""")
    assert len(direct) == 12
    assert direct["stored"].to_numpy() == pytest.approx(direct["usd"].to_numpy(), rel=1e-5)
