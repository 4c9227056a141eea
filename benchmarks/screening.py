"""Screening beside a Hampel filter: the share of hours marked in loads as they are, and of seeded glitches caught.

    python -m benchmarks.screening FILE[=TIMEZONE]...

Each file is a plain CSV with `interval_start` in UTC and `load_mw`. The clock is New York's unless it is given.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tailwatt.days import HOUR, add_months, day_start, month_of, months_between
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.screening.marks import screen
from tailwatt.settings.markets import MarketSettings
from tailwatt.settings.screening import ScreeningSettings

KINDS = ("spike", "dropout", "stuck", "zero", "unit")


def read(path):
    frame = pd.read_csv(path)
    times = pd.to_datetime(frame["interval_start"], utc=True)
    return pd.to_numeric(frame["load_mw"], errors="coerce").set_axis(times).dropna()


def marks(load, timezone, first, last):
    """The marks of the months from one instant to another, each given the history that the product gives it."""
    knowledge, found = Knowledge.of(timezone, MarketSettings()), []
    for month in months_between(*(month_of(at.tz_convert(timezone).date()) for at in (first, last))):
        history = load[day_start(add_months(month, -12), timezone) : day_start(add_months(month, 1), timezone)]
        found.append(screen(history, month, knowledge, ScreeningSettings()))
    return pd.concat(found).set_index("interval_start")


def hampel(load):
    """Hours more than three robust standard deviations from the median of the day around them. It sees the future."""
    distance = (load - load.rolling(25, center=True, min_periods=1).median()).abs()
    return load.index[distance > 3 * 1.4826 * distance.rolling(25, center=True, min_periods=1).median()]


def glitch(load, kind, random):
    """The load with one glitch after its first five weeks, and the glitch's hours."""
    shortest, longest = {"spike": (1, 3), "dropout": (1, 12), "stuck": (6, 48), "zero": (1, 48), "unit": (3, 240)}[kind]
    start = random.integers(35 * 24, len(load) - longest)
    hours = slice(start, start + random.integers(shortest, longest + 1))
    factors = {
        "spike": np.exp(random.uniform(np.log(1.5), np.log(10))),
        "dropout": random.uniform(0.05, 0.5),
        "zero": 0.0,
        "unit": random.choice([1000, 0.001]),
    }
    spoilt = load.astype(float)
    spoilt.iloc[hours] = load.iloc[start - 1] if kind == "stuck" else load.iloc[hours] * factors[kind]
    return spoilt, load.index[hours]


def as_they_are(loads):
    rows = {}
    for name, (load, timezone) in loads.items():
        began = time.process_time()
        found = marks(load, timezone, load.index[0], load.index[-1])
        months = (load.index[-1] - load.index[0]) / (730 * HOUR)
        rows[name] = {
            "hours": len(load),
            "marked": len(found),
            "marked %": 100 * len(found) / len(load),
            "ms a month": 1000 * (time.process_time() - began) / months,
            "Hampel %": 100 * len(hampel(load)) / len(load),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def seeded(loads, count, seed):
    """One row a glitch. Each goes into its own copy of a load."""
    random, rows = np.random.default_rng(seed), []
    for index in range(count):
        name, kind = list(loads)[index // len(KINDS) % len(loads)], KINDS[index % len(KINDS)]
        load, timezone = loads[name]
        spoilt, hours = glitch(load, kind, random)
        ours = hours.isin(marks(spoilt, timezone, hours[0], hours[-1]).index)
        peer = hours.isin(hampel(spoilt[hours[0] - 48 * HOUR : hours[-1] + 48 * HOUR]))
        row = {"load": name, "kind": kind, "start": hours[0], "hours": len(hours)}
        rows.append(row | {"marked": ours.sum(), "Hampel": peer.sum()})
    return pd.DataFrame(rows)


def shares(glitches):
    """A glitch is caught if at least half of its hours are marked."""
    row = {"glitches": len(glitches)}
    for method in ("marked", "Hampel"):
        row[f"{method}, % of glitches"] = 100 * (glitches[method] >= glitches["hours"] / 2).mean()
        row[f"{method}, % of hours"] = 100 * glitches[method].sum() / glitches["hours"].sum()
    return pd.Series(row)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--glitches", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    loads = {}
    for argument in arguments.files:
        path, _, timezone = argument.partition("=")
        loads["/".join(Path(path).parts[-2:])] = read(path), timezone or "America/New_York"
    print(as_they_are(loads).round(3).to_string(), end="\n\n")
    glitches = seeded(loads, arguments.glitches, arguments.seed)
    table = [glitches.groupby(key).apply(shares) for key in ("kind", "load")]
    print(pd.concat([*table, shares(glitches).to_frame("all").T]).round(1).to_string())


if __name__ == "__main__":
    main()
