"""The day-ahead price's second model, in which each hour reads the shape of whole days."""

import numpy as np

from tailwatt.forecast.operational.quantities import SHAPED_PRICES, SHORT_WINDOW, Columns, Features, is_shaped
from tailwatt.forecast.operational.regressors.common import BENDS, Rival, calendar, standardised
from tailwatt.forecast.operational.scales import InputScales, price_scale

# Times the setting `centre_penalty`. An hour's own terms matter most, and the day's are many and alike.
_OWN_HOUR, _DAY, _BLOCK = 0.37, 0.83, 1.15
_BORROWED = ("rt_mean", "rt_mean_week", "load_now", "load_now_change", "da_now", "da_evening", "da_now_less_3h")


def _by_block(name: str, values: np.ndarray) -> Columns:
    return {f"{name}_from_{3 * block}h": column for block, column in enumerate(values.T)}


def whole_day_model(f: Features, scales: InputScales, first: Columns) -> tuple[Columns, Rival]:
    """Its regressors beside those of the `first` model, and how they are fitted."""
    level, usual = f.da("mean"), (f.da("1") + f.da("week")) / 2
    own = {f"da_{name}_departure": f.da(name) - usual for name in ("1", "2", "week_ago", "month", "now")}
    own[f"{SHORT_WINDOW}_departure"] = price_scale(f[SHORT_WINDOW]) - usual
    blocks: Columns = {}
    for name in SHAPED_PRICES:
        blocks |= _by_block(name, price_scale(f.blocks(name)) - level[:, None])
    square = BENDS["square"]
    for name, scores in standardised(f, scales).items():
        own |= {key: first[key] for key in (f"{name}:1", f"{name}:week", f"{name}:square")}
        own[f"{name}:square_week"] = square(scores.value) - square(scores.week)
        own[f"{name}:price_departure"] = f.fetched_price(name) - usual
        if is_shaped(name):
            mean, deviation = scales[name]
            value, before, week = ((f.blocks(name + lag) - mean) / deviation for lag in ("", ":1", ":week"))
            own[f"{name}:overnight"] = scores.value - before[:, -1]
            blocks |= _by_block(f"{name}:level", value) | _by_block(f"{name}:1", value - before)
            blocks |= _by_block(f"{name}:week", value - week)
            blocks |= _by_block(f"{name}:square", square(value) - square(before))
    shared = (*calendar(f), *_BORROWED, "da_now_change", "da_level")
    penalties = dict.fromkeys(shared, _DAY) | dict.fromkeys(own, _OWN_HOUR) | dict.fromkeys(blocks, _BLOCK)
    return own | blocks, Rival(penalties, presumed={"da_week": 0.5})
