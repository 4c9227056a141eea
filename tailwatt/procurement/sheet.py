"""One day's bid beside its forecasts, for reading."""

import pandas as pd

from tailwatt.forecast.targets import DA_PRICE, LOAD
from tailwatt.frames import to_matrix
from tailwatt.procurement.grid import ANY_PRICE


def curves_in_words(curves: pd.DataFrame) -> pd.Series:
    """By hour, from the steps of one settlement and policy."""
    words = [
        f"{quantity:,.6g} at any price" if price == ANY_PRICE else f"{quantity:,.6g} ≤ {price:,.2f}"
        for price, quantity in zip(curves["price_usd_per_mwh"], curves["quantity_mw"], strict=True)
    ]
    return pd.Series(words, curves["interval_start"]).groupby(level=0).agg("; ".join)


def bid_sheet(curves: pd.DataFrame, costs: pd.DataFrame, forecasts: pd.DataFrame) -> pd.DataFrame:
    """One row per hour of `curves`, the steps of one settlement and policy. `costs` are of `bid_curves`."""
    first = curves.iloc[0]
    own = costs[(costs["settlement"] == first.settlement) & (costs["policy"] == first.policy)]
    columns = {
        "curve": curves_in_words(curves),
        "expected_cost_usd": own.groupby("interval_start")["expected_cost_usd"].first(),
    }
    for target in (LOAD, DA_PRICE):
        rows = forecasts[forecasts["target"] == target]
        quantiles, hours = to_matrix(rows["quantiles"]), pd.DatetimeIndex(rows["interval_start"])
        columns |= {f"{target}_p{level}": pd.Series(quantiles[:, level - 1], hours) for level in (10, 50, 90)}
    return pd.DataFrame(columns).dropna(subset="curve")
