"""Simulating every study's hours once, and pricing the futures along each path."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailwatt.days import DAY, add_months, clock, hours_between
from tailwatt.errors import TailwattError, Unavailable
from tailwatt.hedging.fleet import operate
from tailwatt.hedging.outcomes import Contracts, Outcomes
from tailwatt.hedging.prices import Paths, PriceModel, month_edges
from tailwatt.parallel import parallel_map
from tailwatt.settings.hedging import HedgeStudy, HedgingSettings, Unit

# Each batch has its own random streams, so the paths do not depend on how many workers draw them.
_BATCH_PATHS = 200


class _Fleet(NamedTuple):
    """Units, and the factors on each month's prices of power and of gas."""

    units: tuple[Unit, ...]
    power: tuple[float, ...]
    gas: tuple[float, ...]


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


def _gas_terms(contracts: Contracts) -> Contracts:
    """Gas futures deliver as power's do, and carry no premium."""
    changes = {"premium": 0.0, "quotes_usd_per_mwh": contracts.study.gas_quotes_usd_per_mmbtu}
    return Contracts(contracts.study.model_copy(update=changes), contracts.hours)


def _monthly(hourly: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.stack([hourly[..., start:end].mean(axis=-1, dtype=float) for start, end in pairwise(edges)], axis=-1)


def _fleet(contracts: Contracts, power: np.ndarray, gas: np.ndarray | None) -> _Fleet:
    """Given each month's expected prices."""
    study, factors = contracts.study, np.ones((2, 12))
    factors[0, : study.stages] = _price_factors(contracts, power[: study.stages])
    if study.heat_rate:
        if gas is None:
            raise Unavailable("A unit with a heat rate needs a price model that was fitted with gas prices.")
        factors[1, : study.stages] = _price_factors(_gas_terms(contracts), gas[: study.stages])
    return _Fleet(study.units, tuple(factors[0]), tuple(factors[1]))


@dataclass(frozen=True)
class _Simulator:
    model: PriceModel
    local: pd.DatetimeIndex
    edges: np.ndarray
    fleets: list[_Fleet]
    seed: int

    def __call__(self, batch: int) -> list[np.ndarray]:
        drawn = self.model.draw(self.local, _BATCH_PATHS, np.random.default_rng([self.seed, batch]))
        return self.sums(drawn, [self.seed, batch, 1])

    def sums(self, paths: Paths, outage_seed: list[int]) -> list[np.ndarray]:
        """The signals, the monthly means of power and gas, and each fleet's margin and availability."""
        spot = _monthly(paths.power, self.edges)
        sums = [paths.signals, spot, np.zeros_like(spot) if paths.gas is None else _monthly(paths.gas, self.edges)]
        for fleet in self.fleets:
            on_power, on_gas = np.array([fleet.power, fleet.gas], np.float32).repeat(np.diff(self.edges), axis=1)
            burns = any(unit.heat_rate_mmbtu_per_mwh for unit in fleet.units)
            gas = paths.gas * on_gas if burns else None
            operated = operate(fleet.units, paths.power * on_power, self.edges, outage_seed, gas, paths.stormy)
            sums.append(np.stack(operated, axis=2))
        return sums


def simulate(
    model: PriceModel,
    local: pd.DatetimeIndex,
    studies: dict[str, HedgeStudy],
    settings: HedgingSettings,
    real: Paths | None = None,
) -> dict[str, tuple[Outcomes, np.ndarray]]:
    """Each study's outcomes over a year's hours, and its mean availability by stage. All meet the same paths.

    A `real` path comes last. Its futures are priced as the others' are, and nothing is fitted to it.
    """
    edges, expected = month_edges(local), model.expected(local)
    usual = _monthly(expected.power, edges), None if expected.gas is None else _monthly(expected.gas, edges)
    terms = {name: Contracts(study, np.diff(edges)[: study.stages]) for name, study in studies.items()}
    fleets = {name: _fleet(own, *usual) for name, own in terms.items()}
    simulator = _Simulator(model, local, edges, list(dict.fromkeys(fleets.values())), settings.seed)
    fit_paths = settings.paths + settings.tuning_paths
    paths = fit_paths + settings.fresh_paths
    batches = parallel_map(simulator, range(-(-paths // _BATCH_PATHS)))
    sums = [np.concatenate(parts)[:paths] for parts in zip(*batches, strict=True)]
    if real is not None:
        # Each real year has outages of its own.
        last = simulator.sums(real, [settings.seed, local[0].year, 2])
        sums = [np.concatenate(parts) for parts in zip(sums, last, strict=True)]
    (signals, power, gas, *operated), found = sums, {}
    for name, own in terms.items():
        stages, heat_rate, fleet = own.study.stages, own.study.heat_rate, fleets[name]
        margin, available = np.moveaxis(operated[simulator.fleets.index(fleet)][:, :stages], 2, 0)
        spot = (power * fleet.power)[:, :stages]
        quotes = forward_prices(own, signals, spot, fit_paths)
        outcomes = Outcomes(own, margin.copy(), spot, quotes)
        if heat_rate:
            gas_spot = (gas * fleet.gas)[:, :stages]
            gas_quotes = forward_prices(_gas_terms(own), signals, gas_spot, fit_paths)
            spreads = spot - heat_rate * gas_spot, quotes - heat_rate * gas_quotes
            outcomes = Outcomes(own, outcomes.margin, *spreads, gas_spot, gas_quotes)
        found[name] = outcomes, available.mean(axis=0)
    return found


def stage_outcomes(model: PriceModel, first_month: date, timezone: str, settings: HedgingSettings) -> pd.DataFrame:
    """Rows of `stage_outcomes`."""
    local = clock(hours_between(first_month, add_months(first_month, 12) - DAY, timezone), timezone)
    frames = []
    for name, (outcomes, available) in simulate(model, local, settings.studies, settings).items():
        months = [add_months(first_month, stage) for stage in range(len(available))]
        frames.append(outcomes.to_rows().assign(study=name, delivery_month=months, availability=available))
    return pd.concat(frames)
