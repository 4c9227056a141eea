"""The operational model's regressors, made from features.

Each target is measured from an anchor, its own recent level, so that shrinking a slope to zero is a safe guess.
"""
