"""Every table, declared once."""

from tailwatt.warehouse.schema import Table
from tailwatt.warehouse.tables import forecast, ingest, procurement

TABLES = [
    value for module in (ingest, forecast, procurement) for value in vars(module).values() if isinstance(value, Table)
]
