from dataclasses import replace
from unittest.mock import Mock

import pytest

from orchestration.importing import read_files
from tailwatt.errors import TailwattError
from tailwatt.market import BUILT_IN
from tailwatt.settings.model import Settings
from tailwatt.sources.feed_limits import feed_limits

PJM = BUILT_IN["pjm"]
METERED = "datetime_beginning_utc,load_area,mw,is_verified"
AREAS = {"AEPAPT": 40, "AEPIMP": 30, "AEPKPT": 6, "AEPOPT": 70, "CE": 110, "PEPCO": 28, "SMECO": 4, "RTO": 900}
LOAD = [METERED, *(f"2025-01-15T05:00:00,{area},{mw},True" for area, mw in AREAS.items())]
PRELIMINARY = ["datetime_beginning_utc,load_area,prelim_load_avg_hourly"]
PRELIMINARY += ["2025-01-15T05:00:00,NI,111", "2025-01-15T05:00:00,MIDATL,300"]
FORECAST = ["evaluated_at_datetime_utc,forecast_datetime_beginning_utc,forecast_area,forecast_load_mw"]
FORECAST += [
    f"2025-01-14T12:00:00,2025-01-15T05:00:00,{area}"
    for area in ("DOMINION,150", "PSE&G/MIDATL,50", "PPL/MIDATL,44", "UGI/MIDATL,1", "RTO_COMBINED,905")
]
PRICES = ["datetime_beginning_utc,pnode_id,pnode_name,total_lmp_da"]
PRICES += ["2025-01-15T05:00:00,51288,WESTERN HUB,30", "2025-01-15T05:00:00,7,COMED,20", "2025-01-15T05:00:00,8,DOM,9"]
PLAIN = ["interval_start,location,load_mw", "2025-01-15T05:00Z,ComEd,112"]


@pytest.fixture
def read(tmp_path):
    def read(*files, market=PJM, **flags):
        paths = [tmp_path / f"{number}.csv" for number in range(len(files))]
        for path, lines in zip(paths, files, strict=True):
            path.write_text("\n".join(lines))
        return read_files(market, paths, Mock(), **flags).files

    return read


def found(batch, columns=("location", "value")):
    return [row for readings in batch for row in readings.frame[list(columns)].to_numpy().tolist()]


@pytest.mark.parametrize(
    ("lines", "location", "stored", "value"),
    [
        (LOAD, "AEP", "AEP", 146),
        (LOAD, "COMED", "CE", 110),
        (LOAD, "aepkpt", "AEPKPT", 6),
        (LOAD, "PEPCO", "PEPCO", 28),
        (LOAD, "PEP", "PEP", 32),
        (PRELIMINARY, "ComEd", "CE", 111),
        (FORECAST, "DOM", "DOM", 150),
        (FORECAST, "PSEG", "PS", 50),
        (FORECAST, "PPL", "PL", 45),
        (PRICES, "CE", "COMED", 20),
        (PLAIN, "CE", "CE", 112),
        (PLAIN, None, "CE", 112),
    ],
)
def test_any_name_of_a_zone_gives_its_values_under_one_name(read, lines, location, stored, value):
    assert found(read(lines, location=location)) == [[stored, value]]


@pytest.mark.parametrize(("held", "value"), [("AEP", 146), ("NI", 110)])
def test_later_files_take_the_zone_that_the_market_holds(read, held, value):
    assert found(read(LOAD, market=replace(PJM, load_location=held))) == [[held, value]]


def test_a_zone_has_only_the_hours_with_all_its_areas_and_is_verified_when_all_are(read):
    rows = ["04:00:00,PEP,29,True", "05:00:00,PEPCO,28,True", "05:00:00,PEPCO,28,True", "05:00:00,SMECO,-1,False"]
    rows += ["06:00:00,PEPCO,27,True", "06:00:00,SMECO,,True", "07:00:00,PEPCO,26,True"]
    batch = read([METERED, *(f"2025-01-15T{row}" for row in rows)], location="PEP")
    assert found(batch, ["value", "preliminary", "version"]) == [[29, False, 1], [27, False, 0]]
    assert "Left out 2 intervals: not every area of PEP has a value." in batch[0].notes


def test_a_zone_that_lacks_an_area_is_refused(read):
    with pytest.raises(TailwattError, match="lacks AEPKPT, AEPOPT"):
        read(LOAD[:3], location="AEP")


def test_verified_load_wins_within_a_file(read):
    batch = read([METERED, "2025-01-15T05:00:00,CE,7,True", "2025-01-15T05:00:00,CE,8,False"])
    assert found(batch, ["value", "version"]) == [[7, 1]]


@pytest.mark.parametrize(
    ("files", "location"),
    [
        ([LOAD], "Atlantis"),
        ([LOAD], "WESTERN HUB"),
        ([PRELIMINARY], "PSEG"),
        ([PLAIN], "DOM"),
        ([PRICES, LOAD], "DOM"),
    ],
)
def test_a_location_that_matches_nothing_gets_no_other_load(read, files, location):
    with pytest.raises(TailwattError, match="no location matches"):
        read(*files, location=location)


def test_a_hub_chooses_the_prices_and_leaves_the_load_to_the_market(read):
    batch = read(LOAD, PRICES, location="Western Hub")
    assert found(batch) == [["RTO", 900], ["WESTERN HUB", 30]]
    assert "the load is for RTO" in batch[0].notes[-1]
    market = replace(PJM, price_location="WESTERN HUB", load_location="AEP")
    assert found(read(LOAD, market=market, location="51288")) == [["AEP", 146]]
    with pytest.raises(TailwattError, match="no location matches"):
        read(PLAIN, market=market, location="51288")


@pytest.mark.parametrize(
    ("feed", "delay", "held", "said"),
    [
        ({"location": "DOM"}, 11, [], []),
        ({"location": "PSEG"}, 11, [], ["load_delay_hours = 35", "no forecast history for PS"]),
        ({"location": "PSEG"}, 35, [], ["no forecast history"]),
        ({"location": "OVEC"}, 35, ["load_forecast_mw"], ["no load forecast for OVEC"]),
        ({}, 11, ["load_mw", "temperature_c"], ["does not supply temperature_c"]),
        ({"location": "PSEG", "series": ["da_usd_per_mwh"]}, 11, ["load_mw"], ["feed.series leaves out load_mw"]),
        ({"enabled": False}, 11, ["temperature_c"], []),
    ],
)
def test_a_feed_says_what_the_live_bid_will_lack(feed, delay, held, said):
    rules = {"deadline": "11:00", "load_delay_hours": delay}
    settings = Settings.model_validate({"feed": {"enabled": True, "service": "pjm"} | feed, "markets": rules})
    limits = feed_limits(PJM, settings, held)
    assert len(limits) == len(said)
    assert all(words in limit for words, limit in zip(said, limits, strict=True))
