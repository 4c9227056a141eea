"""What a fleet earns on the spot market, with outages.

A unit is required or in reserve as its schedule says, and available or failed by chance: four states in all. It fails
more often when required, and in storms.
"""

import numba
import numpy as np

from tailwatt.settings.hedging import Unit


@numba.njit(cache=True, nogil=True)
def schedule(margins: np.ndarray, min_run: int, ramp: float) -> np.ndarray:
    """Output as a share of capacity, for one path of price less cost.

    The runs are the best ones of at least `min_run` hours. Ramps then trim them, and a run that no longer pays
    is dropped.
    """
    hours = len(margins)
    # Loops, because numba is slow to compile the array expressions that would do the same.
    output = np.zeros(hours)
    for hour in range(hours):
        output[hour] = margins[hour] > 0
    if min_run > 1:
        sums, idle, running = np.zeros(hours + 1), np.zeros(hours + 1), np.zeros(hours + 1)
        for hour in range(hours):
            sums[hour + 1] = sums[hour] + margins[hour]
        for hour in range(hours - 1, -1, -1):
            end = min(hour + min_run, hours)
            idle[hour] = max(idle[hour + 1], sums[end] - sums[hour] + running[end])
            running[hour] = max(idle[hour], margins[hour] + running[hour + 1])
        hour, on = 0, False
        while hour < hours:
            stays = on and running[hour] > idle[hour]
            on = stays or idle[hour] > idle[hour + 1]
            length = min_run if on and not stays else 1
            output[hour : hour + length] = on
            hour += length
    if ramp >= 1:
        return output
    start = 0
    for end in range(hours + 1):
        if end == hours or output[end] == 0:
            earned = 0.0
            for hour in range(start, end):
                output[hour] = min(1.0, ramp * (hour - start + 1), ramp * (end - hour))
                earned += output[hour] * margins[hour]
            if earned <= 0:
                output[start:end] = 0
            start = end + 1
    return output


@numba.njit(cache=True, nogil=True)
def _operate(
    margins: np.ndarray,
    stormy: np.ndarray,
    storm_factor: float,
    edges: np.ndarray,
    stage_of: np.ndarray,
    count: int,
    times: np.ndarray,
    min_run: int,
    ramp: float,
    chance: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Each (path, stage)'s margin per MW of one unit, summed over the units; and the unit-hours failed."""
    paths, hours = margins.shape
    earned, failed = np.zeros((paths, len(edges) - 1)), np.zeros((paths, len(edges) - 1))
    hazard = np.zeros(hours + 1)
    working, standby = 1 / times[0], 1 / times[1]
    for path in range(paths):
        output = schedule(margins[path], min_run, ramp)
        for stage in range(len(edges) - 1):
            total = 0.0
            for hour in range(edges[stage], edges[stage + 1]):
                total += output[hour] * margins[path, hour]
                rate = working if output[hour] > 0 else standby
                hazard[hour + 1] = hazard[hour] + (storm_factor * rate if stormy[path, hour] else rate)
            earned[path, stage] = count * total
        # A unit fails when the hazard since its repair passes an exponential draw, so only outages cost any work.
        for _ in range(count):
            following = np.searchsorted(hazard, chance.exponential(), "right") - 1
            while True:
                start = following
                repaired, following = start + chance.geometric(1 / times[2]), hours
                if repaired < hours:
                    following = np.searchsorted(hazard, hazard[repaired] + chance.exponential(), "right") - 1
                # A unit may fail again while it ramps back up, and those hours are lost only once.
                for hour in range(start, min(repaired + int(1 / ramp), following)):
                    reached = max(0.0, ramp * (hour - repaired + 1))
                    earned[path, stage_of[hour]] -= max(output[hour] - reached, 0.0) * margins[path, hour]
                    failed[path, stage_of[hour]] += hour < repaired
                if repaired >= hours:
                    break
    return earned, failed


def operate(
    units: tuple[Unit, ...],
    prices: np.ndarray,
    edges: np.ndarray,
    seed: list[int],
    gas: np.ndarray | None = None,
    stormy: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The margin in dollars and the share of capacity available, both (paths, stages). `edges` bound the
    stages' hours. `prices`, `gas` and `stormy` are (paths, hours).
    """
    margin, lost = np.zeros((2, len(prices), len(edges) - 1))
    for index, unit in enumerate(units):
        margins = prices - np.float32(unit.cost_before_gas_usd_per_mwh)
        if unit.heat_rate_mmbtu_per_mwh:
            if gas is None:
                raise ValueError("A unit with a heat rate needs gas prices.")
            margins -= np.float32(unit.heat_rate_mmbtu_per_mwh) * gas
        earned, failed = _operate(
            margins,
            np.zeros(prices.shape, bool) if stormy is None else stormy,
            unit.storm_failure_factor,
            edges,
            np.arange(len(edges) - 1).repeat(np.diff(edges)),
            unit.count,
            np.array([unit.hours_to_failure, unit.standby_hours_to_failure, unit.hours_to_repair]),
            unit.min_run_hours,
            min(1.0, (unit.ramp_mw_per_hour or np.inf) / unit.capacity_mw),
            np.random.default_rng([*seed, index]),
        )
        margin += unit.capacity_mw * earned
        lost += unit.capacity_mw * failed
    return margin, 1 - lost / np.diff(edges) / sum(unit.count * unit.capacity_mw for unit in units)
