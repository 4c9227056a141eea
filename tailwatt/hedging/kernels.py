"""The compiled loops of ADP. Money is in dollars per MW of capacity.

A quarter's state is its price (a place from 0 to 1 in that price's range), its hedge (the share of capacity sold) and
its gain (what the sales so far earn above the expected spot price, in $/MWh). Functions of the state are tables.
A charge is the fee on one MWh.
"""

import numba
import numpy as np

PRICES, HEDGES, GAINS = 13, 11, 21
CHOICES = 21
_REACH = 0.87

# LLVM inlines these. Numba's own inlining runs as fast, and takes four times as long to compile.
_inlined = numba.njit(fastmath=True, forceinline=True)


def gain_nodes(scale: float) -> np.ndarray:
    """Dense near zero, where the risk limit bites."""
    places = np.linspace(-_REACH, _REACH, GAINS)
    return scale * places / (1 - np.abs(places))


@_inlined
def _split(place: float, nodes: int) -> tuple[int, float]:
    position = min(max(place, 0.0), 0.999999) * (nodes - 1)
    return int(position), position - int(position)


@_inlined
def _gain_place(gain: float, scale: float) -> float:
    return 0.5 + gain / (abs(gain) + scale) * (0.5 / _REACH)


@_inlined
def _at(table: np.ndarray, price: float, hedge: float, gain: float, scale: float) -> float:
    (i, u), (j, v), (k, w) = _split(price, PRICES), _split(hedge, HEDGES), _split(_gain_place(gain, scale), GAINS)
    total = 0.0
    for di in range(2):
        for dj in range(2):
            along = table[i + di, j + dj, k] + w * (table[i + di, j + dj, k + 1] - table[i + di, j + dj, k])
            total += (u if di else 1 - u) * (v if dj else 1 - v) * along
    return total


@numba.njit(cache=True, nogil=True, fastmath=True)
def best_values(value: np.ndarray, risk: np.ndarray, market: tuple, gains: np.ndarray, terms: tuple) -> np.ndarray:
    """Bellman's step: the table of what each state is worth before its trade."""
    (quotes, expected, charges), (remaining, hours, fee_weight, scale) = market, terms
    best = np.full((PRICES, HEDGES, GAINS), -np.inf)
    for i, j, k in np.ndindex(PRICES, HEDGES, GAINS):
        price = i / (PRICES - 1)
        for choice in range(HEDGES):
            hedge, sold = choice / (HEDGES - 1), (choice - j) / (HEDGES - 1)
            edge, fee = sold * (quotes[i] - expected[i]), abs(sold) * charges[i] * remaining
            worth = edge * remaining - fee_weight * fee + _at(value, price, hedge, gains[k] + edge, scale)
            best[i, j, k] = max(best[i, j, k], worth - _at(risk, price, hedge, gains[k] + edge - fee / hours, scale))
    return best


@numba.njit(cache=True, nogil=True, fastmath=True)
def carried(table: np.ndarray, prices: np.ndarray, falls: np.ndarray, gains: np.ndarray, scale: float) -> np.ndarray:
    """(paths, hedges × gains): the next stage's table, once each path's expected price has fallen by `falls`."""
    values = np.empty((len(prices), HEDGES * GAINS))
    for path in range(len(prices)):
        i, u = _split(prices[path], PRICES)
        for j in range(HEDGES):
            for node in range(GAINS):
                k, w = _split(_gain_place(gains[node] + falls[path] * j / (HEDGES - 1), scale), GAINS)
                low = table[i, j, k] + w * (table[i, j, k + 1] - table[i, j, k])
                high = table[i + 1, j, k] + w * (table[i + 1, j, k + 1] - table[i + 1, j, k])
                values[path, j * GAINS + node] = low + u * (high - low)
    return values


@numba.njit(cache=True, nogil=True, fastmath=True)
def choose(
    tables: tuple, market: tuple, positions: np.ndarray, revenues: np.ndarray, annual_choices: np.ndarray, terms: tuple
) -> np.ndarray:
    """(paths, contracts): the shares to sell. For each annual position, the quarters are settled one after another."""
    (values, risk), (quotes, prices, expected, charges), (remaining, hours, now, scale) = tables, market, terms
    paths, contracts = quotes.shape
    chosen, trades = np.zeros((paths, contracts)), np.zeros(contracts)
    for path in range(paths):
        best, held = -np.inf, positions[path, 0]
        for option in range(-1, len(annual_choices) if len(annual_choices) > 1 or held > 0 else 0):
            annual = held if option < 0 else annual_choices[option]
            trades[0] = annual - held
            locked = revenues[path, 0] + trades[0] * quotes[path, 0]
            fees = abs(trades[0]) * charges[path, 0] * remaining[0]
            total, current, penalty = -fees, (0.0, 0.0), 0.0
            for quarter in range(now, contracts):
                quote, spot, price = quotes[path, quarter], expected[path, quarter], prices[path, quarter]
                before, table = annual + positions[path, quarter], values[quarter]
                top, near, centre = (-np.inf, 0.0, 0.0, 0.0, 0.0), 0, 0
                # Keeping the position is tried first, and wins a tie. One path tries every choice; many try every
                # fourth, then two and one to each side of the best.
                for attempt in range(-1, CHOICES if paths == 1 else 10):
                    if paths == 1 or attempt < 6:
                        choice = attempt if paths == 1 else 4 * attempt
                    else:
                        centre = near if attempt % 2 == 0 else centre
                        choice = centre + (2 if attempt < 8 else 1) * (1 if attempt % 2 else -1)
                    hedge = min(before, 1.0) if attempt < 0 else choice / (CHOICES - 1)
                    if not annual - 1e-9 <= hedge <= 1:
                        continue
                    sold = hedge - before
                    gain = locked + revenues[path, quarter] + sold * quote - hedge * spot
                    fee = abs(sold) * charges[path, quarter] * remaining[quarter]
                    worth = gain * remaining[quarter] - fee + _at(table, price, hedge, gain, scale)
                    if quarter > now and worth - penalty <= top[0]:
                        continue
                    exposed = (hedge, gain) if quarter == now else current
                    danger = _at(risk, prices[path, now], exposed[0], exposed[1] - (fees + fee) / hours, scale)
                    if worth - danger > top[0] + 1e-6:
                        top, near = (worth - danger, sold, gain, fee, danger), round(hedge * (CHOICES - 1))
                trades[quarter], fees, total, penalty = top[1], fees + top[3], total + top[0] + top[4], top[4]
                if quarter == now:
                    current = (before + top[1], top[2])
            if total - penalty > best + 1e-6:
                best = total - penalty
                for contract in range(contracts):
                    chosen[path, contract] = trades[contract]
    return chosen
