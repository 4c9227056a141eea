"""The hours that a segmentation studies, and their three periods."""

from datetime import timedelta

import numpy as np
import pandas as pd

from tailwatt.days import clock, hours_between, month_end
from tailwatt.errors import Unavailable
from tailwatt.frames import unpack
from tailwatt.retail.costs import cost_to_serve, typical_use
from tailwatt.retail.flows import Flows
from tailwatt.retail.forecaster import GroupForecaster
from tailwatt.retail.groups import Judge

_FEWEST_DAYS = 84
_FAIR_SHARE = 0.25
_TOO_SHORT = f"Segments need {_FEWEST_DAYS} days that have both meter readings and day-ahead prices"


def study_hours(meters_by_month: pd.Series, market_hours: pd.DataFrame, timezone: str, days: int) -> pd.DatetimeIndex:
    """The newest priced days of the months in which a fair share of the meters report."""
    months = meters_by_month.index[meters_by_month >= _FAIR_SHARE * meters_by_month.max()]
    priced = clock(market_hours.dropna(subset="da_usd_per_mwh")["interval_start"], timezone).date
    priced = priced[(priced >= months.min()) & (priced <= month_end(months.max()))]
    if not len(priced):
        raise Unavailable(f"{_TOO_SHORT}. Import prices for {months.min():%Y-%m} to {months.max():%Y-%m}.")
    return hours_between(max(priced[0], priced[-1] - timedelta(days - 1)), priced[-1], timezone)


def population(meters: Flows, market_hours: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """Rows of `meter_population`, from the first day on which a fair share of the meters report to the last."""
    prices = market_hours.set_index("interval_start")["da_usd_per_mwh"].reindex(meters.hours)
    typical, typical_export, reporting = typical_use(meters)
    rows = prices.reset_index().assign(typical_kwh=typical, typical_export_kwh=typical_export)
    day = pd.factorize(clock(meters.hours, timezone).normalize())[0]
    days = np.unique(day[rows.notna().all(axis=1) & (reporting >= _FAIR_SHARE * reporting.max())])
    if len(days) < _FEWEST_DAYS:
        raise Unavailable(f"{_TOO_SHORT}, and there are {len(days)}.")
    period = np.select([day < days[len(days) // 2], day < days[3 * len(days) // 4]], ["fit", "choice"], "later")
    return rows.assign(period=period)[(day >= days[0]) & (day <= days[-1])]


def judge(studied: pd.DataFrame, market_hours: pd.DataFrame, timezone: str, lead_days: int, charge: float) -> Judge:
    """`studied` holds the rows of `meter_population`."""
    hours = market_hours.set_index("interval_start")
    weather = unpack(hours["forecast_inputs"]).assign(temperature_c=hours["temperature_c"])
    return Judge(
        GroupForecaster.of(weather.reindex(studied["interval_start"]), timezone, lead_days),
        int((studied["period"] == "fit").sum()),
        int((studied["period"] != "later").sum()),
        studied["typical_kwh"].to_numpy(),
        studied["da_usd_per_mwh"].to_numpy(),
        hours["rt_usd_per_mwh"].reindex(studied["interval_start"]).to_numpy(),
        charge,
        studied["capacity_usd_per_mwh"].to_numpy(),
    )


def costs(meters: Flows, studied: pd.DataFrame, timezone: str, min_coverage: float) -> pd.DataFrame:
    """Rows of `cost_to_serve`. Neither its rate nor its later rate knows the other's readings."""

    def during(later: bool) -> pd.DataFrame:
        rows = studied[(studied["period"] == "later") == later]
        first = meters.hours.get_indexer(pd.Index(rows["interval_start"]))[0]
        return cost_to_serve(meters.during(slice(first, first + len(rows))), rows, timezone, min_coverage, later)

    return during(later=False).assign(later_rate_usd_per_mwh=during(later=True)["rate_usd_per_mwh"])
