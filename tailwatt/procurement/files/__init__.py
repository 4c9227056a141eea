"""A day's bid as a file for an ISO."""

from tailwatt.procurement.files.build import BidFile, bid_file

__all__ = ["BidFile", "bid_file"]
