"""The few sums for each path and month that profit depends on, and the profit of any trades.

A gas fleet buys the gas for each MWh as it sells it. Its prices here are spark spreads: power less that gas.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tailwatt.frames import from_matrix, to_matrix
from tailwatt.settings.hedging import HedgeStudy

TAIL_SHARE = 0.05
# A limit counts as met with this many standard errors to spare, so that it holds on fresh paths too.
# Twelve months can bind at once, both samples err, and storms skew the error.
_SAFETY = 4.0


@dataclass(frozen=True)
class Contracts:
    """The annual future, then the quarterly ones."""

    study: HedgeStudy
    hours: np.ndarray
    """Of each stage."""

    @cached_property
    def delivery(self) -> np.ndarray:
        """(stages, contracts): the hours delivered."""
        quarters = np.eye(len(self.hours) // 3).repeat(3, axis=0)
        return np.column_stack([np.ones(len(self.hours)), quarters]) * self.hours[:, None]

    @cached_property
    def remaining(self) -> np.ndarray:
        """(stages, contracts): the hours still to deliver as each stage starts."""
        return np.cumsum(self.delivery[::-1], axis=0)[::-1].copy()

    @cached_property
    def delivered_from(self) -> np.ndarray:
        """(stages, contracts, stages): the hours that a sale made in the first index delivers in the last."""
        return np.triu(np.ones((len(self.hours),) * 2))[:, None] * self.delivery.T

    @cached_property
    def markup(self) -> np.ndarray:
        """(stages, contracts): a future's price over its fair value."""
        return 1 + self.study.premium * self.remaining / self.remaining[0]

    def average(self, monthly: np.ndarray, stage: int) -> np.ndarray:
        """(..., contracts): the mean of (..., stages) prices over what each contract has still to deliver."""
        return monthly[..., stage:] @ self.delivery[stage:] / np.maximum(self.remaining[stage], 1)

    @cached_property
    def held(self) -> tuple[np.ndarray, np.ndarray]:
        """By contract, the MW sold at the outset and their revenue in each hour of delivery."""
        sold = {
            str(name): (h.mw, h.mw * (h.price_usd_per_mwh - self.study.heat_rate * (h.gas_usd_per_mmbtu or 0)))
            for name, h in self.study.positions.items()
        }
        position, revenue = np.transpose([sold.get(name, (0.0, 0.0)) for name in self.study.contracts])
        return position.copy(), revenue.copy()


