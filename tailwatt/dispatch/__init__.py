"""Economic dispatch with uncertain demand response."""

from tailwatt.dispatch.bounds import scenarios_needed, violation_bound

__all__ = ["scenarios_needed", "violation_bound"]
