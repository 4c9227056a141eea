"""The system's peak hours, and the capacity charge as a price on imports in them."""

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.errors import TailwattError
from tailwatt.forecast.calendar import is_holiday
from tailwatt.settings.retail import RetailSettings

HOURS_A_YEAR = 8760


def _daily_peaks(load: pd.Series, local: pd.DatetimeIndex, count: int) -> pd.Index:
    """The highest hour of each of the `count` highest days."""
    days = pd.DataFrame({"load": load, "day": local.normalize()}).dropna()
    return days.sort_values("load", ascending=False, kind="stable").drop_duplicates("day").index[:count]


def with_peaks(
    population: pd.DataFrame, system_hours: pd.DataFrame, timezone: str, country: str, settings: RetailSettings
) -> pd.DataFrame:
    """Rows of `meter_population` with `peak` and `capacity_usd_per_mwh`. `system_hours` are rows of `market_hours`.

    The later months have peaks of their own, so that they play no part in a rate. Where they hold too little of
    the rule's season, their highest days of any month stand in.
    """
    rule, local = settings.peak_rule, clock(population["interval_start"], timezone)
    system = system_hours[system_hours["load_suspect"].isna()].set_index("interval_start")["load_mw"]
    counted = population[["typical_kwh", "da_usd_per_mwh"]].notna().all(axis=1)
    load = population["interval_start"].map(system).astype(float).where(counted)
    if rule.workdays_only:
        load = load.where((local.day_of_week < 5) & ~is_holiday(local.normalize(), country, major=True))
    later, in_season = population["period"] == "later", local.month.isin(rule.months)
    earlier_peaks = _daily_peaks(load.where(~later & in_season), local, rule.days)
    later_peaks = _daily_peaks(load.where(later & in_season), local, rule.days)
    if len(later_peaks) < rule.days:
        later_peaks = _daily_peaks(load.where(later), local, rule.days)

    rows = population.assign(peak=False, capacity_usd_per_mwh=0.0)
    price = settings.capacity_usd_per_kw_year or 0.0
    if len(earlier_peaks) < rule.days:
        if price:
            last = local[~later][-1]
            raise TailwattError(
                f"Capacity needs the system's load on {rule.days} days of months {list(rule.months)} between "
                f"{local[0]:%Y-%m-%d} and {last:%Y-%m-%d}, and there are {len(earlier_peaks)}. Import that load, "
                "change retail.peak_months or retail.days, or remove retail.capacity_usd_per_kw_year."
            )
        return rows
    for span, peaks in ((~later, earlier_peaks), (later, later_peaks)):
        years = (span & counted).sum() / HOURS_A_YEAR
        rows.loc[peaks, "peak"] = True
        rows.loc[peaks, "capacity_usd_per_mwh"] = 1000 * price * years / max(len(peaks), 1)
    return rows


def season_note(population: pd.DataFrame, timezone: str, settings: RetailSettings) -> str | None:
    """A warning if a capacity price is set and the rates' months lack part of the rule's season."""
    local = clock(population.loc[population["period"] != "later", "interval_start"], timezone)
    lacking = np.setdiff1d(settings.peak_rule.months, local.month).tolist()
    if not (lacking and settings.capacity_usd_per_kw_year):
        return None
    return f"The rates' days hold none of months {lacking}, so their peak hours may not be those that were billed."
