"""Tables of customer segments."""

from tailwatt.warehouse.schema import CLOCK_HOUR, INTERVAL_START, MARKET, count, flag, number, table, text

_METER = text("meter_id", "The meter")
_SEGMENT = count("segment", "1 is recruited first")
_SIZE = count("meters", "Meters in the group")
_ENERGY = number("energy_kwh", "Imports before the later months, with gaps estimated")
_RATE = number("rate_usd_per_mwh", "Day-ahead and capacity cost over imports, before the later months")
_LATER_RATE = number("later_rate_usd_per_mwh", "The rate in the later months, with capacity on their own peaks")
_PEAK = number("peak_kw", "Mean import in the system's peak hours, priced or not; null without the system's load")
_EXPORT = number("export_kwh", "Exports before the later months, with gaps estimated")

COST_TO_SERVE = table(
    "cost_to_serve",
    "One meter, with what its load cost at day-ahead prices, or why it is set aside.",
    [MARKET, _METER],
    [
        _ENERGY,
        number("cost_usd", "Their cost, at day-ahead prices and for capacity"),
        _RATE,
        number("coverage", "The share of those hours that it reported"),
        text("set_aside", "`dead`, `net exporter` (it never imports) or `too little history`; null in a segment"),
        number("capacity_usd", "The part of `cost_usd` that is for capacity"),
        _PEAK,
        _EXPORT,
        number("export_credit_usd", "Their worth at day-ahead prices, which is no part of `cost_usd`"),
        _LATER_RATE,
    ],
)

METER_POPULATION = table(
    "meter_population",
    "One hour of the segmentation's study.",
    [MARKET, INTERVAL_START],
    [
        text("period", "`fit` (the forecaster), `choice` (group sizes) or `later` (the test)"),
        number("typical_kwh", "The meters' mean import"),
        number("da_usd_per_mwh", "Day-ahead price"),
        number("typical_export_kwh", "The meters' mean export"),
        flag("peak", "Whether it is one of the system's peak hours. The later months have their own"),
        number("capacity_usd_per_mwh", "The capacity charge, as a price on imports in this hour"),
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
        number("cv_percent", "Forecast error over mean imports plus exports, in the months that chose its size"),
        number("cv_limit_percent", "The limit on that"),
        flag("meets_limit", "False for a remainder that cannot meet it"),
        _LATER_RATE,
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
        number("energy_usd_per_mwh", "The part of the rate that is day-ahead energy"),
        number("capacity_usd_per_mwh", "The part that is capacity; 0 until a price is set"),
        _PEAK,
        _EXPORT,
        number("export_credit_usd_per_mwh", "Their day-ahead worth over their energy; null with none"),
        number("resampled_low_usd_per_mwh", "The rate's 2.5th percentile when its meters are resampled"),
        number("resampled_high_usd_per_mwh", "Its 97.5th"),
        number("rate_low_usd_per_mwh", "Its lowest rate in `segment_years`, widened by that resampling"),
        number("rate_high_usd_per_mwh", "Its highest, likewise"),
        number("order_p_value", "Stability: the chance that random segments would keep their order as well later"),
    ],
)

SEGMENT_YEARS = table(
    "segment_years",
    "One segment's rate at one year's day-ahead prices, with its load and its capacity cost unchanged.",
    [MARKET, _SEGMENT, count("years_apart", "0 for the study's own prices, -1 for those of a year before")],
    [_RATE],
)

SEGMENT_SHAPES = table(
    "segment_shapes",
    "One segment at one time of day, before the later months.",
    [MARKET, _SEGMENT, CLOCK_HOUR],
    [number("import_kw", "A member's mean import")],
)

SEGMENT_LIMITS = table(
    "segment_limits",
    "One limit on forecast error, and how many segments it allows.",
    [MARKET, number("cv_limit_percent", "The limit")],
    [
        count("segments", "Segments that meet it, without any remainder"),
        flag("estimated", "False for the limit in use. The others come from a coarser search"),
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
