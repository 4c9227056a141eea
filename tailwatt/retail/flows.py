"""Meters' imports and exports, apart, in little more memory than their net."""

from collections.abc import Iterator
from dataclasses import dataclass

import numba
import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from tailwatt.meters import MeterHours, overlap_kwh

_BLOCK = 250


@numba.njit(cache=True, nogil=True)
def _add_up(kwh: np.ndarray, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
    hours = kwh.shape[1]
    # One array, filled in place, because numba is slow to compile `np.stack`.
    sums = np.zeros((4, hours))
    net, reporting, whole, exports = sums[0], sums[1], sums[2], sums[3]
    total = 0.0
    for meter in members:
        weight, readings = weights[meter], kwh[meter]
        for hour in range(hours):
            reading = readings[hour]
            seen = not np.isnan(reading)
            net[hour] += reading if seen else 0.0
            reporting[hour] += weight if seen else 0.0
            exports[hour] -= reading if reading < 0 else 0.0
        total += weight
    whole[:] = total
    return sums


@dataclass(frozen=True)
class Flows:
    meter_ids: list[str]
    hours: pd.DatetimeIndex
    kwh: np.ndarray
    """(meters, hours): import less export; NaN where it is missing."""
    overlap: csr_array
    """(meters, hours): what was both imported and exported within the hour, which the net hides."""

    @classmethod
    def of(cls, meters: MeterHours) -> "Flows":
        known = meters.export_kwh
        overlap = csr_array(meters.kwh.shape) if known is None else csr_array(overlap_kwh(meters.kwh, known))
        return cls(meters.meter_ids, meters.hours, meters.kwh, overlap)

    def during(self, span: slice) -> "Flows":
        return Flows(self.meter_ids, self.hours[span], self.kwh[:, span], self.overlap[:, span])

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """A few meters at a time: imports and exports, with zero for a gap, and where they have readings."""
        for start in range(0, len(self.kwh), _BLOCK):
            net, overlap = self.kwh[start : start + _BLOCK], self.overlap[start : start + _BLOCK]
            seen = ~np.isnan(net)
            imports, exports = np.fmax(net, 0), np.fmax(-net, 0)
            if overlap.nnz:
                both = overlap.toarray() * seen
                imports, exports = imports + both, exports + both
            yield imports, exports, seen

    def totals(self, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(4, hours): the members' net, the weight of those that have a reading, the weight of all, and exports."""
        totals = _add_up(self.kwh, members, weights)
        if self.overlap.nnz:
            totals[3] += self.overlap[members].sum(axis=0)
        return totals
