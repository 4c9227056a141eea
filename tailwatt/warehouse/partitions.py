"""The record of built partitions."""

from dataclasses import asdict, dataclass

import pandas as pd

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
    session.replace(PARTITIONS, where, pd.DataFrame(map(asdict, built)))
