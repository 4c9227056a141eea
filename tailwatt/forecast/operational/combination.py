"""The weights by which several models' centres are averaged."""

import numpy as np
from scipy.optimize import nnls

_HALF_LIFE_DAYS = 180
# Towards equal weights, as a share of the models' mean squared error.
_SHRINKAGE = 0.02


def record_weights(errors: np.ndarray, age_days: np.ndarray) -> np.ndarray:
    """Weights of zero or more that sum to one, from (rows, models) out-of-sample errors.

    They minimise the average's squared error, in which old rows count less, and large errors by their size alone.
    """
    sizes = np.abs(errors).mean(axis=1) + 1e-12
    weights = 0.5 ** (age_days / _HALF_LIFE_DAYS) / np.maximum(sizes, np.median(sizes))
    moments, count = (errors.T * weights) @ errors, errors.shape[1]
    moments /= np.trace(moments) / count or 1.0
    # Minimising w'Mw − 2Σw over w ≥ 0 gives the same direction as minimising w'Mw with Σw = 1.
    root = np.linalg.cholesky(moments + _SHRINKAGE * np.eye(count))
    shares = nnls(root.T, np.linalg.solve(root, np.ones(count)))[0]
    return shares / shares.sum()
