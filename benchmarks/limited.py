"""`limited` against bidding the forecast, year by year, under `two_settlement` with the default settings.

    python -m benchmarks.limited pepco.csv,America/New_York,2018,2019 houston.csv,America/Chicago,2021,2024

Each argument is a file in the plain layout, its clock, and the first and last years to score. Every month is
screened, fitted and bid by the pipeline's own functions. Risk is the mean of the worst 5% of days, in cost above
`median` over the forecast bill.
"""

import argparse
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.small_loads import CALIBRATION_MONTHS, SETTINGS, TRAINING_MONTHS, forecasters, read_hours, screened
from tailwatt.days import add_months, clock, local_months, month_end, month_of, months_between, on_days
from tailwatt.errors import Unavailable
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.procurement import backtest, curves
from tailwatt.procurement.day_risk import bid_days
from tailwatt.procurement.limit_record import days_at_limit
from tailwatt.procurement.limited import Position
from tailwatt.procurement.whole_days import HISTORY_MONTHS

LIMITS = (5, 10, 20)
CAP, CHARGE = SETTINGS.markets.price_cap_usd_per_mwh, SETTINGS.settlement.deviation_charge_usd_per_mwh


def monthly_options(fitted, zone):
    """By month: rows of `bid_options` and of `forecasts`."""
    bidding, found = SETTINGS.bidding.model_copy(update={"frontier": ()}), {}
    for forecaster in fitted:
        try:
            options = curves.bid_options(forecaster, CAP, CHARGE, bidding, SETTINGS.bid_rules)
        except Unavailable:
            continue
        found[local_months(forecaster.hours, zone)[0].item()] = options, forecaster.forecasts(CAP)
    return found


def daily_results(hours, made, months, knowledge):
    """By day: the cost at each limit, and whether the default bid's cost was within its range."""
    zone, plans = knowledge.timezone, []
    for month in (month for month in months if month in made):
        options = pd.concat(made[each][0] for each in (add_months(month, -1), month) if each in made)
        history = on_days(hours, add_months(month, -HISTORY_MONTHS), month_end(month), zone)
        plans.append(bid_days(options, made[month][1], history, month, knowledge, SETTINGS))
    plan = pd.concat(plans).query("policy == 'limited' and settlement == 'two_settlement'")
    options = pd.concat(made[month][0] for month in months if month in made).query("settlement == 'two_settlement'")
    position, settled = Position.of(options, SETTINGS.bid_rules, zone), backtest.settled_hours(hours)
    results = {limit: days_at_limit(position, plan, settled, SETTINGS, limit, None) for limit in LIMITS}
    days = results[10].join(plan.set_index("delivery_day")[["hours", "cost_p05_usd", "cost_p95_usd"]])
    whole = settled.groupby(clock(settled.index, zone).normalize()).size().reindex(days.index) == days["hours"]
    days["held"] = days["cost_usd"].between(days["cost_p05_usd"], days["cost_p95_usd"]).astype(float).where(whole)
    return days.assign(**{f"added {limit}": own["added_usd"] / own["bill_usd"] for limit, own in results.items()})


def risks(days):
    found = {f"risk at {limit}%": 100 * backtest.tail_mean(days[f"added {limit}"].to_numpy()) for limit in LIMITS}
    return found | {"worst day": 100 * days["added 10"].max(), "range held": 100 * days["held"].mean()}


def table(markets):
    """From each market's daily results: a row a year, then all years together, with the mean of their savings."""
    rows = {}
    for name, days in markets.items():
        for year, own in days.groupby(days.index.year):
            costs = (own[[column]].to_numpy() for column in ("cost_usd", "median_cost_usd"))
            found = backtest.against_median(*costs, own["bill_usd"].to_numpy())
            ends = {"saving": "percent", "low": "low_percent", "high": "high_percent"}
            saving = {label: found[f"saving_vs_median_{end}"][0] for label, end in ends.items()}
            rows[f"{name} {year}"] = {"days": len(own)} | saving | risks(own)
    pooled = pd.concat(markets.values())
    rows["all"] = {"days": len(pooled), "saving": np.mean([row["saving"] for row in rows.values()])} | risks(pooled)
    return pd.DataFrame.from_dict(rows, orient="index").astype(float).round(2)


def judge(file, zone, first_year, last_year):
    hours, knowledge = read_hours(file), Knowledge.of(zone, SETTINGS.markets)
    months = months_between(date(int(first_year), 1, 1), date(int(last_year), 12, 1))
    earliest = add_months(months[0], -CALIBRATION_MONTHS - TRAINING_MONTHS - 3)
    start = max(earliest, month_of(clock(hours["interval_start"], zone).date[0]))
    sound = screened(hours, months_between(start, months[-1]), knowledge)
    fitted = forecasters(sound, [add_months(months[0], -1), *months], knowledge)
    return daily_results(sound, monthly_options(fitted, zone), months, knowledge)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("markets", nargs="+", type=lambda text: text.rsplit(",", 3), metavar="FILE,ZONE,FIRST,LAST")
    markets = {Path(market[0]).stem: judge(*market) for market in parser.parse_args().markets}
    print(table(markets).to_string(na_rep=""))


if __name__ == "__main__":
    main()
