"""A trained trading policy: stored as rows, read back, and asked what to trade."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tailwatt.frames import from_matrix, to_matrix
from tailwatt.hedging import kernels
from tailwatt.hedging.outcomes import Contracts, Outcomes
from tailwatt.hedging.regression import radial_bases
from tailwatt.settings.hedging import HedgeStudy

PRICE_NODES = np.linspace(0, 1, kernels.PRICES)


def charges(study: HedgeStudy, quotes: np.ndarray, fuel: np.ndarray) -> np.ndarray:
    """The fee on one MWh: on the power, and on its gas."""
    return study.transaction_cost * (np.abs(quotes + fuel) + fuel)


@dataclass(frozen=True)
class Features:
    """How quotes become states. Arrays are (stages, contracts)."""

    centres: np.ndarray
    gain_scale: float
    low: np.ndarray
    high: np.ndarray
    """The usual range of the quotes that were trained on."""
    intercept: np.ndarray
    slope: np.ndarray
    """The expected spot price over a contract's remaining delivery, as a line in its quote."""
    fuel: np.ndarray
    """The mean $/MWh of gas that a quote is net of, on which fees are paid too."""

    def states(self, stage: int, quotes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each quote's place in its range, and the spot price that it leads one to expect."""
        places = (quotes - self.low[stage]) / (self.high[stage] - self.low[stage])
        return places.clip(0, 1), self.intercept[stage] + self.slope[stage] * quotes

    def tabulate(self, coefficients: np.ndarray) -> np.ndarray:
        tables = radial_bases(PRICE_NODES, self.centres) @ coefficients
        return tables.reshape(*tables.shape[:-1], kernels.HEDGES, kernels.GAINS)


@dataclass(frozen=True)
class Policy:
    contracts: Contracts
    features: Features
    values: np.ndarray
    """(stages, contracts, bases, nodes): what a quarter's state after trading is worth in later stages."""
    risks: np.ndarray
    """(stages, bases, nodes): the penalty on this stage's tail losses."""
    opening: np.ndarray
    """(first stages, contracts): the positions to take while every path is still in the same state."""
    fixed: np.ndarray | None = None
    """(stages, contracts): the positions to take on every path, where no learned policy did better.

    The last is kept in any later stages.
    """

    def decide(self, stage: int, quotes: np.ndarray, positions: np.ndarray, revenues: np.ndarray) -> np.ndarray:
        """The MW to sell as a stage (from 0) starts, given the MW sold and their revenue an hour. All (paths,
        contracts).
        """
        terms, capacity = self.contracts, self.contracts.study.capacity_mw
        if self.fixed is not None:
            return (self.fixed[min(stage, len(self.fixed) - 1)] - positions) * (terms.remaining[stage] > 0)
        if stage < len(self.opening):
            planned = np.vstack([terms.held[0], self.opening])[stage : stage + 2]
            usual = (self.features.low[stage] <= quotes) & (quotes <= self.features.high[stage])
            same_terms = stage > 0 or np.allclose(revenues, terms.held[1])
            if np.allclose(positions, planned[0]) and same_terms and usual.all():
                return planned[1] - positions
        # Once its premium starts to decay, the annual future is worth only keeping or buying back.
        annual = np.linspace(0, 1, 11 if stage == 0 and terms.study.stages == 12 else 1)
        return capacity * kernels.choose(
            (self.features.tabulate(self.values[stage]), self.features.tabulate(self.risks[stage])),
            (
                np.ascontiguousarray(quotes),
                *self.features.states(stage, quotes),
                charges(terms.study, quotes, self.features.fuel[stage]),
            ),
            positions / capacity,
            revenues / capacity,
            annual,
            (terms.remaining[stage], terms.hours[stage], stage // 3 + 1, self.features.gain_scale),
        )

    def trades(self, outcomes: Outcomes) -> np.ndarray:
        """(paths, stages, contracts)"""
        trades = np.zeros_like(outcomes.quotes)
        positions, revenues = (np.tile(held, (len(trades), 1)) for held in outcomes.contracts.held)
        for stage in range(trades.shape[1]):
            # Every path starts in the same state.
            rows = slice(None if stage else 1)
            trades[:, stage] = self.decide(stage, outcomes.quotes[rows, stage], positions[rows], revenues[rows])
            positions += trades[:, stage]
            revenues += trades[:, stage] * outcomes.quotes[:, stage]
        return trades

    def to_rows(self) -> pd.DataFrame:
        stages, features = len(self.values), self.features
        lists = {
            "centres": np.tile(features.centres, (stages, 1)),
            "low_quotes": features.low,
            "high_quotes": features.high,
            "spot_intercepts": features.intercept,
            "spot_slopes": features.slope,
            "fuel_usd_per_mwh": features.fuel,
            "value_coefficients": self.values.reshape(stages, -1),
            "risk_coefficients": self.risks.reshape(stages, -1),
            "opening_mw": np.tile(self.opening.ravel(), (stages, 1)),
            "fixed_mw": np.tile([] if self.fixed is None else self.fixed.ravel(), (stages, 1)),
        }
        return pd.DataFrame({name: from_matrix(values) for name, values in lists.items()}).assign(
            stage=np.arange(stages) + 1,
            hours=self.contracts.hours,
            gain_scale=features.gain_scale,
            settings=self.contracts.study.model_dump_json(),
        )

    @classmethod
    def from_rows(cls, rows: pd.DataFrame) -> "Policy":
        centres, opening, fixed = (to_matrix(rows[name])[0] for name in ("centres", "opening_mw", "fixed_mw"))
        low, high, intercept, slope = (
            to_matrix(rows[name]) for name in ("low_quotes", "high_quotes", "spot_intercepts", "spot_slopes")
        )
        study = HedgeStudy.model_validate_json(rows["settings"].iloc[0])
        fuel = to_matrix(rows["fuel_usd_per_mwh"]) if study.heat_rate else np.zeros_like(low)
        shape = (len(centres), kernels.HEDGES * kernels.GAINS)
        return cls(
            Contracts(study, rows["hours"].to_numpy(float)),
            Features(centres, float(rows["gain_scale"].iloc[0]), low, high, intercept, slope, fuel),
            to_matrix(rows["value_coefficients"]).reshape(len(rows), -1, *shape),
            to_matrix(rows["risk_coefficients"]).reshape(len(rows), *shape),
            opening.reshape(-1, len(rows) // 3 + 1),
            fixed.reshape(-1, len(rows) // 3 + 1) if len(fixed) else None,
        )
