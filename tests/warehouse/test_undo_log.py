from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from tailwatt.days import DAY, HOUR, day_start
from tailwatt.errors import TailwattError
from tailwatt.market import Market
from tailwatt.meters import MeterHours
from tailwatt.sources.readings import DA_PRICE, LOAD, LOAD_FORECAST, RT_PRICE, TEMPERATURE, Readings
from tailwatt.warehouse.delivery import Delivery, store_delivery
from tailwatt.warehouse.imports import read_imports
from tailwatt.warehouse.meters import MeterFile
from tailwatt.warehouse.readings import fetched_days, mark_fetched
from tailwatt.warehouse.removal import Selection, remove
from tailwatt.warehouse.store import Warehouse
from tailwatt.warehouse.undo import undo_import
from tests.clock import steady_today

# A clock whose hours start at half past in UTC, and three hours before a month ends on it.
MARKET = Market("mine", "Asia/Kolkata")
START = day_start(date(2025, 7, 1), MARKET.timezone) - 3 * HOUR


@pytest.fixture
def session(tmp_path):
    with Warehouse(tmp_path / "warehouse.duckdb").writing() as opened:
        yield opened


def readings(values, start=START, minutes=60, series=LOAD, location="", preliminary=False):
    starts = pd.date_range(start, periods=len(values), freq=f"{minutes}min")
    frame = pd.DataFrame({"interval_start": starts, "value": np.array(values, float), "minutes": minutes})
    frame = frame.assign(series=series, location=location, preliminary=preliminary, version=None)
    return Readings("f.csv", "test", frame.astype({"version": "Int64"}))


def meters(kwh, ids, start=START):
    return MeterHours(list(ids), pd.date_range(start, periods=len(kwh[0]), freq="h"), np.array(kwh, float))


def store(session, *parts, market=MARKET, is_import=True):
    files = [part for part in parts if isinstance(part, Readings)]
    blocks = [MeterFile("m.csv", [part]) for part in parts if isinstance(part, MeterHours)]
    store_delivery(session, market, delivery := Delivery(files, blocks, location_chosen=True, is_import=is_import))
    return delivery


def contents(session, market="mine"):
    columns = {"raw_load": "* EXCLUDE market", "meter_hours": "* EXCLUDE market", "meter_months": "meter_id, month"}
    columns["partitions"] = "split_part(asset, '/', 2), partition, rows"
    return [
        session.query(f"SELECT {chosen} FROM {table} WHERE market = ? ORDER BY ALL", [market])
        .astype(str)
        .values.tolist()
        for table, chosen in columns.items()
    ]


def loads(session):
    return session.query("FROM raw_load ORDER BY interval_start")["value"].tolist()


def random_parts(random, with_meters):
    parts = []
    for _ in range(random.integers(1, 3)):
        minutes, start = random.choice([15, 60]), START + random.integers(4) * HOUR
        values = random.integers(1, 3, random.integers(1, 7))
        parts.append(readings(values, start, minutes, preliminary=random.random() < 0.3))
        if with_meters:
            ids = random.permutation(list("abc"))[:2]
            parts.append(meters(random.choice([1, 2, np.nan], (2, 4)), ids, START + random.integers(-1, 4) * HOUR))
    return parts


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 12))])
def test_undo_in_any_order_equals_never_having_imported(session, seed):
    random, history = np.random.default_rng(seed), {}
    for turn in range(5):
        is_import = turn != 2
        parts = random_parts(random, with_meters=is_import)
        logged = len(read_imports(session))
        store(session, *parts, is_import=is_import)
        if not is_import:
            history["feed"] = parts
        elif len(read_imports(session)) > logged:
            history[logged + 1] = parts
    for import_id in random.permutation(len(read_imports(session))) + 1:
        undo_import(session, "mine", int(import_id))
        del history[import_id]
        fresh = replace(MARKET, name=f"without{import_id}")
        store(session, *(part for parts in history.values() for part in parts), market=fresh, is_import=False)
        assert contents(session) == contents(session, fresh.name)


