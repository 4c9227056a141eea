"""The operational model's inputs: for each delivery hour, what was known at its deadline.

Values keep their own units here. A missing load is filled from its neighbours. For any other missing hour, the same
clock hour of an earlier day stands in.
"""

import numpy as np
import pandas as pd

from tailwatt.days import HOUR, clock, on_clock
from tailwatt.forecast.calendar import is_holiday
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.operational.beside_load import (
    Places,
    beside_load,
    forecast_record,
    observed_weather,
    weather_features,
)
from tailwatt.forecast.operational.gaps import HOURS_AFTER, believable_forecasts, fill_gaps
from tailwatt.forecast.operational.quantities import (
    IS_BOOK,
    OBSERVED,
    OWN_PREFIX,
    RECENT_GAP,
    SHAPED_PRICES,
    SHORT_WINDOW,
    SUMMARIES,
    SYSTEM,
    Announced,
    Features,
    announced_names,
    beside_load_name,
    fetched_price_name,
    is_shaped,
    is_weather,
    record_name,
)
from tailwatt.forecast.operational.scales import from_price_scale, price_scale
from tailwatt.forecast.operational.short_windows import short_window_prices
from tailwatt.forecast.operational.supply_curve import recent_price_at
from tailwatt.forecast.targets import OUTCOME_COLUMNS
from tailwatt.frames import pack, unpack
from tailwatt.weather import WEATHER

_MEMORY_DAYS, _GAP_DAYS = 28, 56
_PADDING_DAYS = _MEMORY_DAYS + 8


class _Grid:
    """Hours laid out as days × clock hours, and the delivery hours' places in it."""

    def __init__(self, history: pd.DatetimeIndex, delivery: pd.DatetimeIndex, knowledge: Knowledge) -> None:
        self.knowledge = knowledge
        local = clock(delivery, knowledge.timezone)
        first = clock(history.union(delivery), knowledge.timezone)[0].normalize() - pd.Timedelta(days=_PADDING_DAYS)
        self.days = pd.date_range(first, local[-1].normalize())
        # The spring day's skipped hour borrows the next one; the autumn day's second copy is left out.
        self.starts = on_clock(pd.date_range(first, periods=24 * len(self.days), freq="h"), knowledge.timezone)
        self.day, self.hour = self.days.get_indexer(local.normalize()), local.hour.to_numpy()

    def lay_out(self, series: pd.Series) -> np.ndarray:
        return series.reindex(self.starts).to_numpy().reshape(-1, 24)

    def newest(self, series: str) -> np.ndarray:
        """For each delivery hour, the flat position of the newest hour of `series` known at its deadline."""
        return ((self.starts + HOUR).searchsorted(self.knowledge.until(series, self.days), "right") - 1)[self.day]


def _hours_late(values: np.ndarray, newest: np.ndarray) -> np.ndarray:
    flat = values.ravel()
    seen = np.maximum.accumulate(np.where(np.isnan(flat), 0, np.arange(flat.size)))[newest]
    return np.where(np.isnan(flat[seen]), np.nan, newest - seen)


def _recent(name: str, values: np.ndarray, grid: _Grid, newest: np.ndarray) -> dict[str, np.ndarray]:
    """Summaries of one series that look no later than `newest`."""
    filled = pd.DataFrame(values).ffill()
    flat, hourly = filled.to_numpy().ravel(), pd.Series(filled.to_numpy().ravel())
    day = hourly.rolling(24, min_periods=1)
    same_hour = newest - (newest - grid.hour) % 24
    week_ago = np.minimum(24 * (grid.day - 7) + grid.hour, same_hour)
    week, month = (filled.rolling(days, min_periods=1).mean().to_numpy().ravel() for days in (7, _MEMORY_DAYS))
    mean = day.mean().to_numpy()
    columns = {
        "1": flat[same_hour],
        "2": flat[same_hour - 24],
        "week_ago": flat[week_ago],
        "week": week[same_hour],
        "month": month[same_hour],
        "now": flat[newest],
        "now_less_3h": flat[newest - 3],
        "now_1": flat[newest - 24],
        "now_week": week[newest],
        "mean": mean[newest],
        "mean_1": mean[newest - 24],
        "mean_week": hourly.rolling(168, min_periods=1).mean().to_numpy()[newest],
        "max": day.max().to_numpy()[newest],
        "max_1": day.max().to_numpy()[newest - 24],
        "min": day.min().to_numpy()[newest],
        "evening": flat[newest - (newest - 22) % 24],
        "change": filled.diff().abs().rolling(7, min_periods=1).mean().to_numpy().ravel()[same_hour],
        "hours_late": _hours_late(values, newest),
    }
    return {f"{name}_{summary}": columns[summary] for summary in SUMMARIES}


