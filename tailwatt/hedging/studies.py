"""Training each study's policies, and testing them on fresh paths."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tailwatt.hedging.adp import train
from tailwatt.hedging.advice import train_advice
from tailwatt.hedging.outcomes import Outcomes, Risk
from tailwatt.hedging.policy import Policy
from tailwatt.hedging.yardsticks import exact_dp, has_exact_dp, perfect_foresight
from tailwatt.parallel import parallel_map
from tailwatt.settings.hedging import HedgingSettings, Holding

Tables = dict[str, pd.DataFrame]


def _mean(totals: np.ndarray) -> dict[str, float]:
    return {"expected_profit_usd": totals.mean(), "standard_error_usd": totals.std() / np.sqrt(len(totals))}


def _lead(totals: dict[str, np.ndarray]) -> dict[str, float]:
    """The parts of `adp`'s lead over `all_spot`."""
    means = {name: total.mean() for name, total in totals.items()}
    return {
        "premium_lead_usd": means["static"] - means["all_spot"],
        "timing_lead_usd": means["calendar"] - means["static"],
        "adaptation_lead_usd": means["adp"] - means["calendar"],
    }


def _by_stage(profit: np.ndarray) -> pd.DataFrame:
    risk = Risk.of(profit)
    return pd.DataFrame(map(_mean, profit.T)).assign(
        stage=np.arange(profit.shape[1]) + 1,
        var_loss_usd=risk.var,
        cvar_loss_usd=risk.cvar,
        cvar_standard_error_usd=risk.standard_error,
    )


@dataclass(frozen=True)
class _Trial:
    name: str
    outcomes: Outcomes
    settings: HedgingSettings
    limit: float
    start_share: float | None = None
    """Set for a comparison with exact DP from another starting position."""

    @property
    def _split(self) -> tuple[Outcomes, Outcomes]:
        known = self.settings.paths + self.settings.tuning_paths
        return self.outcomes.paths(slice(known)), self.outcomes.paths(slice(known, None))

    def run(self) -> Tables:
        tables = self._policies() if self.start_share is None else self._against_exact()
        return {name: rows.assign(study=self.name) for name, rows in tables.items()}

    def _against_exact(self) -> Tables:
        known, fresh = self._split
        policy, _ = train(known, self.settings.paths, self.limit, self.settings.seed)
        unrefined = fresh.profit(replace(policy, opening=policy.opening[:0]).trades(fresh))
        row = {"start_share": self.start_share, "unrefined_profit_usd": unrefined.sum(axis=1).mean()}
        for name, trades in (("adp", policy.trades(fresh)), ("exact_dp", exact_dp(known, self.limit))):
            profit = fresh.profit(trades)
            row |= {
                f"{name}_profit_usd": profit.sum(axis=1).mean(),
                f"{name}_worst_cvar_usd": Risk.of(profit).cvar.max(),
            }
        return {"hedge_validation": pd.DataFrame([row])}

    def _policies(self) -> Tables:
        (known, fresh), terms = self._split, self.outcomes.contracts
        advice = train_advice(known, self.limit, self.settings.paths, self.settings.seed)
        stored = advice.policy.to_rows()
        trades = replace(advice, policy=Policy.from_rows(stored)).trades(fresh)
        profits = {name: fresh.profit(own) for name, own in trades.items()}
        totals = {name: profit.sum(axis=1) for name, profit in profits.items()}
        totals["perfect_foresight"] = perfect_foresight(fresh)
        summary = pd.DataFrame(
            _mean(total)
            | {
                "policy": name,
                "standard_error_over_static_usd": _mean(total - totals["static"])["standard_error_usd"],
                "worst_cvar_usd": Risk.of(profits[name]).cvar.max() if name in profits else np.nan,
                "profit_quantiles_usd": np.percentile(total, np.arange(1, 100)),
                "is_fixed": name in ("static", "all_spot") or (name == "adp" and advice.policy.fixed is not None),
                "standard_error_over_calendar_usd": _mean(total - totals["calendar"])["standard_error_usd"],
            }
            | (_lead(totals) if name == "adp" else {})
            for name, total in totals.items()
        ).assign(limit_usd=self.limit, reachable_limit_usd=advice.limit)
        tables = {
            "hedge_frontier": summary.loc[
                summary["policy"].isin(["adp", "calendar", "static"]),
                ["policy", "limit_usd", "expected_profit_usd", "standard_error_usd", "worst_cvar_usd"],
            ]
        }
        if self.limit != terms.study.cvar_limit_usd:
            return tables
        power = fresh.power_alone().quotes[0, 0]
        contracts = pd.DataFrame(
            {"contract": terms.study.contracts, "held_mw": terms.held[0], "quote_usd_per_mwh": power}
        ).assign(gas_mmbtu_per_day=np.nan, gas_quote_usd_per_mmbtu=np.nan)
        if fresh.gas_quotes is not None:
            contracts["gas_mmbtu_per_day"] = (24 * terms.study.heat_rate * trades["adp"][0, 0]).round(3)
            contracts["gas_quote_usd_per_mmbtu"] = fresh.gas_quotes[0, 0]
        opening = {
            "trade_mw": trades["adp"][0, 0],
            "static_mw": terms.held[0] + trades["static"][0],
            "calendar_mw": terms.held[0] + trades["calendar"][0],
        }
        decisions = contracts.assign(**{name: mw.round(6) for name, mw in opening.items()})
        if terms.study.stages == 3:
            decisions = decisions[decisions["contract"] != "annual"]
        return tables | {
            "hedge_results": pd.concat(_by_stage(profit).assign(policy=name) for name, profit in profits.items()),
            "hedge_summary": summary,
            "hedge_decisions": decisions,
            "hedge_policies": stored,
            "hedge_trace": advice.trace,
        }


def run_studies(outcomes: dict[str, Outcomes], settings: HedgingSettings) -> Tables:
    trials = []
    for name, own in outcomes.items():
        study = own.contracts.study
        trials += [
            _Trial(name, own, settings, limit) for limit in sorted({study.cvar_limit_usd, *study.frontier_limits_usd})
        ]
        if has_exact_dp(study):
            for share in np.arange(11) / 10:
                holding = Holding(mw=share * study.capacity_mw, price_usd_per_mwh=own.quotes[0, 0, 1])
                trials.append(
                    _Trial(name, own.with_study(positions={"q1": holding}), settings, study.cvar_limit_usd, share)
                )
    parts = defaultdict(list)
    for tables in parallel_map(_Trial.run, trials):
        for table, rows in tables.items():
            parts[table].append(rows)
    return {table: pd.concat(frames, ignore_index=True) for table, frames in parts.items()}