def test_hour_that_the_feed_confirmed_outlives_the_import(session):
    store(session, readings([1, 2]))
    store(session, readings([1]), is_import=False)
    undo_import(session, "mine")
    assert loads(session) == [1]


def test_import_that_changes_nothing_is_not_logged(session):
    for _ in range(2):
        store(session, readings([1]), meters([[1]], "a"))
    assert len(read_imports(session)) == 1
    undo_import(session, "mine")
    assert contents(session) == [[], [], [], []]


def test_old_imports_are_pruned_but_never_the_newest(session):
    age = "UPDATE imports SET imported_at = imported_at - INTERVAL 91 DAY"
    store(session, readings([1]))
    session.connection.execute(age)
    store(session, readings([2]))
    session.connection.execute(age)
    undo_import(session, "mine")
    with pytest.raises(TailwattError, match="too old"):
        undo_import(session, "mine")
    assert loads(session) == [1]
    assert session.query("FROM undo_readings").empty


def test_removed_days_are_fetched_again_and_no_undo_brings_them_back(session):
    june, july = date(2025, 6, 30), date(2025, 7, 1)
    for value in (1, 2):
        store(session, readings([value] * 28), meters([[value] * 28], "a"))
    mark_fetched(session, "mine", LOAD, [june, july])
    removal = remove(session, Selection("mine", days=(july, july)))
    assert [(extent.series, extent.readings) for extent in removal.extents] == [(LOAD, 24), ("meters", 24)]
    assert fetched_days(session, "mine") == {(LOAD, june)}
    undo_import(session, "mine")
    assert loads(session) == session.query("FROM meter_hours")["kwh"].tolist() == [1] * 4


@pytest.mark.parametrize(("series", "days"), [(LOAD, 1), (RT_PRICE, 1), (TEMPERATURE, 1), (DA_PRICE, 2)])
def test_future_day_is_refused_in_a_file_and_left_out_of_a_feed(session, series, days):
    day = steady_today(MARKET.timezone) + days * DAY
    future = readings([1], day_start(day, MARKET.timezone), series=series)
    with pytest.raises(TailwattError, match=rf"f\.csv: {series} is dated {day} 00:00"):
        store(session, future)
    assert store(session, future, is_import=False).taken == []
    assert store(session, future, market=replace(MARKET, name="demo", simulated=True)).taken[0].new == 1


def test_rest_of_today_is_left_out_but_for_prices_and_forecasts_known_ahead(session):
    midnight = day_start(steady_today(MARKET.timezone), MARKET.timezone)
    ahead = [readings([1] * 48, midnight, series=series) for series in (DA_PRICE, LOAD_FORECAST)]
    delivery = store(session, readings([1] * 24, midnight), *ahead, meters([[1] * 24], "a", midnight))
    begun = pd.Timestamp.now(MARKET.timezone).hour + 1
    assert [taken.new for taken in delivery.taken + delivery.meters] == [begun, 48, 48, begun]
    assert len(delivery.files[0].notes) == len(delivery.meters[0].notes) == (begun < 24)
    with pytest.raises(TailwattError, match=r"m\.csv: a reading of meter b is dated"):
        store(session, meters([[np.nan], [1]], "ab", midnight + 24 * HOUR))


@pytest.mark.parametrize("locations", [("", "RTO"), ("RTO", "")])
@pytest.mark.parametrize(("shift", "ratio", "fits"), [(0, 1.1, True), (0, 1.5, False), (99, 1.5, True), (99, 3, False)])
def test_named_and_unnamed_loads_mix_only_if_of_one_size(session, locations, shift, ratio, fits):
    store(session, readings([1e9] + [100] * 23, location=locations[0]))
    second = readings([100 * ratio] * 24, START + shift * HOUR, location=locations[1])
    if fits:
        store(session, second)
        assert loads(session)[-24:] == [100 * ratio] * 24
    else:
        with pytest.raises(TailwattError, match="--follows mine"):
            store(session, second)


def test_plain_row_corrects_a_wild_hour_of_an_areas_load(session):
    store(session, readings([1e9] + [100] * 23, location="RTO"))
    store(session, readings([101]))
    assert loads(session)[0] == 101
