"""Generators' costs: convex quadratics, and convex piecewise-linear curves."""

from dataclasses import dataclass

import numpy as np

from tailwatt.errors import TailwattError


@dataclass(frozen=True)
class Costs:
    polynomial: np.ndarray
    """(generators, 3): the terms in MW², in MW and in neither."""
    piece_owner: np.ndarray
    piece_slope: np.ndarray
    piece_intercept: np.ndarray
    """A piecewise generator costs the largest of its lines."""

    @classmethod
    def of(cls, name: str, gencost: np.ndarray, generators: np.ndarray) -> "Costs":
        """From the rows of `gencost` that `generators` number."""
        polynomial, pieces = np.zeros((len(generators), 3)), [np.zeros((0, 3))]
        for index, row in enumerate(generators):
            kind, count, place = gencost[row, 0], gencost[row, 3], f"{name}, row {row + 1} of mpc.gencost"
            if kind not in (1, 2) or count not in range(2 if kind == 1 else 0, 1000):
                raise TailwattError(f"{place}: expected model 1 with two points or more, or model 2.")
            values = gencost[row, 4:][: (needed := int(count) * (2 if kind == 1 else 1))]
            if np.isfinite(values).sum() < needed:
                raise TailwattError(f"{place}: it needs {needed} finite values after its first four.")
            if kind == 2:
                values = np.append([0, 0, 0], values)
                if values[:-3].any() or values[-3] < 0:
                    raise TailwattError(f"{place}: the cost must be linear or a convex quadratic.")
                polynomial[index] = values[-3:]
                continue
            mw, usd = values[::2], values[1::2]
            if (np.diff(mw) <= 0).any() or (np.diff(slopes := np.diff(usd) / np.diff(mw)) < -1e-3).any():
                raise TailwattError(f"{place}: a piecewise cost needs rising MW and slopes that never fall.")
            pieces.append(np.column_stack([np.full(len(slopes), index), slopes, usd[1:] - slopes * mw[1:]]))
        owner, slope, intercept = np.vstack(pieces).T
        return cls(polynomial, owner.astype(int), slope, intercept)

    def total(self, mw: np.ndarray) -> float:
        lines = np.full(len(mw), -np.inf)
        np.maximum.at(lines, self.piece_owner, self.piece_slope * mw[self.piece_owner] + self.piece_intercept)
        return float((self.polynomial * np.vander(mw, 3)).sum() + lines[np.isfinite(lines)].sum())
