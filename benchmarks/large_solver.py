"""The solver on simulated rows with 1,000 mostly dummy regressors, beside one least-squares fit to the same rows.

python -m benchmarks.large_solver [--rows 250000 500000 1000000]
"""

import argparse
import resource
import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from tailwatt.forecast import fit_quantiles


def simulate(rows, factors=(24, 7, 12, 168, 289, 497), dense=9, seed=0):
    """Each factor has a dummy for all but its first value. The noise is heavy-tailed, and its width varies."""
    generator = np.random.default_rng(seed)
    dummies = [sparse.eye_array(size, format="csr")[generator.integers(size, size=rows)][:, 1:] for size in factors]
    matrix = sparse.hstack([*dummies, sparse.csr_array(generator.normal(size=(rows, dense)))], format="csr")
    centre, width = generator.normal(size=(2, matrix.shape[1]))
    return matrix, 5 + matrix @ centre + np.exp(0.08 * (matrix @ width)) * generator.standard_t(5, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[250_000, 500_000, 1_000_000])
    parser.add_argument("--slope-penalty", type=float, default=1e4)
    arguments = parser.parse_args()
    for rows in arguments.rows:
        matrix, target = simulate(rows)
        began = time.perf_counter()
        fit = fit_quantiles(
            matrix, target, np.arange(1, 100) / 100, slope_penalty=arguments.slope_penalty, intercept_penalty=1e4
        )
        ours, memory = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        lsqr(matrix, target, atol=1e-10, btol=1e-10)
        print(
            f"{rows:,} × {matrix.shape[1]:,}: {ours:.0f} s, {memory:.1f} GB, gap "
            f"{fit.duality_gap:.0e} in {fit.iterations} iterations; "
            f"{ours / (time.perf_counter() - began - ours):.0f}× SciPy's lsqr",
            flush=True,
        )


if __name__ == "__main__":
    main()
