"""What a build found, and the full tables that `--verbose` prints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from assets.engine.builder import Builder
from assets.engine.ledger import Plan
from assets.engine.months import Scope
from assets.engine.steps import Step
from orchestration.cli.terminal import say, show_list, show_table
from tailwatt.procurement.backtest import PAPER_CAUTION
from tailwatt.words import POLICIES, dollars


def _backtest(rows: pd.DataFrame, scope: Scope) -> None:
    for settlement, part in rows.groupby("settlement"):
        if len(part) == 1 and len(rows) > 2:
            continue
        say(f"\nBacktest, {settlement}, {part['hours'].iloc[0]:,} hours", "bold")
        part = part.sort_values("policy", key=lambda names: names.map(list(POLICIES).index))
        show_table(
            ["model", "policy", "saves on forecast", "90% interval", "worst 5% add", "worst day", "saves on ols"],
            [
                (
                    r.model,
                    r.policy,
                    _shown(r.saving_vs_median_percent / 100, ".2%"),
                    f"{r.saving_vs_median_low_percent:.2f} to {r.saving_vs_median_high_percent:.2f}"
                    if pd.notna(r.saving_vs_median_percent)
                    else "",
                    _shown(r.risk_percent / 100, ".1%"),
                    _shown(r.worst_day_percent / 100, ".0%"),
                    _shown(r.saving_percent / 100, ".2%"),
                )
                for r in part.itertuples()
            ],
        )
    if (rows["policy"] == "optimal").any():
        say(PAPER_CAUTION)


def _limits(rows: pd.DataFrame, scope: Scope) -> None:
    say("\nThe limited bid at other daily limits", "bold")
    show_table(
        ["limit", "saves on forecast", "worst 5% add", "of the limit", "months held", ""],
        [
            (
                f"{r.daily_limit_percent:g}%" + (f", {dollars(r.daily_limit_usd)}" if r.daily_limit_usd >= 0 else ""),
                f"{r.saving_vs_median_percent:.2f}%",
                f"{r.risk_percent:.1f}%, {dollars(r.risk_usd)}",
                _shown(r.limit_used_percent / 100, ".0%"),
                _shown(r.months_held_percent / 100, ".0%"),
                "yours" if r.is_own else "",
            )
            for r in rows[rows["settlement"] == scope.settings.bid.settlement].itertuples()
        ],
    )


def _reserves(rows: pd.DataFrame, scope: Scope) -> None:
    for r in rows.itertuples():
        say(
            f"Reserve, {r.model}, {r.rule}: {r.mean_reserve_percent:.1f}% on average, exceeded in {r.exceedances} "
            f"of {r.hours:,} hours ({r.expected_exceedances:.1f} expected)"
        )


def _scores(rows: pd.DataFrame, scope: Scope) -> None:
    losses = ", ".join(f"{r.target} {r.pinball:,.2f} ({r.naive_pinball:,.2f})" for r in rows.itertuples())
    say(f"Pinball, {rows['model'].iloc[0]} (seasonal naive): {losses}")


def _pooled(rows: pd.DataFrame, scope: Scope) -> None:
    r = rows.iloc[0]
    say(f"Pooled load model: tail rates {r.left_tail_rate:.1f} (left) and {r.right_tail_rate:.1f} (right)")


def _segments(rows: pd.DataFrame, scope: Scope) -> None:
    say(f"\nSegments, at a CV limit of {rows['cv_limit_percent'].iloc[0]:.1f}%", "bold")
    show_table(
        ["segment", "meters", "rate $/MWh", "CV", "later rate", "later CV", "later cost", ""],
        [
            (
                r.segment,
                f"{r.meters:,}",
                f"{r.rate_usd_per_mwh:.2f}",
                f"{r.cv_percent:.1f}%",
                _shown(r.later_rate_usd_per_mwh, ".2f"),
                _shown(r.later_cv_percent / 100, ".1%"),
                _shown(r.later_cost_usd_per_mwh, ".2f"),
                "" if r.meets_limit else "remainder, above the limit",
            )
            for r in rows.itertuples()
        ],
    )


def _hedges(rows: pd.DataFrame, scope: Scope) -> None:
    say("\nForward sales, on fresh simulated paths. The trades to make now are in hedge_decisions.", "bold")
    show_table(
        ["study", "policy", "profit $", "± standard error", "worst month's CVaR $"],
        [
            (
                r.study,
                r.policy,
                f"{r.expected_profit_usd:,.0f}",
                f"{r.standard_error_usd:,.0f}",
                _shown(r.worst_cvar_usd, ",.0f"),
            )
            for r in rows.itertuples()
        ],
    )


def _dispatches(rows: pd.DataFrame, scope: Scope) -> None:
    say("\nDispatch, for one hour. Responses are simulated unless a study has a history.", "bold")
    show_table(
        ["study", "model", "cost $", "realized $", "generation MW", "response MW", "violations", "bound"],
        [
            (
                r.study,
                r.model,
                *(f"{value:,.1f}" for value in (r.dispatch_cost_usd, r.realized_cost_usd, r.generation_mw)),
                f"{r.demand_response_mw:,.2f}",
                f"{r.any_violation:.1%}",
                f"{r.violation_bound:.1%}" if r.bound_applies is True else "",
            )
            for r in rows.itertuples()
        ],
    )


def _shown(value: float, form: str) -> str:
    return "" if pd.isna(value) else format(value, form)


def _plain(rows: pd.DataFrame, scope: Scope) -> None:
    rows = rows.drop(columns="market", errors="ignore")
    show_table(
        list(rows.columns),
        ([f"{c:,.4g}" if isinstance(c, float) else c for c in row] for row in rows.itertuples(index=False)),
    )


_SHOWN: dict[str, Callable[[pd.DataFrame, Scope], None]] = {
    "scores": _scores,
    "dispatch_results": _dispatches,
    "hedge_summary": _hedges,
    "segments": _segments,
    "pooled_load_model": _pooled,
    "smoothing_sweep": _plain,
    "reserve_summary": _reserves,
    "backtest_summary": _backtest,
    "limit_frontier": _limits,
}


@dataclass(frozen=True)
class Judged:
    step: Step
    check: str
    passed: bool
    text: str


@dataclass(frozen=True)
class Results:
    """The main tables of a build, the verdicts of its checks, and what it left out."""

    scope: Scope
    frames: dict[Step, pd.DataFrame]
    verdicts: list[Judged]
    notes: list[str]


def _months_to_remark_on(step: Step, months: Sequence[date], scope: Scope) -> Sequence[date]:
    """A window may end with the first day of a new month, and it is no news that this has no outcomes yet."""
    last_day = scope.market.last_day
    if not step.monthly or not last_day:
        return months
    return [month for month in months if month <= last_day] or months


def read_results(builder: Builder, market: str, built: Plan) -> Results:
    ledger = builder.ledger(market)
    steps: list[Step] = [step for step in built if step.checks or step.name in _SHOWN]
    with builder.home.warehouse.reading() as session:
        frames = {step: session.read(step.tables[0], step.owned(step.tables[0], market)) for step in steps}
    frames = {step: rows for step, rows in frames.items() if not rows.empty}
    verdicts = []
    for step, rows in frames.items():
        for check in step.checks:
            passed, text = check.judge(rows, ledger.scope)
            verdicts.append(Judged(step, check.name, bool(passed), text))
    notes = [
        partition.note
        for step, months in built.items()
        for month in _months_to_remark_on(step, months, ledger.scope)
        if (partition := ledger.built(step, month)) and partition.note
    ]
    return Results(ledger.scope, frames, verdicts, [line for note in notes for line in note.splitlines()])


def show_in_full(results: Results) -> None:
    for step, rows in results.frames.items():
        if step.name in _SHOWN:
            _SHOWN[step.name](rows, results.scope)
    verdicts: dict[bool, list[str]] = {True: [], False: []}
    for verdict in results.verdicts:
        model = verdict.step.model
        verdicts[verdict.passed].append(f"{model}: {verdict.text}" if model else verdict.text)
    show_list("Checks passed", verdicts[True])
    show_list("Warnings", verdicts[False], "yellow")
    show_list("Notes", results.notes)
