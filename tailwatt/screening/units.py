"""Changes of unit, found by following the size of the load from block to block over the whole history."""

from dataclasses import dataclass
from statistics import median_low

import numpy as np

from tailwatt.screening.hourly_load import HourlyLoad

UNIT_FACTOR = 30.0
"""About halfway, in ratio, from 1 to the 1,000 between kW and MW."""
RECORD_FACTOR = 5.0
"""A load that starts or stops idling is in the right unit within this factor of the sizes that it has had before."""
SURE_FACTOR = 300.0
"""Beyond this, not even its earlier sizes excuse it."""
RECENT_BLOCKS = 7
"""The accepted size is the median over these, so that it follows gradual growth."""
FEWEST_READINGS = 6
"""Fewer could all lie in a solar book's noon, so they cannot show that the load has shrunk."""


@dataclass(frozen=True)
class Units:
    wrong: np.ndarray
    """For each reading: whether it is in another unit than the accepted one."""
    size_mw: np.ndarray
    """For each reading: the accepted size of the load."""
    switches: list[int]
    """The readings at which another unit became the accepted one."""


def _size(magnitudes: np.ndarray) -> float:
    """The upper quartile, which hours near zero do not move."""
    return float(np.sort(magnitudes)[(len(magnitudes) - 1) * 3 // 4])


def follow_units(readings: HourlyLoad) -> Units:
    """The accepted unit is the first, until another has lasted longer or the user trusts a reading in another."""
    magnitude = np.abs(readings.load_mw)
    usable = (magnitude > 0) & ~readings.distrusted
    wrong, size_mw = np.zeros(len(magnitude), dtype=bool), np.full(len(magnitude), np.nan)
    switches: list[int] = []
    sizes: list[float] = []
    accepted_hours = odd_hours = 0
    for block in readings.blocks:
        values = magnitude[block][usable[block]]
        if not len(values):
            continue
        size = _size(values)
        accepted = median_low(sizes[-RECENT_BLOCKS:] or [size])
        smallest, largest = min(sizes, default=size), max(sizes, default=size)
        ceiling = max(UNIT_FACTOR * accepted, min(RECORD_FACTOR * largest, SURE_FACTOR * accepted))
        odd = magnitude[block] > ceiling
        floor = min(accepted / UNIT_FACTOR, max(smallest / RECORD_FACTOR, accepted / SURE_FACTOR))
        shrunk = size < floor and (len(values) >= FEWEST_READINGS or odd_hours > 0)
        if shrunk:
            odd |= magnitude[block] < accepted / UNIT_FACTOR
        odd &= usable[block]
        if shrunk or size > ceiling:
            odd_hours += int(odd.sum())
            vouched = (odd & readings.trusted[block]).any()
            if vouched or odd_hours > accepted_hours:
                switch = block.start + int(odd.argmax())
                switches.append(switch)
                sizes, accepted_hours, odd_hours = [_size(magnitude[block][odd])], odd_hours, 0
                wrong[block], size_mw[block] = usable[block] & ~odd, sizes[0]
                wrong[block.start : switch] = False
                continue
        else:
            sizes.append(size)
            accepted_hours, odd_hours = accepted_hours + len(values), 0
        wrong[block], size_mw[block] = odd, accepted
    return Units(wrong & ~readings.trusted, size_mw, switches)
