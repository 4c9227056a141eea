"""A random series, written in every shape, unit and clock, reads back as the same hours."""

import numpy as np
import pandas as pd
import pytest

from tailwatt.sources.files import ReadOptions, read_market_file
from tailwatt.sources.meters import read_meter_file

MARKET = "America/New_York"
CLOCKS = {
    None: MARKET,
    "America/Chicago": "America/Chicago",
    "EST": "Etc/GMT+5",
    "+01:00": "Etc/GMT-1",
    "Europe/Berlin": "Europe/Berlin",
}
CHANGES = {"spring": ("2024-03-10", "2024-03-31"), "autumn": ("2024-11-03", "2024-10-27")}
UNITS = {"Load (MW)": 1, "Demand kW": 1000, "load_mwh": 1, "Load (kWh)": 1000, "Usage (kWh)": 1}
HOUR = pd.Timedelta(hours=1)


def wall(times):
    return times.tz_localize(None)


def by_hour(starts, label, **more):
    return pd.DataFrame({"Date": starts.strftime("%m/%d/%Y"), "Hour Ending": label, **more})


def second_copy(starts):
    return wall(starts).duplicated()


def marked(starts, mark):
    return by_hour(
        starts,
        [mark(hour + 1) if again else hour + 1 for hour, again in zip(starts.hour, second_copy(starts), strict=True)],
    )


SHAPES = {
    "start": lambda s: pd.DataFrame({"Interval Start": wall(s)}),
    "start with offset": lambda s: pd.DataFrame({"Start Time": s}),
    "date and start": lambda s: pd.DataFrame({"Date": s.date, "Start Time": s.strftime("%I:%M %p")}),
    "end": lambda s: pd.DataFrame({"Interval End": wall(s + HOUR)}),
    "end on its hour's clock": lambda s: pd.DataFrame({"Hour Ending": wall(s) + HOUR}),
    "1, 2, 2": lambda s: by_hour(s, s.hour + 1),
    "1, 1, 2": lambda s: by_hour(s, [hour or 24 for hour in (s + HOUR).hour]),
    "2*": lambda s: marked(s, lambda hour: f"{hour}*"),
    "02X": lambda s: marked(s, lambda hour: f"{hour:02}X"),
    "25": lambda s: marked(s, lambda hour: 25),
    "1 to 25": lambda s: by_hour(s, (s - s.normalize()) // HOUR + 1),
    "flag": lambda s: by_hour(s, [f"{hour + 1:02}:00" for hour in s.hour], DSTFlag=np.where(second_copy(s), "Y", "N")),
    "daylight flag": lambda s: by_hour(s, s.hour + 1, DST=[bool(time.dst()) for time in s]),
}


def three_days(clock, season, minutes=60):
    day = pd.Timestamp(CHANGES[season][clock == "Europe/Berlin"])
    return pd.date_range(day - 24 * HOUR, day + 48 * HOUR, freq=f"{minutes}min", tz=CLOCKS[clock], inclusive="left")


def read_back(path, table, **options):
    table.to_csv(path, index=False)
    options = ReadOptions(MARKET, **options)
    if blocks := read_meter_file(path, options, "m", []):
        return pd.Series(blocks[0].kwh[-1], blocks[0].hours).dropna().to_dict()
    frame = read_market_file(path, options).frame
    return frame.groupby(frame["interval_start"].dt.floor("h"))["value"].mean().to_dict()


def draws(*seed):
    """Both clock changes, on a clock that has them and on any clock, each with a random unit."""
    random = np.random.default_rng(list("".join(map(str, seed)).encode()))
    for season in CHANGES:
        for clock in (None, list(CLOCKS)[random.integers(1, len(CLOCKS))]):
            yield random, season, clock, list(UNITS)[random.integers(len(UNITS))]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_row_an_hour(tmp_path, shape):
    for random, season, clock, header in draws(shape):
        starts = three_days(clock, season)
        values = random.uniform(1, 90, len(starts)).round(2)
        table = SHAPES[shape](starts).assign(**{header: (values * UNITS[header]).round(2)})
        found = read_back(tmp_path / "t.csv", table.iloc[:: random.choice([1, -1])], file_timezone=clock)
        assert found == pytest.approx(dict(zip(starts.tz_convert("UTC"), values, strict=True))), (season, clock, header)


@pytest.mark.parametrize("shape", ["start", "end", "end on its own clock", "meter columns", "import and export"])
def test_quarter_hours(tmp_path, shape):
    for random, season, clock, header in draws(shape):
        starts, step = three_days(clock, season, 15), HOUR / 4
        power = pd.Series(random.integers(1, 900, len(starts)) / 5, starts.tz_convert("UTC"))
        values = power.to_numpy() * UNITS[header] / (4 if "wh" in header.lower() else 1)
        energy = power.to_numpy() / 4
        table = {
            "start": {"interval_start": wall(starts), header: values},
            "end": {"interval_end": wall(starts + step), header: values},
            "end on its own clock": {"interval_end": wall(starts) + step, header: values},
            "meter columns": {"interval_end": wall(starts + step), "A (kWh)": 1.5, "B (kWh)": energy},
            "import and export": {"Start": wall(starts), "Import (kWh)": energy + 7, "Export (kWh)": 7},
        }[shape]
        found = read_back(tmp_path / "t.csv", pd.DataFrame(table), file_timezone=clock)
        assert found == pytest.approx(power.resample("h").mean().to_dict()), (season, clock, header)


@pytest.mark.parametrize("shape", ["2*", "02X", "25", "1 to 25", "half-hours"])
def test_a_row_a_day(tmp_path, shape):
    for random, season, clock, _ in draws(shape):
        name = random.choice(["load_mwh", "kwh"])
        starts = three_days(clock, season, 30 if shape == "half-hours" else 60)
        values = pd.Series(random.uniform(1, 90, len(starts)).round(2), starts.tz_convert("UTC"))
        if shape == "half-hours":
            labels = starts.strftime("%H:%M") + np.where(second_copy(starts), "*", "")
        else:
            labels = "HE" + SHAPES[shape](starts)["Hour Ending"].astype(str)
        cells = pd.DataFrame({"Date": starts.date, "label": list(labels), "value": values.to_numpy()})
        table = cells.pivot_table("value", "Date", "label")[cells["label"].unique()].reset_index()
        if shape == "1 to 25" and season == "autumn":
            continue  # With no spring to tell, a 25th column is the repeated hour.
        found = read_back(tmp_path / "t.csv", table, file_timezone=clock, columns=((name, "*"),))
        assert found == pytest.approx(values.resample("h").sum().to_dict()), (season, clock, name)