@dataclass(frozen=True)
class Outcomes:
    contracts: Contracts
    margin: np.ndarray
    """(paths, stages): dollars that the fleet earns over its costs at spot prices."""
    spot: np.ndarray
    """(paths, stages): the mean spot price."""
    quotes: np.ndarray
    """(paths, stages, contracts): futures prices as each stage starts."""
    gas_spot: np.ndarray | None = None
    gas_quotes: np.ndarray | None = None
    """For a gas fleet, the $/MMBtu behind `spot` and `quotes`, in their shapes."""

    @cached_property
    def fuel(self) -> np.ndarray:
        """Like `quotes`: the $/MWh of gas that each is net of. Adding it gives the power future's price."""
        if self.gas_quotes is None:
            return np.broadcast_to(0.0, self.quotes.shape)
        return self.contracts.study.heat_rate * self.gas_quotes

    @cached_property
    def gross(self) -> np.ndarray:
        """Like `quotes`: the $/MWh that fees are charged on, which is both legs."""
        return np.abs(self.quotes + self.fuel) + self.fuel

    def paths(self, chosen: slice) -> "Outcomes":
        arrays = {name: getattr(self, name) for name in ("margin", "spot", "quotes", "gas_spot", "gas_quotes")}
        return replace(self, **{name: values[chosen] for name, values in arrays.items() if values is not None})

    def power_alone(self) -> "Outcomes":
        """The same fleet, selling power forward and buying its gas only as it burns it."""
        if self.gas_spot is None:
            return self
        spot = self.spot + self.contracts.study.heat_rate * self.gas_spot
        return Outcomes(self.contracts, self.margin, spot, self.quotes + self.fuel)

    def with_study(self, **changes: object) -> "Outcomes":
        return replace(self, contracts=Contracts(self.contracts.study.model_copy(update=changes), self.contracts.hours))

    def profit(self, trades: np.ndarray) -> np.ndarray:
        """(paths, stages), given the MW sold in each (path, stage, contract).

        A future pays its agreed price less the spot price as it is delivered. Fees are paid on trading.
        """
        terms, (position, revenue) = self.contracts, self.contracts.held
        sold_mwh = terms.delivery @ position + np.tensordot(trades, terms.delivered_from)
        agreed = terms.delivery @ revenue + np.tensordot(trades * self.quotes, terms.delivered_from)
        traded = np.einsum("psc,sc->ps", np.abs(trades) * self.gross, terms.remaining)
        return self.margin + agreed - sold_mwh * self.spot - terms.study.transaction_cost * traded

    @cached_property
    def idle(self) -> np.ndarray:
        """The profit of making no trade."""
        return self.profit(np.zeros(self.quotes.shape[1:]))

    def at_once(self, position: np.ndarray) -> np.ndarray:
        """The trades that reach `position` in the first stage and keep it."""
        return np.outer(np.arange(len(self.contracts.hours)) == 0, position - self.contracts.held[0])

    def to_rows(self) -> pd.DataFrame:
        lists = {"margins_usd": self.margin.T, "spot_usd_per_mwh": self.spot.T}
        lists["quotes_usd_per_mwh"] = self.quotes.swapaxes(0, 1).reshape(len(self.contracts.hours), -1)
        none = np.empty((len(self.contracts.hours), 0))
        lists["gas_usd_per_mmbtu"] = none if self.gas_spot is None else self.gas_spot.T
        lists["gas_quotes_usd_per_mmbtu"] = (
            none if self.gas_quotes is None else self.gas_quotes.swapaxes(0, 1).reshape(len(none), -1)
        )
        stages = {"stage": np.arange(len(self.contracts.hours)) + 1, "hours": self.contracts.hours}
        return pd.DataFrame(stages | {name: from_matrix(values) for name, values in lists.items()})

    @classmethod
    def from_rows(cls, rows: pd.DataFrame, study: HedgeStudy) -> "Outcomes":
        margin, spot = (to_matrix(rows[name]).T.copy() for name in ("margins_usd", "spot_usd_per_mwh"))
        quotes = to_matrix(rows["quotes_usd_per_mwh"]).reshape(len(rows), len(spot), -1).swapaxes(0, 1).copy()
        outcomes = cls(Contracts(study, rows["hours"].to_numpy(float)), margin, spot, quotes)
        if not study.heat_rate:
            return outcomes
        gas_quotes = to_matrix(rows["gas_quotes_usd_per_mmbtu"]).reshape(len(rows), len(spot), -1).swapaxes(0, 1)
        return replace(outcomes, gas_spot=to_matrix(rows["gas_usd_per_mmbtu"]).T.copy(), gas_quotes=gas_quotes.copy())


@dataclass(frozen=True)
class Risk:
    """Of each column of profits. A loss is positive."""

    var: np.ndarray
    cvar: np.ndarray
    standard_error: np.ndarray

    @classmethod
    def of(cls, profit: np.ndarray) -> "Risk":
        size = round(TAIL_SHARE * len(profit))
        worst = -np.partition(profit, size - 1, axis=0)[:size]
        var, excess = worst[-1], worst - worst[-1]
        variance = (excess**2).mean(axis=0) - TAIL_SHARE * excess.mean(axis=0) ** 2
        return cls(var, worst.mean(axis=0), np.sqrt(variance / size))

    @property
    def safe(self) -> np.ndarray:
        """What the CVaR is very unlikely to exceed on other paths."""
        return self.cvar + _SAFETY * self.standard_error


def breaks_limit(results: pd.DataFrame) -> pd.Series:
    """For rows of `hedge_summary` or `hedge_frontier`, with a twentieth of the limit allowed for sampling error."""
    return results["worst_cvar_usd"] > results["limit_usd"] + results["limit_usd"].abs() / 20
