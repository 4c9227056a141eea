"""How a table is declared. The DDL, the checks, the UI's metadata and the docs all come from this."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    meaning: str


@dataclass(frozen=True)
class Table:
    name: str
    row: str
    """What one row is."""
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    query: str = ""
    """For a view, what it selects."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def ddl(self) -> str:
        if self.query:
            return f"CREATE OR REPLACE VIEW {self.name} AS {self.query}"
        # No primary key: an index on millions of rows costs more than checking keys on each write.
        columns = ", ".join(f'"{c.name}" {c.type}{" NOT NULL" if c.name in self.key else ""}' for c in self.columns)
        return f"CREATE TABLE IF NOT EXISTS {self.name} ({columns})"


def table(name: str, row: str, key: list[Column], values: list[Column], query: str = "") -> Table:
    """A table whose rows are told apart by the `key` columns."""
    return Table(name, row, tuple(column.name for column in key), (*key, *values), query)


def text(name: str, meaning: str) -> Column:
    return Column(name, "VARCHAR", meaning)


def number(name: str, meaning: str) -> Column:
    return Column(name, "DOUBLE", meaning)


def numbers(name: str, meaning: str) -> Column:
    return Column(name, "DOUBLE[]", meaning)


def count(name: str, meaning: str) -> Column:
    return Column(name, "BIGINT", meaning)


def flag(name: str, meaning: str) -> Column:
    return Column(name, "BOOLEAN", meaning)


def day(name: str, meaning: str) -> Column:
    return Column(name, "DATE", meaning)


MARKET = text("market", "The market's name")
MODEL = text("model", "`paper` or `operational`")
TARGET = text("target", "`load`, `da_price` or `rt_price_conditional`")
INTERVAL_START = Column("interval_start", "TIMESTAMPTZ", "Start of the interval")
CLOCK_HOUR = count("hour", "Hour on the market's clock, 0 to 23")
MONTH = day("month", "The partition: first day of the local month")
