from datetime import date

import pandas as pd
import pytest

from tailwatt.days import hours_between
from tailwatt.hedging.stress import worst_spells
from tailwatt.settings.hedging import HedgeStudy


def test_worst_week_is_the_spike_with_the_largest_unit_out():
    prices = pd.Series(20.0, hours_between(date(2024, 1, 1), date(2024, 3, 31), "UTC"))
    prices["2024-02-10"] = 1000.0
    units = [
        {"count": 1, "capacity_mw": 100, "heat_rate_mmbtu_per_mwh": 10},
        {"count": 2, "capacity_mw": 10, "heat_rate_mmbtu_per_mwh": 10},
    ]
    sold = pd.DataFrame({"mw": 50.0, "revenue": 50 * 5.0}, range(1, 13))
    gas = pd.Series([3.0], pd.to_datetime(["2023-12-29"]))
    spells = worst_spells(HedgeStudy(units=units), sold, prices, gas, "UTC")
    # Gas costs $30/MWh, so the spread is $970 for a day, and otherwise -$10, when nothing runs.
    futures = 50 * (168 * 5 - 24 * 970 + 144 * 10)
    worst = spells.iloc[0]
    assert worst.first_day <= pd.Timestamp("2024-02-10") <= worst.last_day
    assert [worst.profit_usd, worst.all_running_usd] == pytest.approx([futures + mw * 24 * 970 for mw in (20, 120)])
    assert (spells["first_day"].sort_values().diff().dt.days.dropna() >= 7).all()
