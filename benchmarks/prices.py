"""The day-ahead price forecast on the published benchmarks, or on any market, with the default settings.

    python -m benchmarks.prices de de.csv --lightgbm --peer published.csv
    python -m benchmarks.prices gefcom hours.csv
    python -m benchmarks.prices other pjm.csv --timezone America/New_York --from 2024-01-01 --to 2024-12-31

The data has `interval_start`, `da_usd_per_mwh` and any `forecast` columns. A peer's file has `interval_start` and a
column of point forecasts for each model. Each peer is compared with our median on the hours that both forecast: a
negative Diebold-Mariano statistic favours ours. LightGBM is tuned on the two years before the first day, is refitted
each month, and gets every stored feature and every regressor that we derive from them.

The published figures are from Lago, Marcjasz, De Schutter and Weron (2021), and from GEFCom2014's organisers.
"""

import argparse
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.boosting import boosted, tune
from benchmarks.small_loads import CALIBRATION_MONTHS, SETTINGS, TRAINING_MONTHS, read_hours
from tailwatt.days import add_months, hours_between, month_end, month_of, months_between, on_days
from tailwatt.errors import Unavailable
from tailwatt.forecast.distribution import pinball
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.operational.calibration import calibrated_levels
from tailwatt.forecast.operational.features import features_of, operational_features
from tailwatt.forecast.operational.forecaster import Forecaster, fitted_pits
from tailwatt.forecast.operational.model import fit_operational
from tailwatt.forecast.operational.regressors.da_price import da_price_design
from tailwatt.forecast.operational.scales import from_price_scale
from tailwatt.forecast.scores import diebold_mariano
from tailwatt.forecast.targets import DA_PRICE, OUTCOME_COLUMNS
from tailwatt.frames import to_matrix


class Benchmark(NamedTuple):
    first: date | None = None
    last: date | None = None
    holidays: str = "US"
    published: str = ""


BENCHMARKS = {
    "de": Benchmark(date(2016, 1, 4), date(2017, 12, 31), "DE", "LEAR's ensemble 3.609, the DNN's 3.413"),
    "np": Benchmark(date(2016, 12, 27), date(2018, 12, 24), "NO", "LEAR's ensemble 1.738, the DNN's 1.683"),
    "gefcom": Benchmark(date(2013, 1, 1), date(2013, 12, 17)),
    "other": Benchmark(),
}
GEFCOM_DAYS = "07-04 07-09 07-13 07-16 07-18 07-19 07-20 07-24 07-25 12-07 12-08 12-17"
GEFCOM_LOSSES = np.array([4.029, 7.972, 5.704, 12.151, 38.335, 44.230, 18.224, 31.567, 42.950, 2.856, 3.204, 22.383])


def price_features(hours, months, knowledge, holidays):
    """Rows of `features`, made month by month as in the pipeline. With no other outcome, only the price is fitted."""
    zone, rows = knowledge.timezone, []
    for month in months_between(add_months(months[0], -CALIBRATION_MONTHS - TRAINING_MONTHS), months[-1]):
        recent = on_days(hours, add_months(month, -2), month_end(month), zone)
        if len(recent):
            rows.append(operational_features(recent, hours_between(month, month_end(month), zone), knowledge, holidays))
    return pd.concat(rows, ignore_index=True).assign(load_mw=np.nan, rt_usd_per_mwh=np.nan)


def our_forecasts(features, months, knowledge):
    """Rows of `forecasts`, and each month's model."""
    zone, pits, forecasts, models = knowledge.timezone, [], [], {}
    for month in months_between(add_months(months[0], -CALIBRATION_MONTHS), months[-1]):
        earlier = on_days(features, add_months(month, -TRAINING_MONTHS - 1), month - timedelta(days=1), zone)
        try:
            model, _ = fit_operational(earlier, month, knowledge, SETTINGS.operational)
        except Unavailable:
            continue
        rows = on_days(features, month, month_end(month), zone)
        pits.append(fitted_pits(model, rows, zone))
        if month in months:
            known = pd.concat(pits[-CALIBRATION_MONTHS - 1 :]).set_index("interval_start")["pit"]
            delivery, models[month] = pd.DatetimeIndex(rows["interval_start"]), model
            levels = {DA_PRICE: calibrated_levels(known, delivery, DA_PRICE, knowledge, SETTINGS.calibration)}
            forecaster = Forecaster(model, delivery, features_of(rows, zone), levels)
            forecasts.append(forecaster.forecasts(SETTINGS.markets.price_cap_usd_per_mwh))
    if not forecasts:
        raise SystemExit("No month has enough earlier prices to be forecast. Choose a later --from.")
    return pd.concat(forecasts), models


