"""Hourly readings of many meters, as sources, the warehouse and the retail models all hold them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class MeterHours:
    meter_ids: list[str]
    """No repeats."""
    hours: pd.DatetimeIndex
    """Consecutive starts of the market's clock hours, in UTC."""
    kwh: np.ndarray
    """(meters, hours): import less export, or NaN where the hour was not wholly reported."""
    export_kwh: np.ndarray | None = None
    """(meters, hours): the export within `kwh`, positive, or NaN where only the net is known. None if all would be."""
