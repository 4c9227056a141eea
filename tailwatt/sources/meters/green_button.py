"""Green Button XML: an Atom feed whose entries are joined by their links."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from tailwatt.errors import TailwattError
from tailwatt.meters import Flow
from tailwatt.sources.files.xml_records import Record, read_records
from tailwatt.sources.meters.channel import Channel
from tailwatt.sources.meters.intervals import LAST_SECOND
from tailwatt.words import counted

_RESOURCES = ("usagepoint", "meterreading", "readingtype", "intervalblock")
_NAMES = frozenset({"entry", "link", "intervalreading", "readingquality", *_RESOURCES})
_FLOWS: dict[str, Flow] = {"0": "import", "1": "import", "4": "net", "19": "export"}
_GAS_UNITS = ("169", "119", "42")
_FORECAST = "12"
_AGAIN = "Download the file again."


@dataclass(eq=False, repr=False)
class _Entry:
    links: dict[str, list[str]] = field(default_factory=dict)
    title: str = ""
    resource: Record | None = None
    blocks: list[tuple[Record, list[Record]]] = field(default_factory=list)

    def hrefs(self, *relations: str) -> list[str]:
        return [href for relation in relations for href in self.links.get(relation, [])]

    @property
    def fields(self) -> dict[str, str]:
        return self.resource.fields if self.resource else {}


def read(source: str, data: bytes, encoding: str | None, notes: list[str]) -> Iterator[Channel]:
    entries = _entries(source, data, encoding)
    points, meter_readings, types, blocks = (
        [entry for entry in entries if entry.resource and entry.resource.name == name] for name in _RESOURCES
    )
    owners, homes = _by_link(meter_readings, "related", "self"), _by_link(points, "related", "self")
    type_at = _by_link(types, "self")
    runs: dict[tuple[_Entry | None, _Entry], list[_Entry]] = {}
    for block in blocks:
        owner = _parent(block, owners) or _only(meter_readings)
        kind = next((type_at[href] for href in owner.hrefs("related") if href in type_at), None) if owner else None
        kind, point = kind or _only(types), (owner and _parent(owner, homes)) or _only(points)
        if kind is None and "interval/unitofmeasure" in block.fields:
            point, kind = _described(block.blocks[0][0])
        if kind is None or (points and point is None):
            raise TailwattError(
                f"{source}, line {block.blocks[0][0].line}: no link ties these readings to one "
                f"{'UsagePoint' if kind else 'ReadingType'}, so their meter or unit is unknown. {_AGAIN}"
            )
        runs.setdefault((point, kind), []).append(block)
    channels: dict[_Entry | None, list[Channel]] = {}
    for (point, kind), run in runs.items():
        if reason := _unusable(point, kind.fields):
            count = sum(len(readings) for entry in run for _, readings in entry.blocks)
            notes.append(f"Left out {counted(count, 'reading')}: {reason}.")
        elif len(intervals := _intervals(source, kind, run)):
            flow = _FLOWS[kind.fields.get("flowdirection") or "1"]
            channels.setdefault(point, []).append(Channel(intervals, flow, private=_who(point)))
    if len({_who(point) for point in channels}) < len({tuple(p.hrefs("self")[-1:]) for p in channels if p}):
        raise TailwattError(f"{source}: two usage points have the same identifier. Download each one by itself.")
    for own in channels.values():
        yield from _without_overlap(own, notes)


def _entries(source: str, data: bytes, encoding: str | None) -> list[_Entry]:
    entries, readings, forecast = [_Entry()], [], False
    for record in read_records(source, data, _NAMES, encoding, wrappers=("entry", "usagepoint")):
        entry = entries[-1]
        if record.name == "readingquality":
            forecast |= record.fields.get("quality") == _FORECAST
        elif record.name == "intervalreading":
            if forecast:
                record.fields.pop("value", None)
            readings.append(record)
            forecast = False
        elif record.name == "link":
            href = record.fields.get("@href", "").strip().rstrip("/")
            entry.links.setdefault(record.fields.get("@rel", ""), []).append(href)
        elif record.name == "entry":
            entry.title = record.fields.get("title", "")
            entries.append(_Entry())
        else:
            joins = entry.resource and entry.resource.name == record.name == "intervalblock"
            if entry.resource and (not joins or "interval/unitofmeasure" in record.fields):
                entries.append(entry := _Entry())
            entry.resource = record
            if record.name == "intervalblock":
                entry.blocks.append((record, readings))
                readings = []
    return entries


def _described(block: Record) -> tuple[_Entry, _Entry]:
    """The usage point and reading type of one of Duke Energy's blocks, which name their own meter, unit and length."""
    about = {name.removeprefix("interval/"): value.lower() for name, value in block.fields.items()}
    power = {"wh": "0", "kwh": "3"}.get(about["unitofmeasure"])
    kind = {"poweroftenmultiplier": power or "", "intervallength": about.get("secondsperinterval", "")}
    kind["uom"] = "72" if power and about.get("servicetype", "electric").startswith("electric") else ""
    links = {"self": [f"duke {about['servicepointid']}"]} if about.get("servicepointid") else {}
    return _Entry(links), _Entry(resource=block._replace(fields=kind))


