"""A 500 MW gas unit replayed through real years, beside selling nothing and selling all the power alone.

python -m benchmarks.hedge_replay HOURS.csv GAS.csv [--timezone ZONE] [--first-year YEAR] [--fee SHARE]

HOURS.csv has `interval_start` and `rt_usd_per_mwh`. GAS.csv has a date and a price. Futures prices are the model's.
"""

import argparse
import resource
import time

import pandas as pd

from tailwatt.hedging.replay import replay, replay_verdict
from tailwatt.parallel import computing
from tailwatt.settings.hedging import HedgeStudy, HedgingSettings, Unit


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hours")
    parser.add_argument("gas")
    parser.add_argument("--timezone", default="America/New_York")
    parser.add_argument("--first-year", type=int, default=0, help="The first year to score.")
    parser.add_argument("--fee", type=float, default=HedgeStudy().transaction_cost)
    given = parser.parse_args()
    hours = pd.read_csv(given.hours)
    prices = hours["rt_usd_per_mwh"].set_axis(pd.to_datetime(hours["interval_start"], utc=True))
    gas = pd.read_csv(given.gas, index_col=0, parse_dates=True).iloc[:, 0]
    unit = Unit(count=1, capacity_mw=500, heat_rate_mmbtu_per_mwh=7.5, variable_cost_usd_per_mwh=3)
    study = HedgeStudy(units=(unit,), cvar_limit_usd=2e6, transaction_cost=given.fee)
    began = time.perf_counter()
    with computing():
        rows = replay(prices, gas, given.timezone, HedgingSettings().model_copy(update={"studies": {"gas": study}}))
    seconds, usage = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF)
    years = pd.DatetimeIndex(rows["delivery_month"]).year
    print(f"{years.nunique()} years in {seconds:.0f} s ({usage.ru_utime:.0f} s of CPU), {usage.ru_maxrss / 1e6:.2f} GB")
    rows = rows[years >= given.first_year]
    print(
        "Monthly profit, $M", (rows.filter(like="_profit_usd") / 1e6).agg(["mean", "std", "min"]).round(2).T, sep="\n"
    )
    print(f"{replay_verdict(rows)[1]}. The advice sold {rows['sold_mw'].mean():.0f} MW on average.")
    yearly = (rows.filter(like="_profit_usd") / 1e6).groupby(years[years >= given.first_year])
    print("Mean monthly profit by year, $M", yearly.mean().round(1).to_string(), sep="\n")
    shown = ["delivery_month", "mean_usd_per_mwh", "sold_mw", "adp_profit_usd"]
    print(rows.loc[rows["broke_limit"], shown].round().to_string(index=False))


if __name__ == "__main__":
    main()
