"""Tables of customer segments."""

from tailwatt.warehouse.schema import INTERVAL_START, MARKET, count, flag, number, table, text

_METER = text("meter_id", "The meter")
_SEGMENT = count("segment", "1 is recruited first")
_SIZE = count("meters", "Meters in the group")
_ENERGY = number("energy_kwh", "Net energy before the later months, with gaps estimated")
_RATE = number("rate_usd_per_mwh", "Day-ahead cost over energy, before the later months")

COST_TO_SERVE = table(
    "cost_to_serve",
    "One meter, with what its load cost at day-ahead prices, or why it is set aside.",
    [MARKET, _METER],
    [
        _ENERGY,
        number("cost_usd", "Its cost"),
        _RATE,
        number("coverage", "The share of those hours that it reported"),
        text("set_aside", "`dead`, `net exporter` or `too little history`; null for a meter in a segment"),
    ],
)

METER_POPULATION = table(
    "meter_population",
    "One hour of the segmentation's study.",
    [MARKET, INTERVAL_START],
    [
        text("period", "`fit` (the forecaster), `choice` (group sizes) or `later` (the test)"),
        number("typical_kwh", "The mean size of the meters' readings"),
        number("da_usd_per_mwh", "Day-ahead price"),
    ],
)

RECRUITMENT_CURVE = table("recruitment_curve", "The cheapest group of one size.", [MARKET, _SIZE], [_RATE])

SEGMENTS = table(
    "segments",
    "One segment: its rate, and how it fared in later months that played no part in choosing it.",
    [MARKET, _SEGMENT],
    [
        _SIZE,
        _ENERGY,
        _RATE,
        number("cv_percent", "Forecast error over mean load, in the months that chose its size"),
        number("cv_limit_percent", "The limit on that"),
        flag("meets_limit", "False for a remainder that cannot meet it"),
        number("later_rate_usd_per_mwh", "Day-ahead cost over energy in the later months"),
        number("later_cv_percent", "Forecast error then"),
        number("later_cost_usd_per_mwh", "Cost then of buying the forecast ahead, under `two_settlement`"),
        number(
            "newsvendor_added_usd_per_mwh",
            "Cost then of the newsvendor order, under `no_sellback`, less the later rate",
        ),
        number("cross_subsidy_usd", "What it would overpay at one flat rate for all, before the later months"),
        flag("rate_rises", "Stability: its rate is at least the previous segment's"),
        count("welcome_outsiders", "Stability: meters of later segments that would lower its rate by joining"),
        number("entry_usd", "A meter is recruited if its cost exceeds its energy at this rate by at most this"),
    ],
)

SEGMENT_MEMBERS = table("segment_members", "One meter and its segment.", [MARKET, _METER], [_SEGMENT])

GROUP_ERRORS = table(
    "group_errors",
    "Forecast error for groups of one size, in the months that choose sizes.",
    [MARKET, _SIZE],
    [
        number("optimal_cv_percent", "For the cheapest group"),
        number("random_cv_percent", "The median of 20 random groups"),
        number("random_low_cv_percent", "Their 2.5th percentile"),
        number("random_high_cv_percent", "Their 97.5th"),
    ],
)
