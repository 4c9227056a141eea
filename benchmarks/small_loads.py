"""The operational load forecast on small, rough loads, with the default settings.

    python -m benchmarks.small_loads --timezone America/Denver --months 12 load.csv

Each file has `interval_start`, `load_mw` and perhaps `load_forecast_mw`. Its last months are screened, fitted,
recalibrated and scored as in the pipeline. `top` is the highest 99% quantile over the load's own 99th percentile.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from tailwatt.days import add_months, clock, hours_between, month_end, month_of, months_between, on_days
from tailwatt.errors import Unavailable
from tailwatt.forecast.distribution import pinball
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.operational.calibration import calibrated_levels
from tailwatt.forecast.operational.features import features_of, operational_features
from tailwatt.forecast.operational.forecaster import Forecaster, fitted_pits
from tailwatt.forecast.operational.model import fit_operational
from tailwatt.frames import pack, to_matrix
from tailwatt.screening.marks import screen
from tailwatt.settings.model import Settings
from tailwatt.sources.hourly import OBSERVED

SETTINGS = Settings()
CALIBRATION_MONTHS, TRAINING_MONTHS = 3, 24


def read_hours(file):
    hours = pd.read_csv(file, index_col="interval_start")
    hours.index = pd.to_datetime(hours.index, utc=True)
    hours = hours.apply(pd.to_numeric, errors="coerce")
    return hours.reindex(columns=OBSERVED).assign(forecast_inputs=pack(hours.filter(like="forecast"))).reset_index()


def screened(hours, months, knowledge):
    marked = []
    for month in months:
        known = on_days(hours, add_months(month, -12), month_end(month), knowledge.timezone)
        marks = screen(known.set_index("interval_start")["load_mw"], month, knowledge, SETTINGS.screening)
        marked += list(marks["interval_start"])
    return hours.assign(load_mw=hours["load_mw"].mask(hours["interval_start"].isin(marked)))


def forecasters(hours, months, knowledge):
    """One for each of `months` that has enough history."""
    zone, features, pits = knowledge.timezone, [], []
    for month in months_between(add_months(months[0], -CALIBRATION_MONTHS - TRAINING_MONTHS), months[-1]):
        recent = on_days(hours, add_months(month, -2), month_end(month), zone)
        if recent.empty:
            continue
        delivery = hours_between(month, month_end(month), zone)
        features.append(rows := operational_features(recent, delivery, knowledge, SETTINGS.markets.holidays))
        if month < add_months(months[0], -CALIBRATION_MONTHS) or len(features) == 1:
            continue
        try:
            model, _ = fit_operational(
                pd.concat(features[:-1], ignore_index=True), month, knowledge, SETTINGS.operational
            )
        except Unavailable:
            continue
        pits.append(fitted_pits(model, rows, zone))
        if month in months:
            known = pd.concat(pits[-CALIBRATION_MONTHS - 1 :]).set_index("interval_start")
            levels = {
                target: calibrated_levels(
                    known.loc[known["target"] == target, "pit"], delivery, target, knowledge, SETTINGS.calibration
                )
                for target in model.targets
            }
            yield Forecaster(model, delivery, features_of(rows, zone), levels)


def judge(file, zone, count):
    hours, knowledge = read_hours(file), Knowledge.of(zone, SETTINGS.markets)
    days = clock(hours["interval_start"], zone).date
    months = months_between(month_of(days[0]), days[-1])
    sound = screened(hours, months[-count - CALIBRATION_MONTHS - TRAINING_MONTHS - 2 :], knowledge)
    cap = SETTINGS.markets.price_cap_usd_per_mwh
    rows = pd.concat(month.forecasts(cap) for month in forecasters(sound, months[-count:], knowledge))
    rows = rows[rows["target"] == "load"]
    quantiles, outcomes = to_matrix(rows["quantiles"]), rows["outcome"].to_numpy()
    known = np.isfinite(outcomes)
    held = (quantiles[:, 4] <= outcomes) & (outcomes <= quantiles[:, 94])
    return {
        "file": file.name,
        "hours": known.sum(),
        "90% range holds": 100 * held[known].mean(),
        "top": quantiles[:, -1].max() / sound["load_mw"].quantile(0.99),
        "pinball": pinball(quantiles, outcomes)[known].mean(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--timezone", required=True)
    parser.add_argument("--months", type=int, default=12)
    arguments = parser.parse_args()
    table = pd.DataFrame(judge(file, arguments.timezone, arguments.months) for file in arguments.files)
    print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    main()
