"""LightGBM as a peer, tuned on its own training rows."""

from itertools import product

import lightgbm
import numpy as np

FIXED = {
    "objective": "quantile",
    "learning_rate": 0.05,
    "max_bin": 63,
    "verbose": -1,
    "force_col_wise": True,
    "seed": 0,
}
GRID = {"num_leaves": (7, 20, 63), "min_data_in_leaf": (20, 100), "feature_fraction": (0.15, 0.5)}
MOST_ROUNDS, PATIENCE = 2000, 50


def tune(matrix, target):
    """The grid's best options for the median, with their number of rounds. Rows are hours in time order.

    Every fourth fortnight is held out, so that all seasons are both learnt and judged.
    """
    held, tried = np.arange(len(target)) // (24 * 14) % 4 == 3, []
    for values in product(*GRID.values()):
        options = dict(zip(GRID, values, strict=True))
        fit = lightgbm.train(
            FIXED | options | {"alpha": 0.5},
            lightgbm.Dataset(matrix[~held], target[~held]),
            MOST_ROUNDS,
            valid_sets=[lightgbm.Dataset(matrix[held], target[held])],
            callbacks=[lightgbm.early_stopping(PATIENCE, verbose=False)],
        )
        tried.append((fit.best_score["valid_0"]["quantile"], options | {"num_iterations": fit.best_iteration}))
    best = min(tried, key=lambda trial: trial[0])[1]
    print(f"LightGBM's options: {best}", flush=True)
    return best


def boosted(matrix, target, options, level=0.5):
    return lightgbm.train(FIXED | options | {"alpha": level}, lightgbm.Dataset(matrix, target))
