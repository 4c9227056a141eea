"""The `da_price` forecast on the twelve scored days of the GEFCom2014 price track.

    tailwatt import --market gefcom --timezone UTC hours.csv
    tailwatt run --market gefcom --model operational --from 2013-01-01 --to 2013-12-31
    python -m benchmarks.gefcom

The days, the benchmark's losses and the leaderboard are the competition organisers'.
"""

import argparse

import numpy as np

from tailwatt.forecast.distribution import pinball
from tailwatt.frames import to_matrix
from tailwatt.home import Home
from tailwatt.warehouse.tables.forecast import FORECASTS

DAYS = ["07-04", "07-09", "07-13", "07-16", "07-18", "07-19", "07-20", "07-24", "07-25", "12-07", "12-08", "12-17"]
BENCHMARK = np.array([4.029, 7.972, 5.704, 12.151, 38.335, 44.230, 18.224, 31.567, 42.950, 2.856, 3.204, 22.383])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--market", default="gefcom")
    parser.add_argument("--home")
    arguments = parser.parse_args()
    with Home(arguments.home).warehouse.reading() as session:
        rows = session.read(FORECASTS, {"market": arguments.market, "model": "operational", "target": "da_price"})
    rows = rows[rows["interval_start"].dt.year == 2013].dropna(subset="outcome")
    rows = rows.assign(loss=pinball(to_matrix(rows["quantiles"]), rows["outcome"].to_numpy()))
    daily = rows.groupby(rows["interval_start"].dt.strftime("%m-%d"))["loss"].mean()
    rating = np.average(1 - daily[DAYS] / BENCHMARK, weights=np.arange(1, 13))
    print(daily[DAYS].round(3).to_string())
    print(f"Twelve days: pinball {daily[DAYS].mean():.3f}, rating {rating:.1%} (provisional winners: 2.72, 71.7%)")
    print(f"All of 2013: pinball {rows['loss'].mean():.3f}")
    print("This is not a blind entry: it was built with the results published. And twelve days are few.")


if __name__ == "__main__":
    main()
