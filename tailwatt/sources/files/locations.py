"""Name locations one way, and choose one of those in a file."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table, listed

Kind = Literal["price", "load", "plain"]

_HUB = re.compile(r"(?:TH)?(NP15|SP15|ZP26)(?:GENAPND)?")
_CANONICAL = {"RTOCOMBINED": "RTO", "PJMRTO": "PJM-RTO", "CAISOTAC": "CA ISO-TAC", "CISO": "CA ISO-TAC"}
_PJM_NODES = {"1": "PJM-RTO", "51288": "WESTERN HUB", "51217": "EASTERN HUB"}
_PJM_TOTAL = "RTO"
# PJM calls its whole system PJM-RTO in prices and RTO in load, and not every feed has node ids.
_SAME_PLACE = {"PJMRTO": "RTO", "PJM": "RTO", "1": "RTO", "51288": "WESTERNHUB", "51217": "EASTERNHUB"}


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
    letters = _letters(name)
    if hub := _HUB.fullmatch(letters):
        return hub[1]
    return _CANONICAL.get(letters, " ".join(name.upper().split()))


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.upper())


def _key(name: str) -> str:
    letters = _letters(canonical_location(name))
    return _SAME_PLACE.get(letters, letters)


def choose_location(table: Table, held: Sequence[Location], kind: Kind, options: ReadOptions) -> Location:
    """The user's location, else the file's only one, else the market's own.

    One --location serves every file of a command, so only a price file has to hold it.
    """
    names = [place.name for place in held]
    shown = listed(sorted(f"{p.name} ({p.node_id})" if names.count(p.name) > 1 else p.name for p in held[:500]))
    own: dict[Kind, list[str | None]] = {
        "price": [options.price_location],
        "load": [options.load_location or _PJM_TOTAL],
        "plain": [options.price_location, options.load_location],
    }
    if options.location:
        if match := _only_match(table, held, options.location):
            return match
        if kind == "price":
            raise table.error(
                f"no location matches {options.location!r}; the file holds {shown}. Choose one with --location."
            )
    matches = (_only_match(table, held, wanted) for wanted in own[kind] if wanted)
    chosen = held[0] if len(held) == 1 else next(filter(None, matches), None)
    if chosen is None:
        raise table.error(f"the file holds {len(held):,} locations ({shown}). Choose one with --location.")
    if options.location and chosen.name:
        table.notes.append(f"No location here matches {options.location!r}; took {chosen.name}.")
    return chosen


def _only_match(table: Table, held: Sequence[Location], wanted: str) -> Location | None:
    matches = [place for place in held if place.answers_to(wanted)]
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
        names = names.mask(names.eq("") | names.eq(keys), keys.replace(_PJM_NODES))
    latest = pd.DataFrame({"key": keys, "name": names}).drop_duplicates("key", keep="last")
    held = [Location(name, key if id_column else "") for key, name in latest.itertuples(index=False)]
    chosen = choose_location(table, held, kind, options)
    keep = keys == (chosen.node_id if id_column else chosen.name)
    table.note_left_out(int((~keep).sum()), "row", f"locations other than {chosen.name}")
    return table.where(keep), chosen.name
