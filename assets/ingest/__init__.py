"""The `ingest` group: readings from files, feeds and the simulator, and the hours made from them."""
