"""The record of built partitions."""

from dataclasses import astuple, dataclass

from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.ingest import PARTITIONS


@dataclass(frozen=True)
class Partition:
    asset: str
    partition: str
    market: str
    input_hash: str
    output_hash: str
    window: str
    rows: int
    note: str


def read_partitions(session: Session, market: str) -> dict[tuple[str, str], Partition]:
    rows = session.connection.execute("SELECT * FROM partitions WHERE market = ?", [market]).fetchall()
    return {(row[0], row[1]): Partition(*row) for row in rows}


def save_partitions(session: Session, asset: str, built: list[Partition]) -> None:
    where = {"asset": asset, "partition": [partition.partition for partition in built]}
    session.delete(PARTITIONS, where)
    # Too few rows to be worth a frame, and this runs for every step.
    row = f"({', '.join('?' * len(PARTITIONS.columns))})"
    values = [value for partition in built for value in astuple(partition)]
    if built:
        session.connection.execute(f"INSERT INTO partitions VALUES {', '.join([row] * len(built))}", values)
