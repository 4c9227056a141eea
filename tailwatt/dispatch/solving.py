"""Solving a model in cvxpy. Few scenarios and lines bind, so only those that a solution breaks are added."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from tailwatt.dispatch.models import Model
from tailwatt.dispatch.network import Network
from tailwatt.dispatch.responses import Offers
from tailwatt.errors import TailwattError

TOLERANCE_MW = 1e-5
_LINES_AT_ONCE = 100
_SMALL_BUSES = 30
_NUDGE_MW = 0.01
_BINDING_USD_PER_MWH = 1e-4


class Infeasible(TailwattError):
    """No dispatch meets the load within the limits."""


@dataclass(frozen=True)
class Dispatch:
    generation_mw: np.ndarray
    accepted_mw: np.ndarray
    generation_usd: float
    response_usd: float
    """As the model counts it: expected, or in the worst case."""
    energy_price: np.ndarray
    congestion_price: np.ndarray
    """By bus. Their sum is the cost of one more MW of load there."""
    line_price: np.ndarray
    balancing_usd: float = 0.0
    """Expected, in a model that counts it."""


@dataclass(frozen=True)
class Grid:
    """A network with its providers."""

    network: Network
    offers: Offers

    def generated_flows(self, generation_mw: np.ndarray) -> np.ndarray:
        network = self.network
        return network.flows(np.bincount(network.generator_bus, generation_mw, len(network.buses)) - network.load_mw)

    def response_flows(self, accepted_mw: np.ndarray) -> np.ndarray:
        """(lines, providers): the flow for each unit of response ratio."""
        return self.network.transfers((np.arange(len(self.network.buses))[:, None] == self.offers.bus) * accepted_mw)

    def by_island(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which generators and which providers each island has, and its load."""
        islands = self.network.islands
        numbers = np.arange(islands.max() + 1)[:, None]
        return (
            numbers == islands[self.network.generator_bus],
            numbers == islands[self.offers.bus],
            np.bincount(islands, self.network.load_mw),
        )

    def surplus_mw(self, generation_mw: np.ndarray, accepted_mw: np.ndarray, ratios: np.ndarray) -> np.ndarray:
        """(scenarios, islands): supply less load."""
        generators, providers, loads = self.by_island()
        return generators @ generation_mw + (ratios * accepted_mw) @ providers.T - loads


@dataclass
class _Cuts:
    """The constraints found so far, each with the response ratios that it is for."""

    costs: set[tuple[float, ...]] = field(default_factory=set)
    balances: set[tuple[float, ...]] = field(default_factory=set)
    """Each starts with its island."""
    lines: set[tuple[float, ...]] = field(default_factory=set)
    """Each starts with its line, and its direction as 1 or -1."""
    surpluses: set[int] = field(default_factory=set)
    """Islands whose generators, at a negative price, would make more than the whole load and spill it."""

    def __len__(self) -> int:
        return len(self.costs) + len(self.balances) + len(self.lines) + len(self.surpluses)

    def add_worst(self, grid: Grid, model: Model, accepted_mw: np.ndarray) -> None:
        self.costs.add(tuple(model.cost.worst((grid.offers.price * accepted_mw)[None])[0]))
        served = grid.by_island()[1]
        lowest = model.balance.worst(-1.0 * served * accepted_mw) * served
        self.balances.update((island, *ratios) for island, ratios in enumerate(lowest))

    def add_binding(self, grid: Grid, model: Model, near: Dispatch) -> None:
        """What binds in a dispatch like the one sought, with this model's ratios."""
        self.add_worst(grid, model, near.accepted_mw)
        lines = np.flatnonzero(near.line_price > _BINDING_USD_PER_MWH)
        effects = grid.response_flows(near.accepted_mw)[lines]
        for direction, limit in zip((-1, 1), grid.network.line_mw[lines].T, strict=True):
            cuts = np.column_stack([lines, np.full(len(lines), direction), model.lines.worst(direction * effects)])
            self.lines.update(map(tuple, cuts[np.isfinite(limit)]))

    def add_surpluses(self, grid: Grid, generation_mw: np.ndarray) -> None:
        generators, _, loads = grid.by_island()
        self.surpluses.update(np.flatnonzero(generators @ generation_mw > loads + TOLERANCE_MW).tolist())

    def add_overloads(self, grid: Grid, model: Model, generation_mw: np.ndarray, accepted_mw: np.ndarray) -> None:
        flows, effects, found = grid.generated_flows(generation_mw), grid.response_flows(accepted_mw), []
        for direction, limit in zip((-1, 1), grid.network.line_mw.T, strict=True):
            room, weights = direction * (limit - flows), direction * effects
            # The box around the scenarios clears most lines without a look at each scenario.
            lines = np.flatnonzero((model.lines.box.worst(weights) * weights).sum(axis=1) > room + TOLERANCE_MW / 10)
            for line, ratios in zip(lines, model.lines.worst(weights[lines]), strict=True):
                if (excess := ratios @ weights[line] - room[line]) > TOLERANCE_MW / 10:
                    found.append((excess, tuple(np.append([line, direction], ratios))))
        self.lines.update([cut for _, cut in sorted(found, reverse=True) if cut not in self.lines][:_LINES_AT_ONCE])


