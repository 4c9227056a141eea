"""Which readings of load are faults of the data, and not load."""
