"""Meters' net energy with the export within it, and what a later reading does to a stored one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tailwatt.frames import from_matrix, to_matrix

_SAME_KWH = 1e-9


@dataclass
class Energy:
    """Two (meters, hours) matrices, indexed as one. Most meters have no export, and take no memory for it."""

    kwh: np.ndarray
    """Import less export; NaN where it is missing."""
    export: np.ndarray | None = None
    """NaN where only the net is known."""

    @classmethod
    def missing(cls, *shape: int) -> "Energy":
        return cls(np.full(shape, np.nan))

    @classmethod
    def from_rows(cls, rows: pd.DataFrame, prefix: str = "") -> "Energy":
        energy, exports = cls(to_matrix(rows[f"{prefix}kwh"])), rows[f"{prefix}export_kwh"]
        if (known := exports.notna().to_numpy()).any():
            energy.export = energy.exported()
            energy.export[known] = to_matrix(exports[known])
        return energy

    def columns(self, prefix: str = "") -> dict[str, Any]:
        """As list columns. A row with no known export has a null."""
        known, values = np.zeros(len(self.kwh), dtype=bool), np.empty(0)
        if self.export is not None:
            known = ~np.isnan(self.export).all(axis=1)
            values = self.export[known].astype(float).ravel()
        offsets = np.r_[0, known.cumsum() * self.kwh.shape[1]].astype(np.int32)
        exports = pd.arrays.ArrowExtensionArray(pa.ListArray.from_arrays(offsets, values, mask=pa.array(~known)))
        return {f"{prefix}kwh": from_matrix(self.kwh), f"{prefix}export_kwh": exports}

    def exported(self) -> np.ndarray:
        return np.full(self.kwh.shape, np.nan) if self.export is None else self.export

    def __getitem__(self, cells: Any) -> "Energy":
        return Energy(self.kwh[cells], None if self.export is None else self.export[cells])

    def __setitem__(self, cells: Any, other: "Energy") -> None:
        self.kwh[cells] = other.kwh
        if self.export is not None or other.export is not None:
            self.export = self.exported()
            self.export[cells] = other.exported()

    def where(self, keep: np.ndarray, other: "Energy") -> "Energy":
        kwh = np.where(keep, self.kwh, other.kwh)
        if self.export is None and other.export is None:
            return Energy(kwh)
        return Energy(kwh, np.where(keep, self.exported(), other.exported()))

    def without(self, gone: np.ndarray) -> "Energy":
        return self.where(~gone, Energy.missing(1, 1))

    def differs(self, other: "Energy") -> np.ndarray:
        """Of use only where this one is not missing."""
        if self.export is None:
            return self.kwh != other.kwh
        return (self.kwh != other.kwh) | (~np.isnan(self.export) & (self.export != other.exported()))


def merged(before: Energy, given: Energy, flow: str) -> Energy:
    """A given hour replaces the stored one. One direction alone replaces that direction, and nets against the other."""
    if flow == "export":
        # A stored net below zero with no known export cannot be use.
        used = np.fmax(before.kwh + np.nan_to_num(before.exported()), 0)
        export = np.abs(given.kwh)
        given = before.where(export == before.exported(), Energy(used - export, export))
    elif before.export is not None and flow == "import":
        given = Energy(given.kwh - np.nan_to_num(before.export), before.export)
    elif before.export is not None:
        given = before.where(np.isnan(given.exported()) & _same_net(before, given), given)
    return given.where(~np.isnan(given.kwh), before)


def restates_net(before: Energy, given: Energy) -> bool:
    """Whether what looked like use alone is the stored net, in every hour with export. It must not be netted twice."""
    exporting = (before.exported() > 0) & ~np.isnan(given.kwh)
    return bool(exporting.any() and _same_net(before, given)[exporting].all())


def _same_net(before: Energy, given: Energy) -> np.ndarray:
    return np.abs(before.kwh - given.kwh) < _SAME_KWH
