"""One study's models and experiments, as tables."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tailwatt.dispatch.cases import Case
from tailwatt.dispatch.certifying import certify
from tailwatt.dispatch.evaluation import evaluate
from tailwatt.dispatch.models import build_model
from tailwatt.dispatch.network import Network
from tailwatt.dispatch.responses import Box, Offers, Responses
from tailwatt.dispatch.solving import Dispatch, Grid, Infeasible, solve
from tailwatt.frames import pack
from tailwatt.settings.dispatch import DispatchStudy

# The paper's estimate from a commercial customer in ERCOT.
_HIGH_UNCERTAINTY = {"mean": 1.0, "deviation": 0.67, "lowest": 0.2, "highest": 1.8}
_CERTIFIED = "certified_"


@dataclass(frozen=True)
class Study:
    settings: DispatchStudy
    network: Network
    responses: Responses

    @classmethod
    def of(
        cls, settings: DispatchStudy, case: Case, history: np.ndarray | None = None, load_factor: float = 1.0
    ) -> "Study":
        network = Network.of(case)
        for limit in settings.line_limits:
            network = network.rated(limit.buses, limit.mw)
        responses = Responses.drawn(settings) if history is None else Responses.observed(history, settings)
        return cls(settings, replace(network, demand_mw=network.demand_mw * load_factor), responses)

    @property
    def grid(self) -> Grid:
        return Grid(self.network, Offers.of(self.settings.providers, self.network))

    def run(self, name: str) -> tuple[Dispatch, dict[str, object]]:
        grid = self.grid
        if name.startswith(_CERTIFIED):
            model, dispatch = certify(grid, self.responses, float(name.removeprefix(_CERTIFIED)) / 100, self.settings)
        else:
            model = build_model(name, self.responses, grid.offers, self.settings.adequacy)
            dispatch = solve(grid, model)
        return dispatch, evaluate(grid, model, dispatch, self.responses, self.settings) | {"model": name}

    def _with_providers(self, **changes: float) -> "Study":
        providers = tuple(provider.model_copy(update=changes) for provider in self.settings.providers)
        return replace(self, settings=self.settings.model_copy(update={"providers": providers}))

    def _trials(self, experiment: str) -> Iterator[tuple[float, str, "Study"]]:
        """Each value of the experiment's variable, with a model and the study to run it on."""
        settings, study = self.settings, self
        if experiment == "removal":
            yield from (
                (share, f"scenario_{rule}_{share}", self) for rule in ("center", "min") for share in range(0, 91, 10)
            )
        elif experiment == "wrong_distribution":
            ones = np.ones(len(settings.providers))
            uniform = np.random.default_rng(settings.seed).uniform(0, 2, self.responses.scenarios.shape)
            wrong = Responses(ones, ones / np.sqrt(3), Box(0 * ones, 2 * ones), uniform, self.responses.fresh, False)
            yield from ((0, "stochastic", self), (1, "stochastic", replace(self, responses=wrong)))
        else:
            if experiment == "high_uncertainty":
                study = replace(self, responses=Responses.drawn(self._with_providers(**_HIGH_UNCERTAINTY).settings))
            for price in sorted(set(settings.offer_prices)):
                yield from (
                    (price, name, study._with_providers(price_usd_per_mwh=price))
                    for name in dict.fromkeys(settings.models)
                    if not name.startswith(_CERTIFIED)
                )

    def experiments(self, notes: list[str]) -> pd.DataFrame:
        if not self.settings.providers:
            return pd.DataFrame()
        rows, shares = [], []
        for experiment in dict.fromkeys(self.settings.experiments):
            for value, name, study in self._trials(experiment):
                try:
                    dispatch, row = study.run(name)
                except Infeasible:
                    notes.append(f"Experiment {experiment} leaves out the points at which {name} is infeasible.")
                    continue
                rows.append(row | {"experiment": experiment, "value": value})
                shares.append(dispatch.accepted_mw / np.maximum(study.grid.offers.capacity_mw, 1e-9))
        if not rows:
            return pd.DataFrame()
        return pd.DataFrame(rows).assign(
            accepted_shares=pack(pd.DataFrame(shares, columns=[p.name for p in self.settings.providers]))
        )

    def details(self, dispatch: Dispatch) -> dict[str, pd.DataFrame]:
        network, grid = self.network, self.grid
        offers, ends = grid.offers, network.buses.to_numpy()[network.line_ends]
        prices = {
            "bus": network.buses,
            "load_mw": network.load_mw,
            "generation_mw": np.bincount(network.generator_bus, dispatch.generation_mw, len(network.buses)),
            "price_usd_per_mwh": dispatch.energy_price + dispatch.congestion_price,
            "energy_usd_per_mwh": dispatch.energy_price,
            "congestion_usd_per_mwh": dispatch.congestion_price,
        }
        accepted = {
            "provider": [provider.name for provider in self.settings.providers],
            "bus": network.buses[offers.bus],
            "price_usd_per_mwh": offers.price,
            "offered_mw": offers.capacity_mw,
            "accepted_mw": dispatch.accepted_mw,
        }
        flow = (
            grid.generated_flows(dispatch.generation_mw)
            + grid.response_flows(dispatch.accepted_mw) @ self.responses.mean
        )
        limit = np.abs(np.where(flow < 0, *network.line_mw.T))
        flows = {
            "line": network.line_rows,
            "from_bus": ends[:, 0],
            "to_bus": ends[:, 1],
            "flow_mw": flow,
            "limit_mw": np.where(np.isfinite(limit), limit, np.nan),
            "shadow_usd_per_mwh": dispatch.line_price,
        }
        columns = {"dispatch_prices": prices, "dispatch_offers": accepted, "dispatch_flows": flows}
        return {table: pd.DataFrame(own) for table, own in columns.items()}

    def tables(self, notes: list[str]) -> list[tuple[str, pd.DataFrame]]:
        """Rows, each part with its table's name. A model that is infeasible is noted; if all are, that is raised."""
        parts, failures = [], {}
        notes += [
            f"Provider {provider.name!r} offers 0 MW, as its price or its load is zero. Give it a capacity_mw."
            for provider, mw in zip(self.settings.providers, self.grid.offers.capacity_mw, strict=True)
            if mw == 0 and provider.capacity_mw is None
        ]
        for name in dict.fromkeys(self.settings.models):
            try:
                dispatch, row = self.run(name)
            except Infeasible as failure:
                failures[name] = failure
                continue
            parts.append(("dispatch_results", pd.DataFrame([row])))
            parts += [(table, rows.assign(model=name)) for table, rows in self.details(dispatch).items()]
        if not parts:
            raise next(iter(failures.values()))
        notes += [f"Model {name}: {failure}" for name, failure in failures.items()]
        return [*parts, ("dispatch_experiments", self.experiments(notes))]
