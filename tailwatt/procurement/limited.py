"""The curves of `limited` and `median`: a mix of the forecast and the full positions, on the market's grid."""

from dataclasses import dataclass
from itertools import permutations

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


def shares_within(limit: float, risks: np.ndarray, savings: np.ndarray, trust: float) -> np.ndarray:
    """The mix of the full positions that saves most, with a risk within `limit` and shares that add up to `trust`.

    Added cost is convex, so a mix has at most the mix of the risks. The best is one position, or two on both bounds.
    """
    risks, alone = np.maximum(risks, 0.01), np.eye(len(risks))
    mixes = [0 * risks, *(alone * np.minimum(trust, limit / risks))]
    for one, other in permutations(range(len(risks)), 2):
        if trust * risks[one] < limit < trust * risks[other]:
            bolder = (limit - trust * risks[one]) / (risks[other] - risks[one])
            mixes.append(alone[one] * (trust - bolder) + alone[other] * bolder)
    return np.floor(1e6 * mixes[np.argmax(np.array(mixes) @ savings)]) / 1e6


@dataclass(frozen=True)
class Position:
    """One settlement's forecast and full positions, hour by hour."""

    hours: pd.DatetimeIndex
    days: pd.DatetimeIndex
    prices: np.ndarray
    """(hours, bands), on the grid. The last is any price."""
    forecast_mw: np.ndarray
    """(hours, 1)"""
    full_mw: np.ndarray
    """(hours, positions, bands), the boldest position first."""
    forecast_cost_usd: np.ndarray
    full_saving_usd: np.ndarray
    """(hours, positions)"""
    bill_usd: np.ndarray
    rules: BidRules

    @classmethod
    def of(cls, options: pd.DataFrame, rules: BidRules, timezone: str) -> "Position":
        """From one settlement's rows of `bid_options`."""
        options = options.sort_values(["interval_start", "risk_aversion"])
        median, full = (options[options["policy"] == name] for name in (MEDIAN, FULL))
        prices, hours = round_price(to_matrix(median["prices_usd_per_mwh"]), rules), median["interval_start"]
        prices[:, -1] = ANY_PRICE
        cost = median["expected_cost_usd"].to_numpy()
        return cls(
            pd.DatetimeIndex(hours),
            clock(hours, timezone).normalize(),
            prices,
            to_matrix(median["quantities_mw"])[:, :1],
            to_matrix(full["quantities_mw"]).reshape(len(hours), -1, prices.shape[1]),
            cost,
            cost[:, None] - full["expected_cost_usd"].to_numpy().reshape(len(hours), -1),
            median["forecast_bill_usd"].to_numpy(),
            rules,
        )

    @property
    def each_alone(self) -> np.ndarray:
        """The shares that take one full position and nothing else, for each of them."""
        return np.eye(self.full_mw.shape[1])

    def hourly(self, days: pd.Series, shares: np.ndarray) -> np.ndarray:
        """(hours, positions) from each day's shares. NaN on other days."""
        return pd.DataFrame(shares, pd.DatetimeIndex(days)).reindex(self.days).to_numpy()

    def quantities(self, shares: np.ndarray | float, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(hours, bands), on the grid, from the shares of the positions: for all hours, or for each."""
        forecast = self.forecast_mw[rows]
        departures = np.asarray(shares)[..., None] * (self.full_mw[rows] - forecast[..., None])
        return round_mw(forecast + departures.sum(axis=1), self.rules)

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
            "expected_cost_usd": (self.forecast_cost_usd - (shares * self.full_saving_usd).sum(axis=1)).round(2)[rows],
        }
        return pd.DataFrame(columns)


def limited_steps(options: pd.DataFrame, days: pd.DataFrame, rules: BidRules, timezone: str) -> pd.DataFrame:
    """Rows of `bid_curves` for `limited` and `median`, from those of `bid_options` and `bid_days`."""
    frames = []
    for settlement, own in days[days["policy"] == LIMITED].groupby("settlement"):
        position = Position.of(options[options["settlement"] == settlement], rules, timezone)
        shares = position.hourly(own["delivery_day"], np.stack(own["position_shares"]))
        frames.append(position.steps(shares).assign(settlement=settlement, policy=LIMITED))
        frames.append(position.steps(0.0).assign(settlement=settlement, policy=MEDIAN))
    return pd.concat(frames, ignore_index=True)


def clear_steps(steps: pd.DataFrame, da_prices: pd.Series) -> pd.Series:
    """What one policy's rows of `bid_curves` buy in each hour that has a cleared price."""
    cleared = da_prices.reindex(steps["interval_start"])
    bought = (steps["price_usd_per_mwh"].to_numpy() >= cleared) * steps["quantity_mw"].to_numpy()
    return bought.where(cleared.notna()).groupby(level=0).max()
