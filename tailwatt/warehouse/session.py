"""Reading and replacing rows of declared tables on an open connection."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa

from tailwatt.warehouse.schema import Table

Where = Mapping[str, Any]
"""Columns, each with the value it must have, or a list or tuple of values it may have."""


def _filter(where: Where) -> tuple[str, list[Any]]:
    clauses, values = ["true"], []
    for column, wanted in where.items():
        options = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
        clauses.append(f'"{column}" IN ({", ".join("?" * len(options))})' if options else "false")
        values += options
    return " AND ".join(clauses), values


def _quoted(names: Sequence[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _frame(rows: pa.Table | pa.RecordBatch) -> pd.DataFrame:
    return rows.to_pandas(
        date_as_object=False, types_mapper=lambda t: pd.ArrowDtype(t) if pa.types.is_nested(t) else None
    )


class Session:
    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection

    def query(self, sql: str, parameters: Sequence[Any] | Mapping[str, Any] = ()) -> pd.DataFrame:
        return _frame(self.connection.sql(sql, params=parameters or None).to_arrow_table())

    def batches(self, sql: str, parameters: Sequence[Any], rows: int) -> Iterator[pd.DataFrame]:
        return map(_frame, self.connection.sql(sql, params=parameters).to_arrow_reader(rows))

    def read(self, table: Table, where: Where) -> pd.DataFrame:
        """The matching rows, in the order of the table's key."""
        condition, values = _filter(where)
        return self.query(f"SELECT * FROM {table.name} WHERE {condition} ORDER BY {_quoted(table.key)}", values)

    def first_rows(self, table: Table, where: Where, count: int, by_month: bool) -> pd.DataFrame:
        """The first matching rows, of each month or of all, without the list and map columns."""
        condition, values = _filter(where)
        plain = _quoted([column.name for column in table.columns if not column.type.endswith((")", "]"))])
        sql, order = f"SELECT {plain} FROM {table.name} WHERE {condition}", f"ORDER BY {_quoted(table.key)}"
        if by_month:
            return self.query(
                f"{sql} QUALIFY row_number() OVER (PARTITION BY month {order}) <= {count} {order}", values
            )
        return self.query(f"{sql} {order} LIMIT {count}", values)

    @contextmanager
    def staged(self, frame: pd.DataFrame) -> Iterator[None]:
        """Make `frame` visible to SQL as `staged`, to be read once."""
        rows = pa.Table.from_pandas(frame, preserve_index=False)
        # DuckDB keeps what is registered until the transaction ends. A spent reader holds no rows, and a table would.
        batches = rows.to_batches()[::-1]
        reader = pa.RecordBatchReader.from_batches(rows.schema, (batches.pop() for _ in range(len(batches))))
        self.connection.register("staged", reader)
        try:
            yield
        finally:
            # A statement that failed has aborted the transaction, and its own error is the one to tell.
            with suppress(duckdb.TransactionException):
                self.connection.unregister("staged")

    def append(self, table: Table, frame: pd.DataFrame) -> None:
        if frame.empty:
            return
        if set(frame.columns) != set(table.names):
            raise ValueError(f"{table.name}: expected columns {table.names}, found {list(frame.columns)}")
        if frame.duplicated(list(table.key)).any():
            raise ValueError(f"{table.name}: the key {table.key} is repeated")
        with self.staged(frame):
            self.connection.execute(f"INSERT INTO {table.name} BY NAME SELECT * FROM staged")

    def delete(self, table: Table, where: Where) -> None:
        condition, values = _filter(where)
        self.connection.execute(f"DELETE FROM {table.name} WHERE {condition}", values)

    def replace(self, table: Table, where: Where, frame: pd.DataFrame) -> None:
        self.delete(table, where)
        self.append(table, frame)

    def counts(self, table: Table, where: Where, by_month: bool) -> dict[str, int]:
        """How many rows match, for each month or (under "") for all."""
        return dict(self._grouped(table, where, by_month, "count(*)"))

    def digests(self, table: Table, where: Where, by_month: bool) -> dict[str, tuple[int, str]]:
        """Like `counts`, with a hash of the rows that does not depend on their order."""
        rows = self._grouped(table, where, by_month, f"count(*), sum(hash({_quoted(table.names)}))::VARCHAR")
        return {key: (count, digest) for key, count, digest in rows}

    def day_digests(self, table: Table, where: Where, timezone: str) -> dict[date, str]:
        condition, values = _filter(where)
        free = [name for name in table.names if name not in where]
        sql = f"""SELECT (interval_start AT TIME ZONE ?)::DATE, sum(hash({_quoted(free)}))::VARCHAR
            FROM {table.name} WHERE {condition} GROUP BY 1"""
        return dict(self.connection.execute(sql, [timezone, *values]).fetchall())

    def _grouped(self, table: Table, where: Where, by_month: bool, aggregates: str) -> list[Any]:
        condition, values = _filter(where)
        partition = "month::VARCHAR" if by_month else "''"
        sql = f"SELECT {partition}, {aggregates} FROM {table.name} WHERE {condition} GROUP BY 1"
        return self.connection.execute(sql, values).fetchall()
