"""Buying power a day ahead: contract prices, bid curves, reserves and backtests."""
