"""Why an hour is marked, as `load_suspect` says it."""

SPIKE = "spike"
DROPOUT = "dropout"
STUCK = "stuck"
ZERO = "zero"
WRONG_UNIT = "wrong unit"
SET_ASIDE = "set aside by you"