def lightgbm_medians(features, models, knowledge):
    zone, options, medians = knowledge.timezone, None, []
    for month, model in models.items():
        rows = on_days(features, month - timedelta(days=SETTINGS.operational.training_days), month_end(month), zone)
        columns, hours = features_of(rows, zone), rows["interval_start"]
        design = da_price_design(columns, model.scales[DA_PRICE])
        stored = [
            column for name, column in columns.items() if name not in OUTCOME_COLUMNS.values() and column.ndim < 2
        ]
        matrix = np.column_stack([*stored, *(design.centre | design.spread).values()])
        change = model.outcomes(DA_PRICE, columns) - design.anchor
        train = knowledge.is_known(OUTCOME_COLUMNS[DA_PRICE], hours, month) & np.isfinite(change)
        test = hours.isin(hours_between(month, month_end(month), zone)).to_numpy()
        options = options or tune(matrix[train], change[train])
        moves = boosted(matrix[train], change[train], options).predict(matrix[test])
        medians.append(pd.Series(from_price_scale(design.anchor[test] + moves), hours[test]))
    return pd.concat(medians)


def read_peers(file):
    table = pd.read_csv(file)
    if "interval_start" not in table:
        raise SystemExit(f"{file} has no column interval_start. Give that name to its column of UTC hour starts.")
    return dict(table.set_index(pd.to_datetime(table.pop("interval_start"), utc=True)).astype(float).items())


def compare(ours, peers, zone):
    rows = []
    for name, theirs in peers.items():
        errors = pd.DataFrame({"ours": ours["median"], "theirs": theirs.reindex(ours.index)})
        errors = errors.sub(ours["outcome"], axis=0).abs().dropna()
        statistic, p_value = diebold_mariano(errors["ours"] - errors["theirs"], zone)
        rows.append({"peer": name, "hours": len(errors), **errors.mean(), "Diebold-Mariano": statistic, "p": p_value})
    return pd.DataFrame(rows)


def print_gefcom_rating(losses):
    daily = losses.groupby(losses.index.strftime("%Y-%m-%d")).mean().reindex([f"2013-{x}" for x in GEFCOM_DAYS.split()])
    if daily.notna().all():
        rating = np.average(1 - daily / GEFCOM_LOSSES, weights=np.arange(1, 13))
        print(f"Twelve days: pinball {daily.mean():.3f}, rating {rating:.1%} (provisional winners: 2.72, 71.7%)")
        print("This is not a blind entry: it was built with the results published. And twelve days are few.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("benchmark", choices=BENCHMARKS)
    parser.add_argument("file", type=Path)
    parser.add_argument("--from", dest="first", type=date.fromisoformat)
    parser.add_argument("--to", dest="last", type=date.fromisoformat)
    parser.add_argument("--timezone", default="UTC")
    parser.add_argument("--peer", type=Path)
    parser.add_argument("--lightgbm", action="store_true")
    arguments = parser.parse_args()
    benchmark, zone = BENCHMARKS[arguments.benchmark], arguments.timezone
    first, last = arguments.first or benchmark.first, arguments.last or benchmark.last
    if not first or not last:
        parser.error("`other` has no test period of its own. Give --from and --to.")
    peers = read_peers(arguments.peer) if arguments.peer else {}
    knowledge, months = Knowledge.of(zone, SETTINGS.markets), months_between(month_of(first), last)
    features = price_features(read_hours(arguments.file), months, knowledge, benchmark.holidays)
    ours, models = our_forecasts(features, months, knowledge)
    ours = on_days(ours, first, last, zone).dropna(subset="outcome").set_index("interval_start")
    quantiles = to_matrix(ours["quantiles"])
    ours = ours.assign(median=quantiles[:, 49], loss=pinball(quantiles, ours["outcome"].to_numpy()))
    error, held = (ours["median"] - ours["outcome"]).abs().mean(), ours["pit"].between(0.05, 0.95).mean()
    print(f"{arguments.file.name}, {first} to {last}, {len(ours):,} hours")
    print(f"Mean absolute error {error:.3f}, pinball {ours['loss'].mean():.4f}; the 90% range holds {held:.1%}")
    if benchmark.published and (first, last) == benchmark[:2]:
        print(f"Published errors: {benchmark.published}")
    if arguments.benchmark == "gefcom":
        print_gefcom_rating(ours["loss"])
    if arguments.lightgbm:
        peers["LightGBM"] = lightgbm_medians(features, models, knowledge)
    if peers:
        print(compare(ours, peers, zone).round(4).to_string(index=False))


if __name__ == "__main__":
    main()
