"""The curves of `limited` and `median`: a share of the full position, on the market's grid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.frames import to_matrix
from tailwatt.procurement.curves import FULL, LIMITED, MEDIAN, bought_at
from tailwatt.procurement.grid import ANY_PRICE, round_mw, round_price
from tailwatt.settings.bid_rules import BidRules


def limit_usd(bill_usd: np.ndarray, percent: float, usd: float | None) -> np.ndarray:
    """The lower of the two limits."""
    return np.minimum(bill_usd * percent / 100, np.inf if usd is None else usd)


def share_within(limit: np.ndarray, full_risk: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """How much of the full position to take. Added cost is convex, so a share has at most that share of the risk."""
    return np.minimum(trust, limit / np.maximum(full_risk, 0.01))


@dataclass(frozen=True)
class Position:
    """One settlement's forecast and full position, hour by hour."""

    hours: pd.DatetimeIndex
    days: pd.DatetimeIndex
    prices: np.ndarray
    """(hours, bands), on the grid. The last is any price."""
    forecast_mw: np.ndarray
    """(hours, 1)"""
    full_mw: np.ndarray
    """(hours, bands)"""
    forecast_cost_usd: np.ndarray
    full_saving_usd: np.ndarray
    bill_usd: np.ndarray
    rules: BidRules

    @classmethod
    def of(cls, options: pd.DataFrame, rules: BidRules, timezone: str) -> "Position":
        """From one settlement's rows of `bid_options`."""
        median, full = (options[options["policy"] == name].sort_values("interval_start") for name in (MEDIAN, FULL))
        prices, hours = round_price(to_matrix(full["prices_usd_per_mwh"]), rules), full["interval_start"]
        prices[:, -1] = ANY_PRICE
        cost = median["expected_cost_usd"].to_numpy()
        return cls(
            pd.DatetimeIndex(hours),
            clock(hours, timezone).normalize(),
            prices,
            to_matrix(median["quantities_mw"])[:, :1],
            to_matrix(full["quantities_mw"]),
            cost,
            cost - full["expected_cost_usd"].to_numpy(),
            full["forecast_bill_usd"].to_numpy(),
            rules,
        )

    def hourly(self, daily: pd.Series) -> np.ndarray:
        return daily.set_axis(pd.DatetimeIndex(daily.index)).reindex(self.days).to_numpy()

    def quantities(self, shares: np.ndarray | float, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(hours, bands), on the grid."""
        forecast = self.forecast_mw[rows]
        return round_mw(forecast + np.reshape(shares, (-1, 1)) * (self.full_mw[rows] - forecast), self.rules)

    def orders(self, shares: np.ndarray | float, da_prices: pd.Series) -> pd.Series:
        """What is bought in each hour that has a cleared price."""
        cleared = da_prices.reindex(self.hours).to_numpy()
        bought = bought_at(self.prices, self.quantities(shares), cleared[:, None])[:, 0]
        return pd.Series(bought, self.hours).where(np.isfinite(cleared))

    def steps(self, shares: np.ndarray | float) -> pd.DataFrame:
        """Every hour has its fixed demand, and each other step adds to it."""
        # Where rounding has made two prices equal, the first step takes in the second.
        quantities = bought_at(self.prices, self.quantities(shares), self.prices)
        adds = np.ones(quantities.shape, dtype=bool)
        adds[:, :-1] = quantities[:, :-1] > quantities[:, 1:]
        rows = np.nonzero(adds)[0]
        columns = {
            "interval_start": self.hours[rows],
            "price_usd_per_mwh": self.prices[adds],
            "quantity_mw": quantities[adds],
            "expected_cost_usd": (self.forecast_cost_usd - shares * self.full_saving_usd).round(2)[rows],
        }
        return pd.DataFrame(columns)


def limited_steps(options: pd.DataFrame, days: pd.DataFrame, rules: BidRules, timezone: str) -> pd.DataFrame:
    """Rows of `bid_curves` for `limited` and `median`, from those of `bid_options` and `bid_days`."""
    frames = []
    for settlement, own in days[days["policy"] == LIMITED].groupby("settlement"):
        position = Position.of(options[options["settlement"] == settlement], rules, timezone)
        shares = position.hourly(own.set_index("delivery_day")["position_share"])
        frames.append(position.steps(shares).assign(settlement=settlement, policy=LIMITED))
        frames.append(position.steps(0.0).assign(settlement=settlement, policy=MEDIAN))
    return pd.concat(frames, ignore_index=True)


def clear_steps(steps: pd.DataFrame, da_prices: pd.Series) -> pd.Series:
    """What one policy's rows of `bid_curves` buy in each hour that has a cleared price."""
    cleared = da_prices.reindex(steps["interval_start"])
    bought = (steps["price_usd_per_mwh"].to_numpy() >= cleared) * steps["quantity_mw"].to_numpy()
    return bought.where(cleared.notna()).groupby(level=0).max()
