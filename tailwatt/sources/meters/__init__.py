"""Smart-meter files."""

from tailwatt.sources.meters.reader import read_meter_file

__all__ = ["read_meter_file"]
