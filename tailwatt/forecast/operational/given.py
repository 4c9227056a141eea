"""A centre that is given a forecast of its own target departs from it only as far as that has lately paid."""

import numpy as np

from tailwatt.forecast.operational.ridge import Scaling

GIVEN = "given_forecast"
"""The regressor that holds such a forecast, less the anchor."""
_HALF_LIFE_HOURS = 24 * 90
_SHARES = np.linspace(0, 1, 21)


def own_share(own_errors: np.ndarray, given_errors: np.ndarray) -> float:
    """The centre's share of the mix with the least absolute error. Hours are in order; the newest count most."""
    rows = np.flatnonzero(np.isfinite(own_errors + given_errors))
    weights = 0.5 ** ((rows[-1] - rows) / _HALF_LIFE_HOURS)
    mixed = np.outer(_SHARES, own_errors[rows]) + np.outer(1 - _SHARES, given_errors[rows])
    return float(_SHARES[np.argmin(np.abs(mixed) @ weights)])


def towards_given(scaling: Scaling, coefficients: np.ndarray, share: float) -> np.ndarray:
    """The coefficients, intercept first, of `share` of the centre and the rest of the given forecast."""
    place = scaling.regressors.index(GIVEN)
    given = np.zeros(len(coefficients))
    given[0], given[1 + place] = scaling.means[place], scaling.deviations[place]
    return share * coefficients + (1 - share) * given
