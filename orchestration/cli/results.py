"""What a command prints when it has finished."""

from collections.abc import Callable

import pandas as pd

from assets.engine.builder import Builder
from assets.engine.ledger import Plan
from assets.engine.months import Scope
from assets.engine.steps import Step
from orchestration.cli.terminal import say, show_table
from tailwatt.days import hour_starts
from tailwatt.home import Home
from tailwatt.market import Market
from tailwatt.procurement.backtest import PAPER_CAUTION
from tailwatt.screening.words import in_words
from tailwatt.warehouse.delivery import Delivery
from tailwatt.warehouse.tables.ingest import SUSPECT_HOURS
from tailwatt.words import POLICIES


def show_taken(delivery: Delivery) -> None:
    batch, taken = delivery.files, delivery.taken
    if taken:
        show_table(
            ["source", "series", "location", "hours", "new readings", "revised"],
            [(t.source, t.series, t.location, f"{t.hours:,}", f"{t.new:,}", f"{t.revised:,}") for t in taken],
        )
    if meters := delivery.meters:
        names = [min(m.meter_ids) if len(m.meter_ids) == 1 else f"{len(m.meter_ids):,}" for m in meters]
        show_table(
            ["source", "meters", "hours", "net kWh", "new hours", "revised"],
            [
                (m.source, name, f"{m.hours:,}", f"{m.kwh:,.3f}", f"{m.new:,}", f"{m.revised:,}")
                for m, name in zip(meters, names, strict=True)
            ],
        )
    left_out = [f"{readings.source}: {note}" for readings in batch for note in readings.notes]
    left_out += [f"{file.source}: {note}" for file in meters for note in file.notes]
    for t in taken:
        if t.partial_hours:
            left_out.append(
                f"{t.source}: Left out {t.partial_hours:,} hours of {t.series} until their other intervals come."
            )
        if t.outranked:
            left_out.append(f"{t.source}: Left out {t.outranked:,} readings: later versions are stored.")
    _show_list("Left out", left_out)
    if not any(t.new or t.revised for t in taken) and not any(m.new or m.revised for m in meters):
        say("Nothing changed: all of this was already stored.")


def show_marks(home: Home, market: Market, delivery: Delivery) -> None:
    """What screening made of the load that was just imported."""
    times = [each.frame.loc[each.frame["series"] == "load_mw", "interval_start"] for each in delivery.files]
    if not any(map(len, times)) and not delivery.meters:
        return
    with home.warehouse.reading() as session:
        marks = session.read(SUSPECT_HOURS, {"market": market.name})
    if not delivery.meters:
        marks = marks[marks["interval_start"].isin(hour_starts(pd.concat(times), market.timezone))]
    if len(marks):
        remedy = f"If the file was wrong: tailwatt undo --market {market.name}. If it is right, see screening.trust."
        _show_list("Stored, but marked and not used", [*in_words(marks, market.timezone), remedy], "yellow")


def _show_list(title: str, lines: list[str], style: str | None = None) -> None:
    if lines:
        say(f"\n{title}:", "bold")
        for line in dict.fromkeys(lines):
            say(f"  {line}", style)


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
}


def show_results(builder: Builder, market: str, built: Plan) -> None:
    """The main tables among `built`, the verdicts of its checks, and what it left out."""
    ledger = builder.ledger(market)
    steps: list[Step] = [step for step in built if step.checks or step.name in _SHOWN]
    with builder.home.warehouse.reading() as session:
        frames = {step: session.read(step.tables[0], step.owned(step.tables[0], market)) for step in steps}
    verdicts: dict[bool, list[str]] = {True: [], False: []}
    for step, rows in frames.items():
        if rows.empty:
            continue
        if step.name in _SHOWN:
            _SHOWN[step.name](rows, ledger.scope)
        for check in step.checks:
            passed, verdict = check.judge(rows, ledger.scope)
            verdicts[bool(passed)].append(f"{step.model}: {verdict}" if step.model else verdict)
    _show_list("Checks passed", verdicts[True])
    _show_list("Warnings", verdicts[False], "yellow")
    notes = [
        p.note for step, months in built.items() for month in months if (p := ledger.built(step, month)) and p.note
    ]
    _show_list("Notes", [line for note in notes for line in note.splitlines()])
