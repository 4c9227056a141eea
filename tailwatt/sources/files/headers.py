"""Work out which column of a plain table is which: by the user's word, a publisher's layout, or the header."""

import hashlib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from tailwatt.errors import TailwattError
from tailwatt.sources.files import names as n
from tailwatt.sources.files.day_rows import day_slots
from tailwatt.sources.files.options import Pairs, ReadOptions
from tailwatt.sources.files.publishers import PRICE, Publisher, matching, publisher_of
from tailwatt.sources.files.table import NO_ROWS, Table, as_text, listed, normalise_name

MANY = "*"
TIME_LIKE = r"(.*_)?((date_?)?time(_?stamp)?|date|day|hour|hr|period|interval|ts|ds|utc)(_.*)?"
_UNIT = r"(usd_|eur_|c_|cents_)?(per_)?[kmg]?wh?|(deg_?)?[cf]"
_BARE_UNITS = ("mw", "kw", "mwh")


@dataclass
class Columns:
    """The column that each name of the plain layout stands for. One name may stand for MANY: hours, or meters."""

    publisher: Publisher
    names: dict[str, str] = field(default_factory=dict)
    many: list[str] = field(default_factory=list)
    pairs: Pairs = ()

    @property
    def values(self) -> list[str]:
        return [name for name in self.names if n.holds_values(name) or name == PRICE]

    @property
    def time(self) -> str | None:
        return next((name for name in n.TIMES if name in self.names), None)

    @property
    def is_day_rows(self) -> bool:
        return bool(self.many) and not self.time and n.DATE in self.names and bool(day_slots(self.many))

    @property
    def is_meters(self) -> bool:
        return any(name in self.names for name in n.ENERGY)

    @property
    def is_clear(self) -> bool:
        return bool(self.values and (self.time or self.is_day_rows))

    @property
    def has_own_names(self) -> bool:
        """Whether the table has its time and a series without a flag or a synonym."""
        own = self.names.get(n.START) == n.START and any(n.is_own(self.names[name]) for name in self.values)
        return own and not self.pairs

    def unread(self, columns: Collection[str]) -> list[str]:
        taken = {*self.names.values(), *self.many, *self.publisher.areas}
        return [column for column in columns if column not in taken]


def fingerprint(columns: Collection[str]) -> str:
    """The same for the same headers in any order. Numbers do not count, so a new meter's column changes nothing."""
    return hashlib.sha256(" ".join(sorted(set(map(family, columns)))).encode()).hexdigest()[:16]


def family(column: str) -> str:
    return re.sub("[0-9]+", "#", column)


def is_clear(columns: Collection[str], options: ReadOptions) -> bool:
    """Whether a row is a header that leaves nothing in doubt."""
    return identify([column for column in columns if column], options).is_clear


def is_likely(columns: Collection[str], options: ReadOptions) -> bool:
    """Whether a row could be a header, if nothing clearer is found. A title such as `Date, 6/1/2025` could not."""
    named = [column for column in columns if column]
    if len(named) < 2 or (len(named) < 23 and matching(r"[0-9]+_[0-9]+_[0-9]+.*", named)):
        return False
    mapped = any(normalise_name(header) in named for _, header in options.columns)
    return mapped or bool(matching(TIME_LIKE, named) or identify(named, options).time)


def identify(columns: Collection[str], options: ReadOptions, units: Mapping[str, str] | None = None) -> Columns:
    """What can be told of these headers. Pairs that name a header which is absent are passed over."""
    found, units = Columns(publisher_of(columns)), units or {}
    pairs = options.columns or options.remembered.get(fingerprint(columns), ())
    if all(_meant(name, header, columns) for name, header in pairs):
        found.pairs = pairs
    spread = None
    for written, header in found.pairs:
        name, meant = normalise_name(written), _meant(written, header, columns)
        if len(meant) == 1 and meant != [MANY]:
            found.names[name] = meant[0]
        else:
            spread, found.many = name, [] if meant == [MANY] else meant
            found.names[name] = MANY
    for column in found.unread(columns):
        if column in n.HEADERS and n.is_own(column):
            _take(found, column, [column])
    for name, pattern in found.publisher.headers.items():
        _take(found, name, [c for c in matching(pattern, columns) if c not in found.names.values()])
    for column in found.unread(columns):
        if column in n.HEADERS or ("forecast" in column and not n.PATTERNS[n.ISSUED].fullmatch(column)):
            _take(found, column, [column])
    rest = found.unread(columns)
    if found.values:
        rest = [column for column in rest if column not in _BARE_UNITS or found.names.get(n.START) != n.START]
    for name, synonyms in n.PATTERNS.items():
        _take(found, name, [c for c in rest if synonyms.fullmatch(c) or synonyms.fullmatch(f"{c}_{units.get(c)}")])
    told = {normalise_name(name) for name, _ in found.pairs}.intersection(found.values)
    if (told or set(found.values)) - set(n.ENERGY) and (told or found.names.get(n.KWH) != n.KWH):
        found.names = {name: column for name, column in found.names.items() if name not in n.ENERGY}
    if not found.many and (spread or not found.values):
        _find_many(found, found.unread(columns), spread, units)
    return found


