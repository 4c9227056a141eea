"""Whether the segments' order holds in the later months by more than chance."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

LEVEL = 0.05
_SHUFFLES = 1999
_MOST_SHUFFLED = 1000


def order_p_value(segment: np.ndarray, later_rate: np.ndarray) -> float:
    """The chance that meters dealt to segments at random would rank as well by later rate. NaN if untestable.

    A one-sided permutation test of Spearman's correlation, by its normal limit for many meters.
    """
    tested = np.isfinite(later_rate)
    # Rounded, so that rates which differ only by floating-point error tie.
    ranks = (pd.Series(values[tested]).rank().to_numpy() for values in (segment, later_rate.round(6)))
    order, later = (own - (tested.sum() + 1) / 2 for own in ranks)
    if not (order.any() and later.any()):
        return np.nan
    if len(order) > _MOST_SHUFFLED:
        return float(ndtr(-(order @ later) / np.sqrt((order @ order) * (later @ later) / (len(order) - 1))))
    shuffled = np.random.default_rng(0).permuted(np.tile(later, (_SHUFFLES, 1)), axis=1)
    return float((1 + (shuffled @ order >= later @ order).sum()) / (1 + _SHUFFLES))
