"""Where real monthly prices fell among the hedging paths, each year fitted on up to three before it.

    python -m benchmarks.price_paths FILE,TIMEZONE,FIRST_YEAR,LAST_YEAR... [--gas FILE]

Price files are in the plain layout, with `rt_usd_per_mwh`. The gas file has a date, then a price. For each file it
also fits the last three years, and counts the simulated years with a day as dear as the dearest in them.
"""

import argparse
from datetime import date

import numpy as np
import pandas as pd

from tailwatt.days import clock, hours_between
from tailwatt.hedging.prices import PriceModel, month_edges

LEVELS = np.arange(1, 100) / 100


def drawn(prices, timezone, year, kind, gas, paths):
    """The history before a year, that year's hours, and paths for them."""
    years = clock(prices.index, timezone).year
    history = prices[(years >= year - 3) & (years < year)]
    local = clock(hours_between(date(year, 1, 1), date(year, 12, 31), timezone), timezone)
    model = PriceModel.fit(history, timezone, kind, gas)
    return history, local, model.draw(local, paths, np.random.default_rng(year)).power


def means(power, edges):
    return np.add.reduceat(power, edges[:-1], axis=1) / np.diff(edges)


def scored(prices, timezone, year, kind, gas, paths):
    _, local, power = drawn(prices, timezone, year, kind, gas, paths)
    seen = clock(prices.index, timezone)
    real = prices[seen.year == year].groupby(seen.month[seen.year == year]).mean()
    simulated = means(power, month_edges(local))[:, real.index - 1]
    rank, error = (simulated < real.to_numpy()).mean(axis=0), real.to_numpy() - np.quantile(simulated, LEVELS, axis=0)
    pinball = np.maximum(LEVELS[:, None] * error, (LEVELS[:, None] - 1) * error).mean(axis=0)
    outside = {"outside 5-95%": 100.0 * (abs(rank - 0.5) > 0.45), "outside 1-99%": 100.0 * (abs(rank - 0.5) > 0.49)}
    return pd.DataFrame(outside | {"pinball": pinball, "real": real, "simulated": simulated.mean(axis=0)})


def share_with_dearest_day(prices, timezone, year, kind, gas, paths):
    history, local, power = drawn(prices, timezone, year, kind, gas, paths)
    dearest = history.groupby(clock(history.index, timezone).normalize()).mean().max()
    days = means(power, np.append(np.unique(local.normalize(), return_index=True)[1], len(local)))
    return (days.max(axis=1) >= dearest).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("markets", nargs="+")
    parser.add_argument("--gas")
    parser.add_argument("--paths", type=int, default=1000)
    options = parser.parse_args()
    models = {"paper": ("paper", None), "level": ("level", None)}
    if options.gas:
        models["level with gas"] = "level", pd.read_csv(options.gas, index_col=0, parse_dates=True).iloc[:, 0]
    months = {}
    for market in options.markets:
        file, timezone, first, last = market.split(",")
        rows = pd.read_csv(file)
        prices = rows["rt_usd_per_mwh"].set_axis(pd.to_datetime(rows["interval_start"], utc=True)).dropna()
        label = f"{file.rsplit('/')[-1]} {first}-{last}"
        for name, model in models.items():
            years = range(int(first), int(last) + 1)
            months[name, label] = pd.concat(scored(prices, timezone, year, *model, options.paths) for year in years)
            share = share_with_dearest_day(prices, timezone, int(last) + 1, *model, options.paths)
            print(f"{label}, {name}: {share:.1%} of simulated years reach the dearest day")
    table = pd.concat(months, names=["model", "market", "month"])
    print(table.groupby(["market", "model"]).mean().round(2).to_string())
    print(f"All {len(table) // len(models)} months:\n{table.groupby('model').mean().round(2).to_string()}")


if __name__ == "__main__":
    main()