def _supply_mw(grid: Grid, model: Model) -> np.ndarray:
    """(islands, 2): the least and the most that can be supplied."""
    generators, providers, _ = grid.by_island()
    dependable = providers * grid.offers.capacity_mw
    supply = np.array([grid.network.generator_mw[own].sum(axis=0) for own in generators])
    supply[:, 1] += (model.balance.worst(-dependable).clip(0) * dependable).sum(axis=1)
    return supply


def _check_supply(grid: Grid, model: Model) -> None:
    network, loads = grid.network, grid.by_island()[2]
    for island, (load, (least, most)) in enumerate(zip(loads, _supply_mw(grid, model), strict=True)):
        if not least - TOLERANCE_MW <= load <= most + TOLERANCE_MW:
            buses = ", ".join(map(str, network.buses[network.islands == island][:8]))
            where = f" in the island of bus {buses}" if len(loads) > 1 else ""
            raise Infeasible(
                f"Infeasible: the load of {load:,.1f} MW{where} is outside the "
                f"{least:,.1f} to {most:,.1f} MW that can be supplied."
            )


def _solve_cuts(
    grid: Grid, model: Model, cuts: _Cuts, diagnose: bool = False, more_mw: np.ndarray | float = 0.0
) -> Dispatch:
    """With `diagnose`, it overloads the lines as little as it can, and raises `Infeasible` with their names.

    `more_mw` is added to each island's load, at its reference bus.
    """
    import cvxpy as cp

    network, offers, costs = grid.network, grid.offers, grid.network.costs
    generators, providers, loads = grid.by_island()
    loads = loads + more_mw
    units = len(network.generator_bus)
    least, most = np.vstack([network.generator_mw, np.outer(offers.capacity_mw, [0, 1])]).T
    mw, payment = cp.Variable(len(least), bounds=[least, most]), cp.Variable()
    linear = np.append(costs.polynomial[:, 1], 0 * offers.price)
    objective = linear @ mw + payment
    if costs.polynomial[:, 0].any():
        objective += cp.sum_squares(cp.multiply(np.sqrt(costs.polynomial[:, 0]), mw[:units]))
    constraints = [
        np.hstack([np.zeros((len(cuts.costs), units)), np.array(sorted(cuts.costs)) * offers.price]) @ mw <= payment
    ]
    if len(costs.piece_owner):
        piecewise = cp.Variable((owners := np.unique(costs.piece_owner, return_inverse=True)[1]).max() + 1)
        constraints.append(
            cp.multiply(costs.piece_slope, mw[costs.piece_owner]) + costs.piece_intercept <= piecewise[owners]
        )
        objective += cp.sum(piecewise)

    balances = np.array(sorted(cuts.balances))
    islands = balances[:, 0].astype(int)
    exact = model.exact_balance | ~(providers @ (offers.capacity_mw > 0))[islands]
    shortfall = loads[islands] - np.hstack([generators[islands], balances[:, 1:]]) @ mw
    balanced = [
        (rows, shortfall[rows] == 0 if rows is exact else shortfall[rows] <= 0)
        for rows in (exact, ~exact)
        if rows.any()
    ]
    constraints += [constraint for _, constraint in balanced]
    uncovered = {}
    if balancing := model.balancing:
        for island in np.unique(islands[~exact]):
            # A variable for the load that generation leaves keeps the generators out of every scenario's row.
            left = cp.Variable()
            uncovered[island] = loads[island] - generators[island] @ mw[:units] - left == 0
            short = left - (balancing.ratios * providers[island]) @ mw[units:]
            charges = cp.maximum(balancing.shortfall_usd_per_mwh * short, -balancing.surplus_usd_per_mwh * short)
            objective += cp.sum(charges) / len(balancing.ratios)
        constraints += uncovered.values()
    if capped := sorted(cuts.surpluses):
        constraints.append(no_surplus := generators[capped] @ mw[:units] <= loads[capped])

    limits = np.reshape(sorted(cuts.lines), (-1, 2 + len(offers.bus)))
    lines, directions = limits[:, 0].astype(int), limits[:, 1]
    distinct, which = np.unique(lines, return_inverse=True)
    if len(lines):
        ptdf, flows = network.ptdf(distinct), cp.Variable(len(distinct))
        constraints.append(
            flows == ptdf[:, network.generator_bus] @ mw[:units] + grid.generated_flows(np.zeros(units))[distinct]
        )
        responses = np.hstack([np.zeros((len(lines), units)), ptdf[:, offers.bus][which] * limits[:, 2:]])
        overload = cp.Variable(len(distinct), nonneg=True)
        beyond = cp.multiply(directions, flows[which] + responses @ mw - network.line_mw[lines, (directions > 0) * 1])
        constraints.append(within := beyond <= (overload[which] if diagnose else 0))
        objective = cp.sum(overload) if diagnose else objective
    problem = cp.Problem(cp.Minimize(objective), constraints)
    # Stating a small problem costs more than solving it, and the C++ backend states it sooner.
    backend = cp.CPP_CANON_BACKEND if len(network.buses) <= _SMALL_BUSES else cp.SCIPY_CANON_BACKEND
    with warnings.catch_warnings(action="ignore"):
        try:
            problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-10, tol_feas=1e-10, canon_backend=backend)
        except cp.SolverError:
            problem.solve(cp.HIGHS)
    if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE) and len(lines) and not diagnose:
        return _solve_cuts(grid, model, cuts, diagnose=True, more_mw=more_mw)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise Infeasible(f"The solver found no dispatch: the problem is {problem.status}. Check the limits and costs.")
    if diagnose:
        excess = np.asarray(overload.value)
        worst = [index for index in np.argsort(-excess)[:8] if excess[index] > TOLERANCE_MW]
        limit = (lines, (directions > 0) * 1)
        by_angle = np.bincount(which, (network.angle_mw == network.line_mw)[limit] & (beyond.value > TOLERANCE_MW))
        named = "; ".join(
            f"{network.line_name(distinct[i])} by {excess[i]:,.1f} MW"
            + (", under its angle limits" if by_angle[i] else "")
            for i in worst
        )
        raise Infeasible(f"Infeasible: serving the load would overload {named}.")

    energy, congestion, line_price = np.zeros(len(loads)), np.zeros(len(network.buses)), np.zeros(len(network.line_mw))
    for rows, constraint in balanced:
        np.add.at(energy, islands[rows], constraint.dual_value)
    for island, constraint in uncovered.items():
        energy[island] += constraint.dual_value
    if capped:
        energy[capped] -= no_surplus.dual_value
    if len(lines):
        congestion = -np.bincount(which, directions * within.dual_value) @ ptdf
        line_price[distinct] = np.bincount(which, within.dual_value)
    # Where the load is the least or the most that can be supplied, the dual has no bound and its value means nothing.
    energy[(np.abs(_supply_mw(grid, model) - loads[:, None]) <= TOLERANCE_MW).any(axis=1)] = np.nan
    generation, accepted = np.split(np.asarray(mw.value).clip(least, most), [units])
    accepted, weights = np.where(accepted < TOLERANCE_MW / 10, 0, accepted), offers.price * accepted
    response_usd = float(model.cost.worst(weights[None])[0] @ weights)
    balancing_usd = balancing.usd(grid.surplus_mw(generation, accepted, balancing.ratios)).mean() if balancing else 0.0
    prices = (energy[network.islands], congestion, line_price)
    return Dispatch(generation, accepted, costs.total(generation), response_usd, *prices, balancing_usd)


