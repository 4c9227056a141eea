"""The operational load forecast's error where it is given weather forecasts or a load forecast, with default settings.

    python -m benchmarks.load_accuracy --ercot ercot.csv --turlock turlock.csv --pjm pjm.csv

Each file is in the plain layout. Its test period is screened, fitted, recalibrated and scored as in the pipeline.
Errors are the median's mean absolute percentage error, and the given forecast's over the hours that have both.
`--earlier` scores the periods that the model was chosen on.
"""

import argparse
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.small_loads import CALIBRATION_MONTHS, SETTINGS, TRAINING_MONTHS, forecasters, read_hours, screened
from tailwatt.days import add_months, clock, months_between, on_days
from tailwatt.forecast.distribution import pinball
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.frames import to_matrix, unpack


class Case(NamedTuple):
    zone: str
    test: tuple[date, date]
    earlier: tuple[date, date]
    left_out: tuple[str, str] | None = None


CASES = {
    # Load was shed in the storm of February 2021.
    "ercot": Case(
        "America/Chicago",
        (date(2021, 1, 1), date(2021, 12, 31)),
        (date(2020, 5, 1), date(2020, 12, 31)),
        ("2021-02-14", "2021-02-27"),
    ),
    "turlock": Case(
        "America/Los_Angeles", (date(2019, 1, 1), date(2019, 12, 31)), (date(2017, 1, 1), date(2018, 12, 31))
    ),
    "pjm": Case("America/New_York", (date(2023, 7, 1), date(2024, 6, 30)), (date(2022, 7, 1), date(2023, 6, 30))),
}


def judge(name, file, earlier):
    case = CASES[name]
    first, last = case.earlier if earlier else case.test
    start = add_months(first, -CALIBRATION_MONTHS - TRAINING_MONTHS - 2)
    hours, knowledge = read_hours(file), Knowledge.of(case.zone, SETTINGS.markets)
    begun = clock(hours["interval_start"], case.zone)[0].date().replace(day=1)
    sound = screened(hours, months_between(max(start, begun), last), knowledge)
    cap = SETTINGS.markets.price_cap_usd_per_mwh
    rows = pd.concat(month.forecasts(cap) for month in forecasters(sound, months_between(first, last), knowledge))
    rows = on_days(rows[rows["target"] == "load"].dropna(subset="outcome"), first, last, case.zone)
    if case.left_out:
        days = clock(rows["interval_start"], case.zone).normalize()
        rows = rows[(days < case.left_out[0]) | (days > case.left_out[1])]
    quantiles, outcomes = to_matrix(rows["quantiles"]), rows["outcome"].to_numpy()
    inputs = unpack(hours.set_index("interval_start")["forecast_inputs"])
    given = inputs.reindex(index=rows["interval_start"], columns=["load_forecast_mw"]).to_numpy()[:, 0]
    errors, has_given = 100 * np.abs(quantiles[:, 49] / outcomes - 1), given > 0
    result = {
        "market": name,
        "hours": len(rows),
        "error %": errors.mean(),
        "pinball": pinball(quantiles, outcomes).mean(),
        "90% range holds": 100 * np.mean((quantiles[:, 4] <= outcomes) & (outcomes <= quantiles[:, 94])),
    }
    if has_given.any():
        result["where given %"] = errors[has_given].mean()
        result["given's own %"] = 100 * np.abs(given / outcomes - 1)[has_given].mean()
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in CASES:
        parser.add_argument(f"--{name}", type=Path)
    parser.add_argument("--earlier", action="store_true")
    arguments = vars(parser.parse_args())
    table = pd.DataFrame(judge(name, arguments[name], arguments["earlier"]) for name in CASES if arguments[name])
    print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    main()
