"""Gaussian radial bases, and least squares that takes its rows in batches."""

from dataclasses import dataclass

import numpy as np


def latin_hypercube(count: int, generator: np.random.Generator) -> np.ndarray:
    """One centre in each of `count` equal parts of 0 to 1, the range of the price state."""
    return (np.arange(count) + generator.uniform(0.3, 0.7, count)) / count


def radial_bases(states: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """(states, centres). Each row adds up to one, so a constant is fitted exactly and the edges stay level."""
    bases = np.exp(-0.5 * ((states[:, None] - centres) * len(centres) / 0.7) ** 2)
    return bases / bases.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Sums:
    """Recursive least squares in its information form. Adding two merges their rows, in any grouping."""

    bases: np.ndarray
    """The paper's B: the sum of the outer products of the rows of bases."""
    targets: np.ndarray
    """Its C: the sum of each row of bases times its targets."""

    @classmethod
    def of(cls, bases: np.ndarray, targets: np.ndarray) -> "Sums":
        return cls(bases.T @ bases, bases.T @ targets)

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.bases + other.bases, self.targets + other.targets)

    def solve(self, smoothing: float) -> np.ndarray:
        """`smoothing` penalises differences between neighbouring coefficients, which settles those with few rows."""
        steps = np.diff(np.eye(len(self.bases)), axis=0)
        return np.linalg.solve(self.bases + smoothing * steps.T @ steps, self.targets)
