"""Whether a forecast is an hour out of step with its load."""

import pandas as pd

from tailwatt.days import HOUR

_FEWEST_HOURS = 48
# A sound forecast errs at least a little more when it is moved.
_CLEARLY_BETTER = 0.85


def better_shift(load: pd.Series, forecast: pd.Series) -> int:
    """1 or -1 if the forecast fits clearly better when moved that many hours later, and otherwise 0.

    Changes from hour to hour are compared, since an error in the day's level says nothing of timing.
    """
    load, forecast = (series.sort_index().asfreq(HOUR).diff() for series in (load, forecast))
    both = pd.DataFrame({shift: forecast.shift(shift) for shift in (-1, 0, 1)}).assign(load=load).dropna()
    if len(both) < _FEWEST_HOURS:
        return 0
    sizes = both.abs().median()
    if not sizes.all():
        return 0
    scaled = both / sizes
    errors = scaled.drop(columns="load").sub(scaled["load"], axis=0).abs().median()
    return int(errors.idxmin()) if errors.min() < _CLEARLY_BETTER * errors[0] else 0
