"""A daily update with ten times the history beside one with the usual amount, and a large import beside pandas.

    python -m benchmarks.daily

All data is simulated.
"""

import tempfile
import time
from datetime import timedelta
from pathlib import Path

import pandas as pd

from benchmarks.measure import tailwatt
from tailwatt.days import today
from tailwatt.sources.demo import TIMEZONE, simulate_hours


def main():
    yesterday = today(TIMEZONE) - timedelta(1)
    with tempfile.TemporaryDirectory() as name:
        folder, times = Path(name), []
        for days in (900, 9000):
            home = folder / str(days)
            tailwatt(home, "fetch", "--market", "demo", "--from", yesterday - timedelta(days), "--to", yesterday)
            tailwatt(home, "run", "--from", yesterday - timedelta(14), "--select", "validation,procurement")
            times.append(tailwatt(home, "update", "--market", "demo")[0])
        print(f"Daily update: {times[0]:.1f} s on 900 days, {times[1]:.1f} s on 9,000 ({times[1] / times[0]:.2f}×)")

        file, hours = folder / "five.csv", simulate_hours(yesterday - timedelta(5 * 365), yesterday)
        hours[["load_mw", "rt_usd_per_mwh"]].resample("5min").interpolate().round(2).to_csv(file)
        began = time.perf_counter()
        pd.read_csv(file, parse_dates=["interval_start"])
        peer = time.perf_counter() - began
        seconds, memory = tailwatt(folder / "five", "import", "--market", "pjm", file)
        print(
            f"Five years of five minutes: {seconds:.1f} s, {memory:.2f} GB ({seconds / peer:.0f}× pandas' read alone)"
        )


if __name__ == "__main__":
    main()
