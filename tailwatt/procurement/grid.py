"""The prices and quantities that a market's bid rules allow."""

import numpy as np
from numpy.typing import ArrayLike

from tailwatt.settings.bid_rules import BidRules

ANY_PRICE = np.inf
"""The price of the step that is fixed demand."""


def _multiples(counts: np.ndarray, step: float) -> np.ndarray:
    # 3 * 0.1 is not 0.3, and a stored curve must equal the one that is read back from its file.
    return np.round(counts * step, 9) + 0.0


def round_mw(quantities: ArrayLike, rules: BidRules) -> np.ndarray:
    """The nearest allowed quantities. None is negative."""
    return _multiples(np.round(np.maximum(quantities, 0) / rules.quantity_step_mw), rules.quantity_step_mw)


def round_price(prices: ArrayLike, rules: BidRules) -> np.ndarray:
    """The nearest allowed prices, between the floor and the cap."""
    step = rules.price_step_usd_per_mwh
    lowest = np.ceil(round(rules.price_floor_usd_per_mwh / step, 6))
    highest = np.floor(round(rules.price_cap_usd_per_mwh / step, 6))
    return _multiples(np.round(np.asarray(prices) / step).clip(lowest, highest), step)
