"""A market's memory of how files with given headers are read, so that tomorrow's needs no flags."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from tailwatt.sources.files.options import Pairs, ReadOptions
from tailwatt.warehouse.imports import Layouts

Result = TypeVar("Result")

# Without these, the same columns would be misread or refused.
_KEPT_FLAGS = ("file_timezone", "date_order", "decimal")


class _ReadAgain(Exception):
    def __init__(self, flags: dict[str, Any]) -> None:
        self.flags = flags


@dataclass
class Memory:
    known: Layouts = field(default_factory=dict)
    learnt: Layouts = field(default_factory=dict)

    def read(self, reader: Callable[[ReadOptions], Result], options: ReadOptions) -> tuple[Result, list[str]]:
        """What `reader` gives with the remembered flags where the user gave none, and a note of those."""
        columns = {key: tuple(map(tuple, own["columns"])) for key, own in self.known.items()}
        try:
            return reader(self._watching(replace(options, remembered=columns), first=True)), []
        except _ReadAgain as again:
            result = reader(self._watching(replace(options, remembered=columns, **again.flags), first=False))
            flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in again.flags.items())
            return result, [f"Read with {flags}, as these headers were before. Give the flag again to change it."]

    def _watching(self, options: ReadOptions, first: bool) -> ReadOptions:
        given = {name: value for name in _KEPT_FLAGS if (value := getattr(options, name))}

        def seen(fingerprint: str, pairs: Pairs) -> None:
            known = self.known.get(fingerprint, {"columns": []})
            if first and (lacking := {name: known[name] for name in _KEPT_FLAGS if name in known.keys() - given}):
                raise _ReadAgain(lacking)
            if (layout := {"columns": list(map(list, pairs))} | given) != known:
                self.learnt[fingerprint] = layout

        return replace(options, on_mapping=seen)
