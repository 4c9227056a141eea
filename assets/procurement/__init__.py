"""The `procurement` group: bids, contract prices, reserves and their backtests."""
