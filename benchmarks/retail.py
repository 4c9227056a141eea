"""Recruitment beside the paper's bisection, and importing and segmenting a year of simulated meters.

    python -m benchmarks.retail [--meters 11000 110000]

110,000 meters need about 8 GB of free disk.
"""

import argparse
import tempfile
import time
import timeit
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import tailwatt
from tailwatt.retail import recruit
from tailwatt.sources.demo import TIMEZONE, simulate_hours
from tailwatt.sources.households import STREET, simulate_households

YEAR = date(2023, 1, 1), date(2023, 12, 31)


def bisection(cost, energy, size, tolerance):
    """Algorithm 1 of Patel, Sevlian, Zhang and Rajagopal."""
    low, high, best = (cost / energy).min(), (cost / energy).max(), None
    while high - low > tolerance:
        rate = (low + high) / 2
        group = np.argsort(cost - rate * energy)[:size]
        if cost[group].sum() <= rate * energy[group].sum():
            high, best = rate, group
        else:
            low = rate
    return best


def time_recruitment():
    generator = np.random.default_rng(0)
    energy = generator.lognormal(8.5, 0.6, 110_000)
    cost = energy * generator.normal(0.04, 0.003, len(energy))
    for size in (200, 5000, 55_000):
        ours = min(timeit.repeat(lambda size=size: recruit(cost, energy, size), number=1, repeat=5))
        peer = min(timeit.repeat(lambda size=size: bisection(cost, energy, size, 1e-8), number=1, repeat=3))
        same = np.array_equal(recruit(cost, energy, size), np.sort(bisection(cost, energy, size, 1e-13)))
        print(f"{size:,} of 110,000: {1000 * ours:.1f} ms, {peer / ours:.0f}× the bisection; same group: {same}")


def write_meters(path, count):
    schema = pa.schema(
        {
            "meter_id": pa.dictionary(pa.int32(), pa.string()),
            "interval_start": pa.timestamp("us", "UTC"),
            "kwh": pa.float64(),
        }
    )
    with pq.ParquetWriter(path, schema) as writer:
        for start in range(0, count // STREET, 10):
            block = simulate_households(range(start, min(start + 10, count // STREET)), *YEAR)
            codes = np.arange(len(block.meter_ids), dtype=np.int32).repeat(len(block.hours))
            times = np.tile(block.hours.tz_localize(None).to_numpy(), len(block.meter_ids))
            writer.write_table(
                pa.table(
                    [pa.DictionaryArray.from_arrays(codes, block.meter_ids), times, block.kwh.ravel()], schema=schema
                )
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, nargs="*", default=[11_000, 110_000])
    time_recruitment()
    for count in parser.parse_args().meters:
        with tempfile.TemporaryDirectory() as name:
            home, prices, meters = (Path(name) / part for part in ("home", "prices.csv", "meters.parquet"))
            simulate_hours(*YEAR).to_csv(prices)
            write_meters(meters, count)
            began = time.perf_counter()
            duckdb.execute(
                "SELECT meter_id, sum(kwh), max(interval_start) FROM read_parquet(?) GROUP BY 1", [str(meters)]
            ).fetchall()
            peer = time.perf_counter() - began
            for command in (("import", "--timezone", TIMEZONE, prices, meters), ("run", "--select", "retail")):
                seconds, memory = tailwatt(home, *command, "--market", "simulated")
                print(
                    f"{count:,} simulated meters, {command[0]}: {seconds:.0f} s, {memory:.1f} GB "
                    f"({seconds / peer:.0f}× one DuckDB scan of the file)",
                    flush=True,
                )


if __name__ == "__main__":
    main()
