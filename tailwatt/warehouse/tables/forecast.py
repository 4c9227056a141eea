"""Tables of features, fitted models, forecasts and their tests."""

from tailwatt.warehouse.schema import (
    CLOCK_HOUR,
    INTERVAL_START,
    MARKET,
    MODEL,
    MONTH,
    TARGET,
    Column,
    count,
    flag,
    number,
    numbers,
    table,
    text,
)

FEATURES = table(
    "features",
    "One delivery hour: what a model may use to forecast it, and what then happened.",
    [MARKET, MODEL, INTERVAL_START],
    [
        Column("features", "MAP(VARCHAR, DOUBLE)", "The model's inputs, by name"),
        number("load_mw", "Realised load"),
        number("da_usd_per_mwh", "Cleared day-ahead price"),
        number("rt_usd_per_mwh", "Realised real-time price"),
        MONTH,
    ],
)

_FIT = [
    Column("regressors", "VARCHAR[]", "Names of the regressors"),
    numbers("levels", "The quantile levels that were fitted"),
    numbers("intercepts", "One per level, on the model's scale"),
    numbers("slopes", "Level by level, one per regressor"),
    number("left_tail_rate", "Rate of the exponential tail below the first level"),
    number("right_tail_rate", "Rate of the exponential tail above the last level"),
    number("right_exceedance_share", "Share of training rows above the last level"),
    number("no_crossing_radius", "Whitened regressors within this distance of their mean give ordered quantiles"),
    number("share_inside_radius", "Share of training rows within that distance"),
    count("observations", "Training rows"),
    number("duality_gap", "Bound on the relative distance from the optimum"),
    flag("converged", "Whether the solver met its tolerance"),
]

QUANTILE_MODELS = table(
    "quantile_models",
    "One fitted multi-quantile regression, for one target and clock hour.",
    [MARKET, MODEL, TARGET, MONTH, CLOCK_HOUR],
    _FIT,
)

POOLED_LOAD_MODEL = table(
    "pooled_load_model",
    "The load paper's one model for all hours.",
    [MARKET],
    [text("series", "The series that it was fitted to"), *_FIT],
)

POOLED_LOAD_COSTS = table(
    "pooled_load_costs",
    "One training hour: its expected cost under the pooled model, with the spot price known. In sample.",
    [MARKET, INTERVAL_START],
    [
        number("spot_usd_per_mwh", "The real-time price or, in a market with none, the day-ahead price"),
        number("optimal_order_mw", "The order with the least expected cost"),
        number("optimal_cost_usd", "Its expected cost"),
        number("median_cost_usd", "Expected cost of ordering the median"),
    ],
)

SMOOTHING_SWEEP = table(
    "smoothing_sweep",
    "One pair of penalties for the `paper` model at one clock hour, judged on the days before the window.",
    [
        MARKET,
        number("slope_penalty", "Penalty on the change in slopes"),
        number("intercept_penalty", "Penalty on the curvature of intercepts"),
        CLOCK_HOUR,
    ],
    [
        number("no_crossing_radius", "Of the load model, the mean over folds"),
        number("share_inside_radius", "Of the load model, the mean over folds"),
        number("chi_square", "Cross-validated statistic, 99 degrees of freedom"),
        number("load_pinball_mw", "Cross-validated pinball loss"),
        number("rt_pinball_usd_per_mwh", "Cross-validated pinball loss"),
    ],
)

OLS_MODELS = table(
    "ols_models",
    "One clock hour's least-squares fit of log load, the baseline.",
    [MARKET, CLOCK_HOUR],
    [_FIT[0], number("intercept", "In log GW"), numbers("slopes", "One per regressor")],
)

OLS_FORECASTS = table(
    "ols_forecasts",
    "One hour's baseline: least squares on the `paper` model's regressors, frozen with it.",
    [MARKET, INTERVAL_START],
    [number("load_mw", "Point forecast"), MONTH],
)

FORECASTS = table(
    "forecasts",
    "One hour's probability forecast of one target.",
    [MARKET, MODEL, TARGET, INTERVAL_START],
    [
        numbers("quantiles", "99 values, 1% to 99%, in MW or $/MWh"),
        number("outcome", "What happened, once it is known"),
        number("pit", "The forecast's probability of a value below the outcome"),
        MONTH,
    ],
)

CHI_SQUARE = table(
    "chi_square",
    "One clock hour's test that the load and real-time price PITs fill a 10×10 grid evenly, over the window.",
    [MARKET, MODEL, CLOCK_HOUR],
    [
        count("observations", "Days with both PITs"),
        number("statistic", "Pearson's statistic, 99 degrees of freedom"),
        number("critical_value", "Its 99% point"),
        flag("passed", "Whether the statistic is below that"),
        numbers("counts", "The 100 cells: load decile, then price decile"),
    ],
)

CALIBRATION_PLOTS = table(
    "calibration_plots",
    "One point of a PP plot or a tail QQ plot, over the window.",
    [
        MARKET,
        MODEL,
        TARGET,
        text("plot", "`pp`, `left_tail` or `right_tail`"),
        count("point", "Order on the plot"),
    ],
    [
        number("expected", "The level; in a tail, the quantile of a unit exponential"),
        number("observed", "Share of outcomes below the level; in a tail, the exceedance times the tail's rate"),
    ],
)
