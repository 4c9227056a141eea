"""Probability forecasts of electricity load and prices, and the decisions built on them."""
