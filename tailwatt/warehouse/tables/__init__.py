"""Every table, declared once."""

from tailwatt.warehouse.schema import Table
from tailwatt.warehouse.tables import dispatch, forecast, hedging, imports, ingest, procurement, retail

TABLES = [
    value
    for module in (ingest, imports, forecast, procurement, retail, hedging, dispatch)
    for value in vars(module).values()
    if isinstance(value, Table)
]