def _take(found: Columns, name: str, candidates: list[str]) -> None:
    """Give a name its only candidate, unless its series, or the time, is already spoken for."""
    series = {n.quantity(other).series for other in found.names}
    told = any(normalise_name(other) in n.TIMES for other, _ in found.pairs)
    if len(candidates) == 1 and n.quantity(name).series not in series and not (told and name in n.TIMES):
        found.names[name] = candidates[0]


def _meant(name: str, header: str, columns: Collection[str]) -> list[str]:
    """The columns that one --column stands for: one, a run of hours or meters, or MANY for all the rest."""
    if header.strip() == MANY:
        return [MANY]
    key = normalise_name(header).replace("_", "")
    exact = [c for c in columns if c == normalise_name(header)] or [c for c in columns if c.replace("_", "") == key]
    if not key or not n.holds_values(normalise_name(name)):
        return exact[:1]
    begun = exact or [column for column in columns if column.replace("_", "").startswith(key)]
    slots = day_slots(columns)
    if begun and begun[0] in slots:
        return list(slots)
    if normalise_name(name) not in n.ENERGY:
        return exact[:1]
    if not exact:
        return begun if len(begun) > 1 else []
    alike = [column for column in columns if family(column) == family(exact[0])]
    return alike if alike[0] == exact[0] else exact[:1]


def _find_many(found: Columns, rest: list[str], spread: str | None, units: Mapping[str, str]) -> None:
    """Hours or meters side by side. Their name is the user's, or follows from a unit that all of them give."""
    slots = list(day_slots(rest)) if n.DATE in found.names and not found.time else []
    given = {units.get(column) or column.removesuffix("_x").rpartition("_")[2] for column in slots or rest}
    found.many = slots or (rest if spread or (given == {"kwh"} and len(rest) > 1) else [])
    if found.many and not spread and len(given) == 1:
        unit = given.pop()
        if unit in (*_BARE_UNITS, n.KWH):
            found.names[unit if unit == n.KWH else f"load_{unit}"] = MANY


def resolve(table: Table, options: ReadOptions) -> tuple[Table, Columns]:
    """The table without its units row and footer, and its columns. A --column that does not fit is refused."""
    columns = list(table.cells)
    _check_pairs(table, options.columns)
    table, units = _take_units(table)
    found = identify(columns, options, units)
    for name in found.values:
        for column in found.many if found.names[name] == MANY else [found.names[name]]:
            unit, expected = units.get(column), n.quantity(name).unit
            if expected and unit and re.sub("^(usd_)?(per_)?(deg_?)?", "", unit) != expected:
                raise table.error(f"{column} would be {name}, but the units row says {unit}. Correct one of them.")
            if "usd" in name and re.search("[€£¢]", table.written(column)):
                raise table.error(f"{table.written(column)} is not in dollars. Convert it, and name it {name}.")
    return table, found


def report(table: Table, found: Columns, options: ReadOptions) -> None:
    """Tell the caller of the pairs that were applied, and the user if they were remembered ones."""
    if found.pairs and not options.columns:
        table.notes.append(f"Read as before, with {' '.join(f'--column {a}={b}' for a, b in found.pairs)}.")
    if options.on_mapping:
        options.on_mapping(fingerprint(table.cells.columns), found.pairs)


def _check_pairs(table: Table, pairs: Pairs) -> None:
    for name, header in pairs:
        if normalise_name(name) not in n.HEADERS and "forecast" not in name.lower():
            raise TailwattError(
                f"--column: {name[:60]!r} is no name of the plain layout. Choose from {listed(n.HEADERS)}, "
                "or any name with 'forecast' in it."
            )
        if not _meant(name, header, list(table.cells)) or (header == MANY and not n.holds_values(name.lower())):
            choices = listed(map(table.written, table.cells))
            raise table.error(f"no column is headed {header[:60]!r}. Give --column {name}= one of {choices}.")
    series = [n.quantity(normalise_name(name)).series for name, _ in pairs]
    headers = [normalise_name(header) for _, header in pairs]
    if len(set(series)) < len(pairs) or len(set(headers)) < len(pairs):
        raise TailwattError("--column gives one series or one header twice. Give each once.")


def _take_units(table: Table) -> tuple[Table, dict[str, str]]:
    cells = table.cells
    if len(cells) > 1 and cells.shape[1] > 1:
        last = [text for text in as_text(cells.iloc[-1]) if text]
        if len(last) == 1 and not re.search("[0-9]", last[0]):
            table.note_left_out(1, "row", "a footer below the data")
            cells = cells.iloc[:-1]
    first = {str(column): normalise_name(str(cell).replace("¢", "c/")) for column, cell in cells.iloc[0].items()}
    units = {column: text for column, text in first.items() if re.fullmatch(_UNIT, text)}
    if not units or any(re.search("[0-9]", text) for text in first.values()):
        return replace(table, cells=cells), {}
    if len(cells) == 1:
        raise table.error(NO_ROWS)
    return replace(table, cells=cells.iloc[1:]), units
