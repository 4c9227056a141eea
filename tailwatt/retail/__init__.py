"""Customer segments and rates from smart meters."""

from tailwatt.retail.recruitment import recruit

__all__ = ["recruit"]
