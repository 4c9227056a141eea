"""Bid files, read back by parsers that share no code with the writers."""

import csv
import io
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import combinations, combinations_with_replacement
from xml.dom import minidom

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatt.errors import TailwattError
from tailwatt.procurement.files import bid_file, build
from tailwatt.settings.bid_rules import BidRules
from tailwatt.settings.model import for_book, parse_settings

INF = float("inf")
ZONES = {"pjm": "America/New_York", "caiso": "America/Los_Angeles"}
# Floor, cap, MW step, segments, and whether MW are cumulative.
RULES = {"pjm": (0, 2000, Decimal("0.1"), 9, False), "caiso": (-150, 1000, Decimal("0.01"), 10, True)}
WINTER, SPRING, AUTUMN = date(2027, 1, 15), date(2027, 3, 14), date(2027, 11, 7)
ORDINARY = [(hour, "false") for hour in range(1, 25)]
LABELS = {WINTER: ORDINARY, SPRING: ORDINARY[:2] + ORDINARY[3:], AUTUMN: [*ORDINARY[:2], (2, "true"), *ORDINARY[2:]]}
PLAIN = [(INF, 80.0), (42.5, 100.0), (30.0, 105.5)]
each_iso = pytest.mark.parametrize("iso", ZONES)
seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)


def frame(iso, shapes, day=WINTER):
    """The day's curves, taking the shapes in turn."""
    hours = pd.date_range(day, day + timedelta(days=1), freq="h", tz=ZONES[iso], inclusive="left").tz_convert("UTC")
    rows = [(hour, *step) for index, hour in enumerate(hours) for step in shapes[index % len(shapes)]]
    return pd.DataFrame(rows, columns=["interval_start", "price_usd_per_mwh", "quantity_mw"])


def written(iso, shapes, day=WINTER, location="12345", simulated=False, **rules):
    curves = frame(iso, shapes, day).sample(frac=1, random_state=0)
    return bid_file(iso, curves, day, ZONES[iso], location, BidRules(**rules), simulated)


def parse_pjm(text):
    def number(node, tag):
        (element,) = node.getElementsByTagName(tag)
        return Decimal(element.firstChild.data)

    (bid,) = minidom.parseString(text).getElementsByTagNameNS("http://emkt.pjm.com/emkt/xml", "DemandBid")
    assert [bid.parentNode.tagName, bid.parentNode.parentNode.tagName] == ["SubmitRequest", "Body"]
    hours = []
    for hour in bid.getElementsByTagName("DemandBidHourly"):
        segments = hour.getElementsByTagName("BidSegment")
        assert [int(segment.getAttribute("id")) for segment in segments] == list(range(1, len(segments) + 1))
        label = int(hour.getAttribute("hour")), hour.getAttribute("isDuplicateHour")
        hours.append((label, number(hour, "FixedDemand"), [(number(s, "Price"), number(s, "MW")) for s in segments]))
    return bid.getAttribute("location"), bid.getAttribute("day"), hours


def parse_caiso(text):
    hours, places = [], set()
    for location, day, ending, _, kind, segment, mw, price, _ in list(csv.reader(io.StringIO(text)))[1:]:
        places.add((location, day))
        label = (2, "true") if ending == "25" else (int(ending), "false")
        if kind == "self_schedule":
            hours.append((label, Decimal(mw), []))
        else:
            hours[-1][2].append((Decimal(price), Decimal(mw)))
            assert (hours[-1][0], len(hours[-1][2])) == (label, int(segment))
    (place,) = places
    return *place, hours


PARSERS = {"pjm": parse_pjm, "caiso": parse_caiso}


def file_buys(hour, price, cumulative):
    _, fixed, segments = hour
    accepted = [mw for limit, mw in segments if price <= float(limit)]
    return float(max([fixed, *accepted]) if cumulative else fixed + sum(accepted))


def curve_buys(steps, price):
    return max((mw for limit, mw in steps if price <= limit), default=0.0)


def lawful_hours(iso, file, day, cumulative):
    floor, cap, step, most, _ = RULES[iso]
    location, named_day, hours = PARSERS[iso](file.text)
    assert (location, named_day, [hour[0] for hour in hours]) == ("12345", day.isoformat(), LABELS[day])
    for _, fixed, segments in hours:
        prices, quantities = [price for price, _ in segments], [fixed, *(mw for _, mw in segments)]
        assert len(segments) <= most
        assert prices == sorted(set(prices), reverse=True)
        assert all(floor <= price <= cap and price.as_tuple().exponent == -2 for price in prices)
        assert all(mw >= 0 and mw.as_tuple().exponent == step.as_tuple().exponent for mw in quantities)
        assert all(added > 0 for added in (np.diff(quantities) if cumulative else quantities[1:]))
    return hours


