"""A DC network: what is in service, and the flows that injections cause."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from tailwatt.dispatch.cases import Case
from tailwatt.dispatch.costs import Costs
from tailwatt.errors import TailwattError

_REFERENCE, _ISOLATED = 3, 4


@dataclass(frozen=True)
class Network:
    buses: pd.Index
    """The case's bus numbers. Everything else refers to a bus by its place here."""
    is_reference: np.ndarray
    demand_mw: np.ndarray
    shunt_mw: np.ndarray
    generator_bus: np.ndarray
    generator_mw: np.ndarray
    """(generators, 2): the least and the most."""
    costs: Costs
    line_rows: np.ndarray
    """Each line's row in the case, from 1."""
    line_ends: np.ndarray
    susceptance: np.ndarray
    """MW per radian."""
    shift: np.ndarray
    line_mw: np.ndarray
    """(lines, 2): the least and the most flow."""
    angle_mw: np.ndarray
    """The same by the angle limits alone, which outlast a change of rating."""

    @classmethod
    def of(cls, case: Case) -> "Network":
        _check(case)
        bus = case.bus[case.bus[:, 1] != _ISOLATED]
        buses = pd.Index(bus[:, 0].astype(int))
        generators = np.flatnonzero((case.gen[:, 7] > 0) & np.isin(case.gen[:, 0], buses))
        lines = np.flatnonzero((case.branch[:, 10] > 0) & np.isin(case.branch[:, :2], buses).all(axis=1))
        gen, branch = case.gen[generators], case.branch[lines]
        if not len(gen):
            raise TailwattError(f"{case.name}: no generator is in service.")
        _refuse(case, "gen", generators[gen[:, 9] > gen[:, 8]], "its Pmin is above its Pmax")
        _refuse(
            case, "branch", lines[branch[:, 3] == 0], "its reactance is zero. Join its buses, or give it a small one"
        )
        susceptance = case.base_mva / branch[:, 3] / np.where(branch[:, 8] == 0, 1, branch[:, 8])
        shift, angles = np.radians(branch[:, 9]), np.tile([-np.inf, np.inf], (len(branch), 1))
        if branch.shape[1] > 12:
            free = (np.abs(branch[:, 11:13]) >= 360) | (branch[:, 11:13] == 0).all(axis=1, keepdims=True)
            angles = np.where(free, angles, np.radians(branch[:, 11:13]))
            _refuse(case, "branch", lines[~(angles[:, 0] <= angles[:, 1])], "its ANGMIN must be at most its ANGMAX")
        angle_mw = np.sort(susceptance[:, None] * (angles - shift[:, None]), axis=1)
        return cls(
            buses,
            bus[:, 1] == _REFERENCE,
            bus[:, 2],
            bus[:, 4],
            buses.get_indexer(gen[:, 0]),
            gen[:, [9, 8]],
            Costs.of(case.name, case.gencost, generators),
            lines + 1,
            buses.get_indexer(branch[:, :2].ravel()).reshape(-1, 2),
            susceptance,
            shift,
            _limits(branch[:, 5], angle_mw),
            angle_mw,
        )

    def rated(self, buses: tuple[int, int], mw: float) -> "Network":
        between = (np.sort(self.buses.to_numpy()[self.line_ends], axis=1) == sorted(buses)).all(axis=1)
        if not between.any():
            raise TailwattError(f"No line in service joins buses {buses[0]} and {buses[1]}. Check line_limits.")
        return replace(self, line_mw=np.where(between[:, None], _limits(mw, self.angle_mw), self.line_mw))

    @property
    def load_mw(self) -> np.ndarray:
        return self.demand_mw + self.shunt_mw

    @cached_property
    def _incidence(self) -> sparse.csr_array:
        lines = np.arange(len(self.line_ends))
        entries = (np.tile([1.0, -1.0], len(lines)), (lines.repeat(2), self.line_ends.ravel()))
        return sparse.csr_array(entries, shape=(len(lines), len(self.buses)))

    @cached_property
    def islands(self) -> np.ndarray:
        """The number of each bus's island."""
        return connected_components(self._incidence.T @ self._incidence, directed=False)[1]

    @cached_property
    def _factored(self) -> tuple[np.ndarray, sparse.linalg.SuperLU]:
        """Each island's reference bus takes up its imbalance, and has angle zero."""
        order, free = np.lexsort((~self.is_reference, self.islands)), np.ones(len(self.buses))
        free[order[np.unique(self.islands[order], return_index=True)[1]]] = 0
        grounded = self._incidence * free
        try:
            return free, splu(((grounded.T * self.susceptance) @ grounded + sparse.diags_array(1 - free)).tocsc())
        except RuntimeError:
            raise TailwattError("The lines' reactances cancel, so the flows are not determined.") from None

    def transfers(self, injections: np.ndarray) -> np.ndarray:
        """(lines, columns): the flows that (buses, columns) injections add."""
        free, factor = self._factored
        return self.susceptance[:, None] * (self._incidence @ factor.solve(injections * free[:, None]))

    def flows(self, injections: np.ndarray) -> np.ndarray:
        forced = self.susceptance * self.shift
        return self.transfers((injections + self._incidence.T @ forced)[:, None])[:, 0] - forced

    def ptdf(self, lines: np.ndarray) -> np.ndarray:
        """(lines, buses): the flow for each MW injected. Only the rows asked for are formed."""
        free, factor = self._factored
        return factor.solve((self._incidence[lines].toarray() * free).T).T * self.susceptance[lines, None]

    def line_name(self, line: int) -> str:
        start, end = self.buses[self.line_ends[line]]
        return f"line {self.line_rows[line]} (bus {start} to bus {end})"


def _limits(rating_mw: np.ndarray | float, angle_mw: np.ndarray) -> np.ndarray:
    most = np.where(rating_mw > 0, rating_mw, np.inf)
    return np.column_stack([np.maximum(-most, angle_mw[:, 0]), np.minimum(most, angle_mw[:, 1])])


def _refuse(case: Case, field: str, rows: np.ndarray, problem: str) -> None:
    if len(rows):
        raise TailwattError(f"{case.name}, row {rows[0] + 1} of mpc.{field}: {problem}.")


def _check(case: Case) -> None:
    numbers, unknown = case.bus[:, 0], "it names a bus that the case lacks"
    faults = [
        ("bus", ~np.isfinite(case.bus[:, [0, 1, 2, 4]]).all(axis=1), "a value is not finite"),
        ("bus", numbers != numbers.round(), "its bus number is not a whole number"),
        ("bus", pd.Index(numbers).duplicated(), "its bus number is used twice"),
        ("gen", np.isnan(case.gen[:, 7:10]).any(axis=1), "a value is NaN"),
        ("gen", ~np.isin(case.gen[:, 0], numbers), unknown),
        ("branch", ~np.isfinite(case.branch[:, [3, 8, 9, 10]]).all(axis=1), "a value is not finite"),
        ("branch", ~(case.branch[:, 5] >= 0), "its rating is not zero or more"),
        ("branch", ~np.isin(case.branch[:, :2], numbers).all(axis=1), unknown),
    ]
    for field, rows, problem in faults:
        _refuse(case, field, np.flatnonzero(rows), problem)
    # A second set of rows prices reactive power, which a DC network lacks.
    if len(case.gencost) not in (len(case.gen), 2 * len(case.gen)):
        raise TailwattError(f"{case.name}: mpc.gencost has {len(case.gencost)} rows for {len(case.gen)} generators.")
