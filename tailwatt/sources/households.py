"""Simulated households in the `demo` market's weather. A household's day is the same whenever it is asked for."""

from datetime import date

import numpy as np

from tailwatt.days import clock, hours_between, month_end, month_of, months_between
from tailwatt.meters import MeterHours
from tailwatt.sources.demo import TIMEZONE, simulate_hours
from tailwatt.sources.readings import TEMPERATURE

STREET = 100
"""Households are drawn this many at a time."""


def _bump(hour: np.ndarray, peak: np.ndarray | float, width: float) -> np.ndarray:
    return np.exp(-0.5 * (((hour - peak + 12) % 24 - 12) / width) ** 2)


def _street(number: int, month: date, temperature: np.ndarray) -> np.ndarray:
    local = clock(hours_between(month, month_end(month), TIMEZONE), TIMEZONE)
    hour, day, weekend = local.hour.to_numpy(), local.day.to_numpy() - 1, local.day_of_week >= 5
    homes, chance = np.random.default_rng([1, number]), np.random.default_rng([2, number, month.toordinal()])

    def owned(share: float, size: float) -> np.ndarray:
        return (homes.random((STREET, 1)) < share) * size * homes.lognormal(0, 0.3, (STREET, 1))

    clock_hours = np.arange(24)
    # Night workers live ten hours late.
    shift = homes.normal(0, 1, (STREET, 1)) + 10 * (owned(0.08, 1) > 0)
    routine = 0.3 + 0.35 * _bump(clock_hours, 7 + shift, 1.2) + 0.8 * _bump(clock_hours, 19.5 + shift, 2.2)
    at_home = owned(0.3, 0.4) + 0.3 * weekend
    use = owned(1, 0.9) * (routine[:, hour] + at_home * _bump(hour, 13, 3))
    use += owned(0.7, 0.06) * np.maximum(temperature - 21, 0) + owned(0.25, 0.07) * np.maximum(12 - temperature, 0)
    use *= chance.lognormal(-0.02, 0.2, (STREET, 31))[:, day] * chance.gamma(6, 1 / 6, use.shape)

    # Half of the cars charge on arrival, and half on a timer.
    plugged = (clock_hours - homes.choice([18, 1], (STREET, 1)) - homes.integers(0, 2, (STREET, 1))) % 24 < 3
    use += owned(0.18, 4.5) * plugged[:, hour] * (chance.random((STREET, 31)) < 0.55)[:, day]
    summer = -np.cos(2 * np.pi * (local.day_of_year.to_numpy() + 10) / 365.25)
    sun = np.maximum(np.cos(np.pi * (hour - 12) / 12) + 0.35 * summer, 0)
    clear = np.random.default_rng([3, month.toordinal()]).beta(4, 1.6, 31)[day]
    return use - owned(0.14, 1.0) * sun * clear


def simulate_households(streets: range, first: date, last: date) -> MeterHours:
    temperature = simulate_hours(month_of(first), month_end(last))[TEMPERATURE]
    months = {m: temperature[hours_between(m, month_end(m), TIMEZONE)].to_numpy() for m in months_between(first, last)}
    kwh = np.vstack([np.hstack([_street(number, *month) for month in months.items()]) for number in streets])
    hours = hours_between(first, last, TIMEZONE)
    ids = [f"simulated-{number * STREET + home:06d}" for number in streets for home in range(STREET)]
    offset = temperature.index.get_loc(hours[0])
    return MeterHours(ids, hours, kwh[:, offset : offset + len(hours)].round(3))