@st.composite
def curves_on_grid(draw, iso):
    floor, cap, step, most, _ = RULES[iso]
    cents = sorted(draw(st.sets(st.integers(floor * 100, cap * 100), max_size=most)), reverse=True)
    counts = np.cumsum([draw(st.integers(0, 10**5)) for _ in range(len(cents) + 1)]).tolist()
    return list(zip([INF, *(cent / 100 for cent in cents)], [float(count * step) for count in counts], strict=True))


@st.composite
def curves_off_grid(draw, most):
    prices = sorted(draw(st.sets(st.floats(-300, 1999), max_size=most - 1)), reverse=True)
    counts = np.cumsum([draw(st.integers(0, 10**5)) for _ in range(len(prices) + 1)])
    return list(zip([2000.0, *prices], counts / 1000, strict=True))


@each_iso
@seeded
@given(data=st.data(), day=st.sampled_from(list(LABELS)), meaning=st.sampled_from([None, "increment", "cumulative"]))
def test_file_buys_exactly_what_a_curve_on_the_grid_buys(iso, data, day, meaning):
    shapes = data.draw(st.lists(curves_on_grid(iso), min_size=2, max_size=5))
    prices = data.draw(st.lists(st.floats(-500, 5000), min_size=5, max_size=10))
    file = written(iso, shapes, day, **({"segment_mw": meaning} if meaning else {}))
    cumulative = meaning == "cumulative" if meaning else RULES[iso][4]
    assert file.notes == ()
    for index, hour in enumerate(lawful_hours(iso, file, day, cumulative)):
        steps = shapes[index % len(shapes)]
        for price in prices + [limit + nudge for limit, _ in steps for nudge in (-0.001, 0, 0.001)]:
            assert file_buys(hour, price, cumulative) == curve_buys(steps, price)


@each_iso
@seeded
@given(data=st.data(), day=st.sampled_from(list(LABELS)))
def test_file_buys_what_any_other_curve_buys_to_within_half_a_step(iso, data, day):
    floor, cap, step, most, cumulative = RULES[iso]
    shapes = data.draw(st.lists(curves_off_grid(most), min_size=2, max_size=5))
    prices = data.draw(st.lists(st.floats(floor + 0.01, cap), min_size=10, max_size=20))
    slack = float(step) / 2 + 1e-9
    for index, hour in enumerate(lawful_hours(iso, written(iso, shapes, day), day, cumulative)):
        steps = shapes[index % len(shapes)]
        for price in prices:
            least, greatest = curve_buys(steps, min(price + 0.0051, cap)), curve_buys(steps, price - 0.0051)
            assert least - slack <= file_buys(hour, price, cumulative) <= greatest + slack


@each_iso
@seeded
@given(steps=curves_off_grid(25))
def test_curve_of_any_length_gives_a_lawful_file(iso, steps):
    lawful_hours(iso, written(iso, [steps, *[PLAIN] * 23]), WINTER, RULES[iso][4])


@pytest.mark.parametrize("seed", range(8))
def test_merging_leaves_the_least_area_that_brute_force_finds(seed):
    random = np.random.default_rng(seed)
    prices = sorted(random.choice(np.arange(1, 40), 6, replace=False).tolist(), reverse=True)
    totals = np.cumsum(random.integers(1, 20, 7)).tolist()
    steps, probes = list(zip([INF, *prices], totals, strict=True)), np.arange(0.5, 41)
    wanted = np.array([curve_buys(steps, price) for price in probes])
    least = min(
        np.abs(wanted - [curve_buys([steps[0], *zip(kept, levels, strict=True)], price) for price in probes]).sum()
        for kept in combinations(prices, 2)
        for levels in combinations_with_replacement(totals, 2)
    )
    file = written("pjm", [steps, *[PLAIN] * 23], segments=2)
    hour = parse_pjm(file.text)[2][0]
    assert (hour[1], len(hour[2])) == (totals[0], 2)
    assert np.abs(wanted - [file_buys(hour, price, False) for price in probes]).sum() == least
    assert file.notes == ("In 1 hour, steps were merged to keep to the limit of 2 an hour.",)


