"""Import a year of simulated hourly readings as a CSV with a column for each meter, beside pandas reading it.

python benchmarks/wide_meters.py [--meters 5000]
"""

import argparse
import tempfile
import time
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from measure import tailwatt

ZONE = "America/New_York"


def write_year(path, meters):
    """Times are on the local clock, across both its changes. Returns the total kWh."""
    hours = pd.date_range("2025-01-01", periods=8760, freq="h", tz=ZONE)
    random, total = np.random.default_rng(0), 0.0
    with path.open("wb") as file:
        file.write(("interval_start," + ",".join(f"m{at + 1}" for at in range(meters)) + "\n").encode())
        for part in np.array_split(hours.strftime("%Y-%m-%d %H:%M").to_numpy(), 12):
            kwh = random.gamma(2, 0.5, (meters, len(part))).round(3)
            rows = pa.table([part, *kwh], names=[str(at) for at in range(meters + 1)])
            pyarrow.csv.write_csv(rows, file, pyarrow.csv.WriteOptions(include_header=False))
            total += kwh.sum()
    return total


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=5000)
    meters = parser.parse_args().meters
    with tempfile.TemporaryDirectory() as folder:
        path, home = Path(folder, "wide.csv"), Path(folder, "home")
        total = write_year(path, meters)
        seconds, gigabytes = tailwatt(home, "import", "--market", "pjm", "--column", "kwh=*", path)
        print(f"{meters:,} simulated meters, {path.stat().st_size / 1e6:.0f} MB: {seconds:.1f} s, {gigabytes:.2f} GB")
        with duckdb.connect(home / "warehouse.duckdb", read_only=True) as connection:
            hours, kwh = connection.sql("SELECT count(*), sum(kwh) FROM meter_hours").fetchall()[0]
        if hours != meters * 8760 or not np.isclose(kwh, total, rtol=1e-9):
            raise SystemExit(f"Stored {hours:,} hours and {kwh:,.3f} kWh, not {meters * 8760:,} and {total:,.3f}.")
        began = time.perf_counter()
        pd.read_csv(path)
        print(f"pandas.read_csv alone: {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    main()
