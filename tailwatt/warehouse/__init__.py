"""The DuckDB warehouse: table declarations, migrations, locking and transactions."""