@each_iso
def test_first_repeated_hour_can_be_the_duplicate(iso):
    file = written(iso, [[(INF, mw)] for mw in range(25)], AUTUMN, duplicate_hour="first")
    assert [hour[:2] for hour in PARSERS[iso](file.text)[2][1:3]] == [((2, "true"), 1), ((2, "false"), 2)]


def test_notes_say_what_the_preset_changed():
    file = written("caiso", [[(2000, 5.0), (-200, 6.0)], [(30.004, 0.004)]])
    for words in ("$2,000 was cut to the cap of $1,000", "-$200 was raised", "$0.01", "buys nothing", "CAISO's rules"):
        assert words in " ".join(file.notes)
    assert [hour[2] for hour in parse_caiso(file.text)[2][:2]] == [[(1000, 5), (-150, 6)], []]


def test_users_rule_outranks_the_preset():
    file = written("caiso", [[(2000, 5.0)]], price_cap_usd_per_mwh=2000)
    assert (parse_caiso(file.text)[2][0][2], file.notes) == ([(2000, 5)], ())


def test_location_stays_text():
    name = '=A&B <"x">, --é'
    as_xml, as_csv = written("pjm", [PLAIN], location=name), written("caiso", [PLAIN], location=name)
    assert (parse_pjm(as_xml.text)[0], as_xml.suffix) == (name, ".xml")
    assert (parse_caiso(as_csv.text)[0], as_csv.suffix) == (f"'{name}", ".csv")
    assert "pnode id" in as_xml.notes[0]


def test_simulated_data_is_labelled_and_the_bid_is_the_same():
    assert "simulated" in written("pjm", [PLAIN], simulated=True).text
    assert "simulated" not in written("pjm", [PLAIN]).text
    for simulated in (True, False):
        rows = pd.read_csv(io.StringIO(written("caiso", [PLAIN], simulated=simulated).text))
        assert set(rows["simulated"]) == {simulated}
    for iso, parse in PARSERS.items():
        assert parse(written(iso, [PLAIN], simulated=True).text) == parse(written(iso, [PLAIN]).text)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"location": None}, r"\[markets.mine.bid\]\s+location ="),
        ({"timezone": "America/Chicago"}, "clock is America/Chicago"),
        ({"curves": frame("pjm", [PLAIN]).iloc[:-3]}, "no curve for the hour from 2027-01-15 23:00 EST"),
        ({"curves": frame("pjm", [PLAIN]).iloc[:0]}, "and 23 more"),
        ({"curves": pd.concat([frame("pjm", [PLAIN], day) for day in (WINTER, SPRING)])}, "outside that day"),
        ({"curves": frame("pjm", [[(30, np.nan)]])}, "missing or negative quantity"),
        ({"rules": BidRules(price_cap_usd_per_mwh=-5)}, "floor is not below the cap"),
    ],
)
def test_refusal_names_the_cause(change, message):
    good = {"curves": frame("pjm", [PLAIN]), "timezone": "US/Eastern", "location": "1", "rules": BidRules()}
    with pytest.raises(TailwattError, match=message):
        bid_file("pjm", day=WINTER, simulated=False, market="mine", **good | change)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        (">42.50<", ">2042.50<", "from 0 to 2000"),
        (">42.50<", ">20.00<", "do not fall"),
        (">5.5<", ">5.55<", "no multiple of 0.1 MW"),
        (">5.5<", ">0.0<", "buys nothing"),
        (">5.5<", ">5.6<", "does not read back"),
        ('hour="24"', 'hour="0"', "hours are not those"),
    ],
)
def test_faulty_text_is_never_returned(monkeypatch, right, wrong, message):
    sound = build.FORMATS["pjm"]
    faulty = replace(sound, write=lambda *arguments: sound.write(*arguments).replace(right, wrong))
    monkeypatch.setitem(build.FORMATS, "pjm", faulty)
    with pytest.raises(TailwattError, match=message):
        written("pjm", [PLAIN])


def test_book_without_a_location_takes_its_markets_location_and_format():
    toml = b"""
        markets.pjm.bid = {location = 12345, format = "pjm"}
        markets.own.bid = {location = "7"}
        markets.plain.bid = {format = "csv"}
    """
    markets = parse_settings(toml, "tailwatt.toml")
    bids = [for_book(markets[name], markets["pjm"]).bid for name in (None, "own", "plain")]
    assert [(bid.location, bid.format) for bid in bids] == [("12345", "pjm"), ("7", "csv"), ("12345", "csv")]
