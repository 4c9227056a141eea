"""Every table, declared once."""

from tailwatt.warehouse.schema import Table
from tailwatt.warehouse.tables import dispatch, forecast, hedging, ingest, procurement, retail

TABLES = [
    value
    for module in (ingest, forecast, procurement, retail, hedging, dispatch)
    for value in vars(module).values()
    if isinstance(value, Table)
]