def _by_link(entries: list[_Entry], *relations: str) -> dict[str, _Entry]:
    """Entries by the links that only one resource has."""
    found: dict[str, list[_Entry]] = {}
    for entry in entries:
        for href in entry.hrefs(*relations):
            found.setdefault(href, []).append(entry)
    return {href: only for href, holders in found.items() if (only := _only(holders))}


def _only(entries: list[_Entry]) -> _Entry | None:
    """The one resource among these, which a feed may repeat."""
    distinct = {(*entry.hrefs("self")[-1:], *entry.fields.items()) for entry in entries}
    return entries[0] if len(distinct) == 1 else None


def _parent(entry: _Entry, parents: dict[str, _Entry]) -> _Entry | None:
    """The entry that links to this one's collection or, failing that, whose address this one's extends."""
    for href in entry.hrefs("up", "self"):
        while href:
            if href in parents:
                return parents[href]
            href = href.rpartition("/")[0]
    return None


def _unusable(point: _Entry | None, kind: dict[str, str]) -> str | None:
    service = (point.fields.get("servicecategory/kind") if point else None) or "0"
    if service == "1" or kind.get("commodity") == "7" or (kind.get("uom") in _GAS_UNITS and service != "2"):
        return "gas, not electricity"
    if service != "0" or kind.get("uom") != "72":
        return "not electricity in watt-hours"
    if kind.get("accumulationbehaviour") in ("1", "2", "3", "9", "12"):
        return "running totals or instant values, not energy by interval"
    if (kind.get("flowdirection") or "1") not in _FLOWS:
        return "the flow is not import, export or net"
    return None


def _intervals(source: str, kind: _Entry, run: list[_Entry]) -> pd.DataFrame:
    assert kind.resource
    power = _number(source, kind.resource, "poweroftenmultiplier") or 0
    if abs(power) > 12:
        raise TailwattError(f"{source}, line {kind.resource.line}: powerOfTenMultiplier is out of range. {_AGAIN}")
    usual = _number(source, kind.resource, "intervallength")
    rows = []
    for block, readings in (block for entry in run for block in entry.blocks):
        following = _number(source, block, "interval/start")
        for reading in readings:
            start = _number(source, reading, "timeperiod/start", following)
            seconds = _number(source, reading, "timeperiod/duration", usual)
            if start is None or seconds is None or not (0 < start < LAST_SECOND and 1 <= seconds <= 400 * 86_400):
                raise TailwattError(
                    f"{source}, line {reading.line}: the reading has no usable start or length. {_AGAIN}"
                )
            rows.append((start, seconds, _number(source, reading, "value")))
            following = start + seconds
    read = pd.DataFrame(rows, columns=["start", "seconds", "value"], dtype="float64")
    starts = pd.to_datetime(read["start"].astype("int64"), unit="s", utc=True).dt.as_unit("us")
    kwh = read["value"] / 10 ** (3 - power)
    return pd.DataFrame({"interval_start": starts, "seconds": read["seconds"].astype("int64"), "kwh": kwh})


def _number(source: str, record: Record, name: str, default: float | None = None) -> float | None:
    written = record.fields.get(name)
    if not written:
        return default
    if not re.fullmatch(r"[+-]?[0-9]{1,18}(\.[0-9]*)?", written):
        raise TailwattError(f"{source}, line {record.line}: {name} is not a number. {_AGAIN}")
    return float(written)


def _who(point: _Entry | None) -> str:
    """A usage point's own id. Some utilities call every home's "1", which needs its path and title too."""
    href = "".join(point.hrefs("self")[-1:]) if point else ""
    own = href.rpartition("/")[2]
    if len(own) >= 6 and own.lower() != "usagepoint":
        return f"espi {own}"
    return f"espi {href} {point.title}" if point and (href or point.title) else ""


def _without_overlap(channels: list[Channel], notes: list[str]) -> list[Channel]:
    """Drop the series that restate others: daily totals, and import or export beside their net."""
    kept = [channel for channel in channels if channel.intervals["seconds"].min() <= 3600] or channels
    if any(channel.flow == "net" for channel in kept):
        kept = [channel for channel in kept if channel.flow == "net"]
    if len(kept) < len(channels):
        notes.append(f"Left out {len(channels) - len(kept)} series that a finer or net series of the meter restates.")
    return kept