def _recent_load(name: str, values: np.ndarray, grid: _Grid, newest: np.ndarray) -> dict[str, np.ndarray]:
    """Likewise, with each gap filled from those of its neighbours that are known at the deadline."""
    columns = _recent(name, fill_gaps(values), grid, newest)
    places = np.arange(values.size).reshape(values.shape)
    for last in np.unique(newest):
        # A gap this recent was filled above from hours that this deadline has not seen.
        if np.isnan(values.ravel()[last - HOURS_AFTER : last + 1]).any() and np.isfinite(values).any():
            known = fill_gaps(np.where(places <= last, values, np.nan))
            for key, column in _recent(name, known, grid, newest).items():
                columns[key] = np.where(newest == last, column, columns[key])
    return columns | {f"{name}_hours_late": _hours_late(values, newest)}


def _recent_gap(spreads: np.ndarray, da_prices: np.ndarray, grid: _Grid, newest: np.ndarray) -> np.ndarray:
    """From whole known days. A spike counts as a rise to four times the price, and a missing hour as no gap."""
    shares = np.nan_to_num(spreads / np.maximum(da_prices, 10)).clip(-1, 3)
    shares = (2 * shares + np.roll(shares, 1, axis=1) + np.roll(shares, -1, axis=1)) / 4
    last_days = (newest + 1) // 24 - 1
    days = last_days[:, None] - np.arange(_GAP_DAYS)
    return np.where(days >= 0, shares[days.clip(0), grid.hour[:, None]], 0).mean(axis=1)


