"""Simulating every study's hours once, and pricing the futures along each path."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from tailwatt.days import DAY, add_months, clock, hours_between
from tailwatt.errors import TailwattError
from tailwatt.hedging.fleet import operate
from tailwatt.hedging.outcomes import Contracts, Outcomes
from tailwatt.hedging.prices import PriceModel, month_edges
from tailwatt.parallel import parallel_map
from tailwatt.settings.hedging import HedgingSettings, Unit

# Each batch has its own random streams, so the paths do not depend on how many workers draw them.
_BATCH_PATHS = 200

Fleet = tuple[tuple[Unit, ...], tuple[float, ...]]
"""Units, and the factor on each month's prices."""


def forward_prices(contracts: Contracts, recent: np.ndarray, spot: np.ndarray, fit_paths: int) -> np.ndarray:
    """(paths, stages, contracts). Expectations are estimated on the first `fit_paths`."""
    study, quotes = contracts.study, []
    usual = np.broadcast_to(spot[:fit_paths].mean(axis=0), spot.shape)
    for stage in range(study.stages):
        expected = usual
        if study.forward_model == "paper":
            known = contracts.hours[:stage].sum() / contracts.hours.sum()
            expected = (1 - known) * usual + known * spot
        elif study.forward_model == "past" and stage:
            design = np.column_stack([np.ones(len(spot)), recent[:, stage]])
            level = design @ np.linalg.lstsq(design[:fit_paths], spot[:fit_paths, stage])[0]
            design = np.column_stack([design, (level - level[:fit_paths].mean()) ** 2])
            expected = design @ np.linalg.lstsq(design[:fit_paths], spot[:fit_paths])[0]
        quotes.append(contracts.average(expected, stage) * contracts.markup[stage])
    for name, quote in study.quotes_usd_per_mwh.items():
        quotes[0][:, study.contracts.index(name)] = quote
    return np.stack(quotes, axis=1)


def _price_factors(contracts: Contracts, expected: np.ndarray) -> np.ndarray:
    """For each stage, what makes the expected spot price agree with today's quotes."""
    quoted = {str(name): quote for name, quote in contracts.study.quotes_usd_per_mwh.items()}
    fair = np.array([quoted.get(name, np.nan) for name in contracts.study.contracts]) / contracts.markup[0]
    factors = (fair / contracts.average(expected, 0))[1:].repeat(3)
    free, value = np.isnan(factors), expected * contracts.hours
    if "annual" in quoted and free.any():
        factors[free] = (fair[0] * contracts.hours.sum() - np.nansum(factors * value)) / value[free].sum()
    if (factors <= 0).any():
        raise TailwattError(f"The quotes {quoted} would need some month's prices to change sign. Check them.")
    return np.nan_to_num(factors, nan=1.0)


@dataclass(frozen=True)
class _Simulator:
    model: PriceModel
    local: pd.DatetimeIndex
    edges: np.ndarray
    fleets: list[Fleet]
    seed: int

    def __call__(self, batch: int) -> list[np.ndarray]:
        drawn = self.model.draw(self.local, _BATCH_PATHS, np.random.default_rng([self.seed, batch]))
        prices = drawn.power
        spot = np.column_stack([prices[:, start:end].mean(axis=1, dtype=float) for start, end in pairwise(self.edges)])
        sums = [drawn.signals, spot]
        for units, factors in self.fleets:
            hourly = np.repeat(np.array(factors, np.float32), np.diff(self.edges))
            sums.append(np.stack(operate(units, prices * hourly, self.edges, [self.seed, batch, 1]), axis=2))
        return sums


def stage_outcomes(model: PriceModel, first_month: date, timezone: str, settings: HedgingSettings) -> pd.DataFrame:
    """Rows of `stage_outcomes`. All studies meet the same paths."""
    local = clock(hours_between(first_month, add_months(first_month, 12) - DAY, timezone), timezone)
    edges = month_edges(local)
    expected = np.add.reduceat(model.expected(local).power, edges[:-1]) / np.diff(edges)
    terms = {name: Contracts(study, np.diff(edges)[: study.stages]) for name, study in settings.studies.items()}
    fleets = {
        name: (own.study.units, (*_price_factors(own, expected[: len(own.hours)]), *[1.0] * (12 - len(own.hours))))
        for name, own in terms.items()
    }
    simulator = _Simulator(model, local, edges, list(dict.fromkeys(fleets.values())), settings.seed)
    fit_paths = settings.paths + settings.tuning_paths
    paths = fit_paths + settings.fresh_paths
    batches = parallel_map(simulator, range(-(-paths // _BATCH_PATHS)))
    recent, spot, *operated = (np.concatenate(parts)[:paths] for parts in zip(*batches, strict=True))
    frames = []
    for name, own in terms.items():
        stages = own.study.stages
        margin, available = np.moveaxis(operated[simulator.fleets.index(fleets[name])][:, :stages], 2, 0)
        scaled = (spot * fleets[name][1])[:, :stages]
        rows = Outcomes(own, margin, scaled, forward_prices(own, recent, scaled, fit_paths)).to_rows()
        months = [add_months(first_month, stage) for stage in range(stages)]
        frames.append(rows.assign(study=name, delivery_month=months, availability=available.mean(axis=0)))
    return pd.concat(frames)
