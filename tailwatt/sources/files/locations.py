"""Name locations one way, and choose one of those in a file."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from tailwatt.errors import TailwattError
from tailwatt.market import CAISO_AREA, CAISO_HUBS
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table, listed
from tailwatt.sources.pjm_zones import NAMED_NODES, RTO, find_area, find_zone, letters

Kind = Literal["price", "load", "plain"]

_HUB = re.compile(f"(?:TH)?({'|'.join(CAISO_HUBS)})(?:GENAPND)?")
_CANONICAL = {"RTOCOMBINED": "RTO", "PJMRTO": "PJM-RTO", "CAISOTAC": CAISO_AREA, "CISO": CAISO_AREA}
# PJM calls its whole system PJM-RTO in prices and RTO in load, and not every feed has node ids.
_SAME_PLACE = {node: letters(name) for node, name in NAMED_NODES.items()} | dict.fromkeys(("PJMRTO", "PJM", "1"), "RTO")


class NoSuchLocation(TailwattError):
    """The file holds nothing for the user's --location."""


@dataclass(frozen=True)
class Location:
    name: str
    node_id: str = ""

    def answers_to(self, wanted: str) -> bool:
        spellings = (self.name, self.node_id, f"{self.name} {self.node_id}")
        return _key(wanted) in {_key(spelling) for spelling in spellings} - {""}


def canonical_location(name: str) -> str:
    """One spelling for each place: NP-15, np15 and TH_NP15_GEN-APND are all NP15."""
    name = unicodedata.normalize("NFKC", name)
    if hub := _HUB.fullmatch(letters(name)):
        return hub[1]
    return _CANONICAL.get(letters(name), " ".join(name.upper().split()))


def stored_area_name(name: str, options: ReadOptions) -> str:
    """One name for a PJM area's load: the spelling that the market already holds, else the metered load's."""
    area = find_area(name)
    if area is None:
        return name
    if options.load_location and find_area(options.load_location) == area:
        return options.load_location
    return area.name


def _key(name: str) -> str:
    key = letters(canonical_location(name))
    return _SAME_PLACE.get(key, key)


def choose_location(table: Table, held: Sequence[Location], kind: Kind, options: ReadOptions) -> Location:
    """The user's location, else the file's only one, else the market's own."""
    names = [place.name for place in held]
    shown = listed(sorted(f"{p.name} ({p.node_id})" if names.count(p.name) > 1 else p.name for p in held[:500]))
    own: dict[Kind, list[str | None]] = {
        "price": [options.price_location],
        "load": [options.load_location or RTO.name],
        "plain": [options.price_location, options.load_location],
    }
    if options.location:
        if match := _only_match(table, held, options.location, kind):
            return match
        if any(names) and (kind == "price" or not options.location_is_for_prices):
            problem = f"no location matches {options.location!r}; the file holds {shown}. Choose one with --location."
            raise NoSuchLocation(str(table.error(problem)))
    matches = (_only_match(table, held, wanted, kind) for wanted in own[kind] if wanted)
    chosen = held[0] if len(held) == 1 else next(filter(None, matches), None)
    if chosen is None:
        raise table.error(f"the file holds {len(held):,} locations ({shown}). Choose one with --location.")
    return chosen


def _same_zone(held: Sequence[Location], wanted: str, kind: Kind) -> list[Location]:
    """The locations that are the wanted PJM zone or load area under another feed's name."""
    find = find_zone if kind == "price" else find_area
    for area in (find(wanted), find_zone(wanted)):
        if area and (matches := [place for place in held if find(place.name) == area]):
            return matches
    return []


def _only_match(table: Table, held: Sequence[Location], wanted: str, kind: Kind) -> Location | None:
    matches = [place for place in held if place.answers_to(wanted)] or _same_zone(held, wanted, kind)
    if len(matches) > 1:
        exact = [place for place in matches if wanted.strip().upper() in (place.name, place.node_id)]
        if len(exact) == 1:
            return exact[0]
        raise table.error(
            f"{len(matches)} locations match {wanted!r} ({listed(p.node_id or p.name for p in matches)}). "
            "Give one of these to --location."
        )
    return matches[0] if matches else None


def keep_one_location(
    table: Table, name_column: str | None, kind: Kind, options: ReadOptions, id_column: str | None = None
) -> tuple[Table, str]:
    """The rows of the chosen location, and its canonical name. An id outranks a name, which can change."""
    column = id_column or name_column
    if column is None:
        return table, ""
    written = table.text(name_column or column)
    names = written.map({name: canonical_location(name) for name in written.unique()})
    keys = table.text(id_column).str.removesuffix(".0") if id_column else names
    if kind != "plain" or keys.ne("").any():
        table.refuse(keys.eq(""), column, "is blank. Fill in the location, or delete the row.")
    if id_column:
        names = names.mask(names.eq("") | names.eq(keys), keys.replace(NAMED_NODES))
    latest = pd.DataFrame({"key": keys, "name": names}).drop_duplicates("key", keep="last")
    held = [Location(name, key if id_column else "") for key, name in latest.itertuples(index=False)]
    chosen = choose_location(table, held, kind, options)
    keep = keys == (chosen.node_id if id_column else chosen.name)
    table.note_left_out(int((~keep).sum()), "row", f"locations other than {chosen.name}")
    return table.where(keep), chosen.name
