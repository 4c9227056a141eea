"""What a build found, in a few lines of words."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from assets.engine.months import Scope
from assets.engine.steps import Step
from orchestration.cli.results import Results
from orchestration.cli.terminal import say
from tailwatt.forecast.validation import POWERFUL_OBSERVATIONS
from tailwatt.procurement.backtest import PAPER_CAUTION
from tailwatt.words import POLICIES, against_forecast, counted, dollars, less_or_more, without_identifiers

_SHORT = 190
"""Characters: about two lines."""


@dataclass
class Summary:
    lines: list[str]
    warnings: list[str]
    notes: list[str]


def _backtest(rows: pd.DataFrame, scope: Scope) -> str:
    bid = scope.settings.bid
    chosen = rows[(rows["model"] == "operational") & (rows["policy"] == bid.policy)]
    chosen = chosen[chosen["settlement"] == bid.settlement]
    if chosen.empty:
        chosen = rows[rows["policy"] == "optimal"]
    chosen = chosen.dropna(subset="saving_vs_median_percent")
    if chosen.empty:
        return ""
    row = chosen.iloc[0]
    if row.policy == "median":
        return f"Backtest: your policy is to bid the forecast, which cost {dollars(row.cost_usd)}."
    saving = row.saving_vs_median_percent
    who = POLICIES[row.policy] if row.policy == "optimal" else f"the {POLICIES[row.policy]} bid"
    text = f"Backtest: {who} cost {against_forecast(saving)}"
    if pd.notna(row.saving_vs_median_low_percent):
        low, high = row.saving_vs_median_low_percent, row.saving_vs_median_high_percent
        text += f" (90% interval: {less_or_more(high)} to {less_or_more(low)})"
        if low < 0 < high:
            text += ", which may be chance"
    text += "."
    if pd.notna(row.risk_usd):
        text += f" Its worst 5% of days added {dollars(row.risk_usd)} a day, or {row.risk_percent:.1f}%."
    return f"{text} {PAPER_CAUTION}" if row.policy == "optimal" else text


def _segments(rows: pd.DataFrame, scope: Scope) -> str:
    rates = rows["rate_usd_per_mwh"]
    return (
        f"Segments: {rows['meters'].sum():,} meters in {counted(len(rows), 'segment')}, "
        f"at rates from ${rates.min():,.2f} to ${rates.max():,.2f} a MWh."
    )


def _hedges(rows: pd.DataFrame, scope: Scope) -> str:
    study = "base" if (rows["study"] == "base").any() else rows["study"].iloc[0]
    profits = rows[rows["study"] == study].set_index("policy")["expected_profit_usd"]
    return (
        f"Hedges, on simulated paths: in the study '{study}' the {POLICIES['adp']} sales expect a profit of "
        f"{dollars(profits['adp'])}, against {dollars(profits['all_spot'])} with no forward sales."
    )


def _dispatches(rows: pd.DataFrame, scope: Scope) -> str:
    return f"Dispatch: {counted(len(rows), 'schedule')} solved. Responses are simulated unless a study has a history."


_TOLD: dict[str, Callable[[pd.DataFrame, Scope], str]] = {
    "backtest_summary": _backtest,
    "segments": _segments,
    "hedge_summary": _hedges,
    "dispatch_results": _dispatches,
}


def _is_papers_test(step: Step) -> bool:
    """The papers' model is kept as published, and is known to fail these."""
    return step.model == "paper" and step.group == "validation"


def _forecast_test(results: Results) -> str:
    tests = {verdict.step.model: verdict for verdict in results.verdicts if verdict.check == "chi_square"}
    if not (test := tests.get("operational") or tests.get("paper")):
        return ""
    hours = results.frames[test.step]
    whose = "Forecasts of the papers' model" if test.step.model == "paper" else "Forecasts"
    text = (
        f"{whose}: their odds matched the outcomes in {hours['passed'].sum()} of the day's {len(hours)} hours, "
        f"which {'passes' if test.passed else 'fails'} their test."
    )
    if (days := hours["observations"].median()) < POWERFUL_OBSERVATIONS:
        text += f" With only {days:.0f} days, it cannot tell much."
    return text


def summarize(results: Results) -> Summary:
    frames = {step.name: rows for step, rows in results.frames.items()}
    lines = [tell(frames[name], results.scope) for name, tell in _TOLD.items() if name in frames]
    lines.insert(int("backtest_summary" in frames), _forecast_test(results))
    told_already = {"chi_square"}
    if any(verdict.check == "plausibility" for verdict in results.verdicts):
        told_already.add("screening")
    warnings = [
        verdict.text
        for verdict in results.verdicts
        if not (verdict.passed or _is_papers_test(verdict.step) or verdict.check in told_already)
    ]
    return Summary([line for line in lines if line], warnings, results.notes)


def _shortened(text: str) -> str:
    """In words, and cut between sentences, so that no command is cut."""
    kept, *rest = re.split(r"(?<=[.;]) ", without_identifiers(text))
    for sentence in rest:
        if len(kept) + len(sentence) >= _SHORT:
            return f"{kept} …"
        kept += f" {sentence}"
    return kept


def show_summary_lines(summary: Summary) -> None:
    for line in summary.lines:
        say(line)


def show_remarks(summaries: list[Summary], most: int = 5) -> None:
    """Warnings and then notes, up to `most` in all, and a count of the rest."""
    warnings = list(dict.fromkeys(text for summary in summaries for text in summary.warnings))
    notes = list(dict.fromkeys(text for summary in summaries for text in summary.notes))
    shown_warnings = warnings[:most]
    shown_notes = notes[: most - len(shown_warnings)]
    for text in shown_warnings:
        say(f"Warning: {_shortened(text)}", "yellow")
    for text in shown_notes:
        say(f"Note: {_shortened(text)}")
    rest = {"warning": len(warnings) - len(shown_warnings), "note": len(notes) - len(shown_notes)}
    if counts := [counted(count, f"more {kind}") for kind, count in rest.items() if count]:
        say(f"Add --verbose to see {' and '.join(counts)}.")
