"""Bids as they are issued: read back, put in words, and written to files."""
