"""One day's bid beside its forecasts, for reading."""

import pandas as pd

from tailwatt.forecast.targets import DA_PRICE, LOAD
from tailwatt.frames import to_matrix


def curves_in_words(curves: pd.DataFrame) -> pd.Series:
    """By hour, from the steps of one settlement and policy."""
    words = [f"{step.quantity_mw:,.6g} ≤ {step.price_usd_per_mwh:,.2f}" for step in curves.itertuples()]
    return pd.Series(words, curves["interval_start"]).groupby(level=0).agg("; ".join)


def bid_sheet(curves: pd.DataFrame, options: pd.DataFrame, forecasts: pd.DataFrame) -> pd.DataFrame:
    """One row per hour of `curves`, which are the steps of one settlement and policy."""
    first = curves.iloc[0]
    own = options[(options["settlement"] == first.settlement) & (options["policy"] == first.policy)]
    columns = {
        "curve": curves_in_words(curves),
        "expected_cost_usd": own.set_index("interval_start")["expected_cost_usd"],
    }
    for target in (LOAD, DA_PRICE):
        rows = forecasts[forecasts["target"] == target]
        quantiles, hours = to_matrix(rows["quantiles"]), pd.DatetimeIndex(rows["interval_start"])
        columns |= {f"{target}_p{level}": pd.Series(quantiles[:, level - 1], hours) for level in (10, 50, 90)}
    return pd.DataFrame(columns).dropna(subset="curve")