def _system(followed: pd.DataFrame, delivery: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """The followed market's own summaries of its load and weather, under their names in a book."""
    theirs = unpack(followed.set_index("interval_start")["features"]) if len(followed) else pd.DataFrame()
    names = {f"{own}_{summary}": f"{system}_{summary}" for system, own in SYSTEM.items() for summary in SUMMARIES}
    names[SHORT_WINDOW] = SHORT_WINDOW
    theirs = theirs.reindex(index=delivery, columns=list(names))
    return {IS_BOOK: np.ones(len(delivery))} | {names[name]: column.to_numpy() for name, column in theirs.items()}


def _announced(name: str, values: np.ndarray, grid: _Grid) -> dict[str, np.ndarray]:
    """A `forecast` column for the delivery day, beside its values for the days before."""
    filled = pd.DataFrame(values).ffill()
    before, peak = filled.to_numpy(), filled.max(axis=1).to_numpy()
    announced = Announced(
        value=values[grid.day, grid.hour],
        day_before=before[grid.day - 1, grid.hour],
        two_days_before=before[grid.day - 2, grid.hour],
        week=filled.rolling(7, min_periods=1).mean().to_numpy()[grid.day - 1, grid.hour],
        peak=peak[grid.day],
        peak_before=peak[grid.day - 1],
        mean=filled.mean(axis=1).to_numpy()[grid.day],
    )
    return dict(zip(announced_names(name).values(), announced, strict=True))


def _believable(name: str, values: np.ndarray) -> np.ndarray:
    if is_weather(name):
        low, high = WEATHER[name.removeprefix(OWN_PREFIX)]
        return np.where((low <= values) & (values <= high), values, np.nan)
    return believable_forecasts(values) if "load" in name else values


def _price_at(loads: np.ndarray, prices: np.ndarray, grid: _Grid) -> np.ndarray:
    """The day-ahead price that each delivery hour's forecast load has lately fetched."""
    scaled, newest = price_scale(prices.ravel()), grid.newest("da_usd_per_mwh")
    return from_price_scale(recent_price_at(loads[grid.day, grid.hour], grid.hour, newest, loads.ravel(), scaled))


def _short_window(prices: np.ndarray, inputs: dict[str, np.ndarray], grid: _Grid, country: str) -> np.ndarray:
    weekday = grid.days.day_of_week.to_numpy()
    rest = (weekday == 6) | is_holiday(grid.days, country, major=True)
    types = np.column_stack([rest, (weekday == 5) & ~rest])
    types = np.hstack([types, np.roll(types, 1, axis=0)]).astype(float)
    shaped = [values for name, values in inputs.items() if is_shaped(name)]
    last_days, found = (grid.newest("da_usd_per_mwh") + 1) // 24 - 1, np.full(prices.shape, np.nan)
    for day, last in dict(zip(grid.day, last_days, strict=True)).items():
        found[day] = short_window_prices(prices, shaped, types, day, last)
    return found[grid.day, grid.hour]


def _calendar(days: pd.DatetimeIndex, country: str) -> dict[str, np.ndarray]:
    def major(offset: int) -> np.ndarray:
        return is_holiday(days + pd.Timedelta(days=offset), country, major=True)

    return {
        "weekday": days.day_of_week,
        "day_of_year": days.day_of_year,
        "holiday": major(0),
        "minor_holiday": is_holiday(days, country) & ~major(0),
        "holiday_next": major(1),
        "holiday_1": major(-1),
        "holiday_2": major(-2),
        "holiday_week_ago": major(-7),
    }


def operational_features(
    history: pd.DataFrame,
    delivery: pd.DatetimeIndex,
    knowledge: Knowledge,
    country: str,
    followed: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Rows of `features` for the `delivery` hours, from rows of `market_hours`.

    For a book, `followed` gives the followed market's rows of `features`.
    """
    hours = history.set_index("interval_start")
    grid = _Grid(hours.index, delivery, knowledge)
    columns = _calendar(grid.days[grid.day], country)
    for name, series in OBSERVED.items():
        summarise = _recent_load if name == "load" else _recent
        columns |= summarise(name, grid.lay_out(hours[series]), grid, grid.newest(series))
    if followed is not None:
        columns |= _system(followed, delivery)
    spread = grid.lay_out(hours["rt_usd_per_mwh"] - hours["da_usd_per_mwh"])
    newest = np.minimum(grid.newest("rt_usd_per_mwh"), grid.newest("da_usd_per_mwh"))
    columns |= _recent("spread", spread, grid, newest)
    columns[RECENT_GAP] = _recent_gap(spread, grid.lay_out(hours["da_usd_per_mwh"]), grid, newest)
    inputs = {
        name: _believable(name, grid.lay_out(column)) for name, column in unpack(hours["forecast_inputs"]).items()
    }
    places = Places(grid.day, grid.hour, grid.newest("load_mw"))
    columns |= weather_features(inputs, places)
    columns |= observed_weather(grid.lay_out(hours["temperature_c"]), places, grid.newest("temperature_c"))
    for name, values in inputs.items():
        columns |= _announced(name, values, grid)
        if "load" in name:
            columns |= {beside_load_name(name, when): said for when, said in beside_load(values, places).items()}
            columns[record_name(name)] = forecast_record(values, grid.lay_out(hours["load_mw"]), places)
        if "load" in name and not name.startswith(OWN_PREFIX):
            columns[fetched_price_name(name)] = _price_at(values, grid.lay_out(hours["da_usd_per_mwh"]), grid)
    if followed is None:
        columns[SHORT_WINDOW] = _short_window(grid.lay_out(hours["da_usd_per_mwh"]), inputs, grid, country)
    outcomes = hours.reindex(delivery)[list(OUTCOME_COLUMNS.values())]
    return outcomes.assign(features=pack(pd.DataFrame(columns))).reset_index()


def _blocks(values: np.ndarray, days: np.ndarray, hours: np.ndarray) -> np.ndarray:
    present, size = np.isfinite(values), 8 * (days.max(initial=0) + 1)
    cells = (8 * days + hours // 3)[present]
    with np.errstate(invalid="ignore"):
        return (np.bincount(cells, values[present], size) / np.bincount(cells, minlength=size)).reshape(-1, 8)[days]


def features_of(rows: pd.DataFrame, timezone: str) -> Features:
    """Whole days' rows of `features` as columns, with the outcomes, the clock hour and the days' shapes."""
    columns = unpack(rows["features"]).join(rows[list(OUTCOME_COLUMNS.values())])
    features = Features({name: column.to_numpy() for name, column in columns.items()})
    local = clock(rows["interval_start"], timezone)
    features["hour"] = local.hour.to_numpy()
    shaped = [name + lag for name in features.forecast_columns if is_shaped(name) for lag in ("", ":1", ":week")]
    days = pd.factorize(local.normalize())[0]
    for name in features.keys() & {*SHAPED_PRICES, *shaped}:
        features[f"{name}:blocks"] = _blocks(features[name], days, features["hour"])
    return features


def late_inputs(features: Features) -> list[str]:
    """What one day's features lack, in words."""
    found = []
    for name, series in OBSERVED.items():
        if (late := np.nan_to_num(features[f"{name}_hours_late"]).max()) > 0:
            found.append(f"The newest {late:.0f} hours of {series} are missing, so older ones stand in for them.")
    for name in features.forecast_columns:
        announced = features.announced(name)
        if missing := (np.isnan(announced.value) & np.isfinite(announced.day_before)).sum():
            found.append(f"{name} is missing for {missing} hours, or beyond belief. They are forecast without it.")
    return found