def _priced_at_the_ends(grid: Grid, model: Model, cuts: _Cuts, dispatch: Dispatch) -> Dispatch:
    """An island at the least or the most that it can supply takes the prices of its first or last MW, if it has one."""
    below, above = ((_supply_mw(grid, model) - grid.by_island()[2][:, None]) * [-1, 1]).T
    inwards = np.sign((below <= TOLERANCE_MW) * 1 - (above <= TOLERANCE_MW)) * (below + above > 2 * _NUDGE_MW)
    if inwards.any():
        with suppress(Infeasible):
            near = _solve_cuts(grid, model, cuts, more_mw=_NUDGE_MW * inwards)
            return replace(
                dispatch,
                energy_price=near.energy_price,
                congestion_price=near.congestion_price,
                line_price=near.line_price,
            )
    return dispatch


def solve(grid: Grid, model: Model, near: Dispatch | None = None) -> Dispatch:
    """The same optimum as with every constraint: the loop ends only when the solution breaks none.

    A dispatch that is `near` the answer only shortens the loop.
    """
    _check_supply(grid, model)
    cuts = _Cuts()
    cuts.add_worst(grid, model, grid.offers.capacity_mw)
    if near:
        cuts.add_binding(grid, model, near)
    while True:
        dispatch, known = _solve_cuts(grid, model, cuts), len(cuts)
        if dispatch.accepted_mw.any():
            cuts.add_worst(grid, model, dispatch.accepted_mw)
        cuts.add_surpluses(grid, dispatch.generation_mw)
        cuts.add_overloads(grid, model, dispatch.generation_mw, dispatch.accepted_mw)
        if len(cuts) == known:
            return _priced_at_the_ends(grid, model, cuts, dispatch)
