"""What the Dagster UI shows of a table: its columns, headline figures, a preview, and its checks."""

import re
from typing import Any

import dagster as dg
import pandas as pd

from tailwatt.market import Market
from tailwatt.warehouse.schema import Table

PREVIEW_ROWS = 5


def asset_spec(path: list[str], table: Table, group: str, market: Market, **more: Any) -> dg.AssetSpec:
    columns = [dg.TableColumn(column.name, column.type, column.meaning) for column in table.columns]
    return dg.AssetSpec(
        path,
        description=("**Simulated data.** " if market.simulated else "") + table.row,
        group_name=group,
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
    """The first rows, without the list and map columns."""
    shown = rows.head(PREVIEW_ROWS)[[name for name, kind in rows.dtypes.items() if not isinstance(kind, pd.ArrowDtype)]]
    lines = [
        list(shown.columns),
        ["---"] * shown.shape[1],
        *(map(_cell, row) for row in shown.itertuples(index=False)),
    ]
    return dg.MetadataValue.md("\n".join("| " + " | ".join(line) + " |" for line in lines))
