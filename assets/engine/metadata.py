"""What the Dagster UI shows of a table: its columns, headline figures, a preview, and its checks."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Any

import dagster as dg
import pandas as pd

from assets.engine.ledger import Ledger
from assets.engine.steps import Step, Verdict
from tailwatt.market import Market
from tailwatt.warehouse.schema import Table
from tailwatt.warehouse.session import Session

PREVIEW_ROWS = 5
Metadata = dict[str, Any]


def asset_spec(path: list[str], table: Table, group: str, market: Market, about: str = "", **more: Any) -> dg.AssetSpec:
    columns = [dg.TableColumn(column.name, column.type, column.meaning) for column in table.columns]
    words = [about, f"Each row: {table.row[0].lower()}{table.row[1:]}"]
    if market.simulated:
        words.insert(0, "**Simulated data.**")
    return dg.AssetSpec(
        path,
        description=" ".join(filter(None, words)),
        group_name=f"{market.name}/{group}",
        kinds={"duckdb"},
        metadata={"dagster/table_name": table.name, "dagster/column_schema": dg.TableSchema(columns)},
        **more,
    )


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    # Escaped, so that a user's name for something is never read as Markdown or HTML.
    return re.sub(r"([^\w .:,])", r"\\\1", " ".join(str(value).split()))


def preview(rows: pd.DataFrame) -> dg.MetadataValue:
    lines = [list(rows.columns), ["---"] * rows.shape[1], *(map(_cell, row) for row in rows[:PREVIEW_ROWS].to_numpy())]
    return dg.MetadataValue.md("\n".join("| " + " | ".join(line) + " |" for line in lines))


@dataclass(frozen=True)
class Description:
    """Some months of a step, as they are stored now."""

    metadata: dict[tuple[Table, date], Metadata]
    verdicts: dict[str, Verdict]


def _note(ledger: Ledger, step: Step, month: date) -> str:
    if built := ledger.built(step, month):
        return built.note or ("" if built.rows else "There is nothing to build for these days.")
    market = ledger.scope.market
    if market.first_day:
        return f"The data runs from {market.first_day} to {market.last_day}."
    return f"Market '{market.name}' has no loads or prices yet."


def _headline(step: Step, rows: pd.DataFrame) -> dict[str, float]:
    """Dagster plots each of these over partitions, or over runs."""
    figures = step.headline(rows) if step.headline and len(rows) else {}
    return {name: float(value) for name, value in figures.items() if pd.notna(value)}


def describe(session: Session, ledger: Ledger, step: Step, months: list[date]) -> Description:
    market, main = ledger.scope.market.name, step.tables[0]
    span = {"month": months} if step.monthly else {}

    def of_month(rows: pd.DataFrame, month: date) -> pd.DataFrame:
        return rows[rows["month"] == pd.Timestamp(month)] if step.monthly and len(rows) else rows

    rows = session.read(main, step.owned(main, market) | span) if step.headline or step.checks else pd.DataFrame()
    metadata = {}
    for table in step.tables:
        first = session.first_rows(table, step.owned(table, market) | span, PREVIEW_ROWS, len(months) > 1)
        if table is main:
            counts = {month: built.rows for month in ledger.built_months(step) if (built := ledger.built(step, month))}
        else:
            counts = {months[0]: sum(session.counts(table, step.owned(table, market), False).values())}
        for month in months:
            own: Metadata = {"dagster/row_count": sum(counts.values())}
            if step.monthly:
                own["dagster/partition_row_count"] = counts.get(month, 0)
            if len(shown := of_month(first, month)):
                own["preview"] = preview(shown)
            if note := _note(ledger, step, month):
                own["left out"] = note
            metadata[table, month] = own | (_headline(step, of_month(rows, month)) if table is main else {})
    nothing = (True, f"There is nothing to test. {_note(ledger, step, months[-1])}")
    return Description(
        metadata, {check.name: check.judge(rows, ledger.scope) if len(rows) else nothing for check in step.checks}
    )
