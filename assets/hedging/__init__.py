"""The `hedging` group: a generator's forward sales, studied on simulated years and tested on real ones."""
