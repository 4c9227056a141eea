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
    [
        MARKET,
        MODEL,
        TARGET,
        flag("uses_forecast_inputs", "True for the fit that is used when `forecast` columns are there"),
        MONTH,
        CLOCK_HOUR,
    ],
    [
        *_FIT,
        numbers("regressor_means", "From here on, `operational` only. What the regressors are standardised by"),
        numbers("regressor_deviations", "Likewise"),
        Column("centre_regressors", "VARCHAR[]", "Names of the centre's regressors"),
        numbers("centre_means", "What they are standardised by"),
        numbers("centre_deviations", "Likewise"),
        numbers("centre_coefficients", "Intercept, then one per centre regressor"),
        Column("log_width_regressors", "VARCHAR[]", "Names of the width's regressors"),
        numbers("log_width_means", "What they are standardised by"),
        numbers("log_width_deviations", "Likewise"),
        numbers("log_width_coefficients", "Intercept, then one per width regressor"),
        Column("input_names", "VARCHAR[]", "The `forecast` columns in use"),
        numbers("input_means", "What they are standardised by"),
        numbers("input_deviations", "Likewise"),
        number("load_da_correlation", "Between the errors in load and in day-ahead price at this hour"),
        number("load_level_mw", "The mean absolute load in training. For a book's `da_price`, the followed market's"),
        number("load_low_knee_mw", "Load is in logs above this, and on a straight scale below"),
        number("load_high_knee_mw", "It is on a straight scale again above this"),
        numbers("weather_response", "Clock hour by clock hour, the load on its scale for a unit of each weather term"),
        numbers("input_records", "Share of the load's changes that each input missed. Infinite if it is not leant on"),
    ],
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

UNCALIBRATED_PITS = table(
    "uncalibrated_pits",
    "One outcome's place in the operational model's forecast, before recalibration.",
    [MARKET, TARGET, INTERVAL_START],
    [number("pit", "The fitted model's probability of a value below the outcome"), MONTH],
)

CALIBRATION = table(
    "calibration",
    "One hour's recalibration, from the PITs known at its deadline.",
    [MARKET, TARGET, INTERVAL_START],
    [numbers("levels", "The fitted model's level to use for each of 1% to 99%"), MONTH],
)

FORECASTS = table(
    "forecasts",
    "One hour's probability forecast of one target.",
    [MARKET, MODEL, TARGET, INTERVAL_START],
    [
        numbers("quantiles", "99 values, 1% to 99%, in MW or $/MWh"),
        number("outcome", "What happened, once it is known"),
        number("pit", "The forecast's probability of a value below the outcome"),
        flag("crossed", "Whether the fitted quantiles crossed and were sorted"),
        MONTH,
    ],
)

FORECAST_REASONS = table(
    "forecast_reasons",
    "One hour's operational median of load or day-ahead price, split into four parts that add up to it.",
    [MARKET, TARGET, INTERVAL_START],
    [
        number("median", "In MW or $/MWh, as are its parts"),
        number("recent_level", "What recent loads and prices alone suggest, with the recalibration"),
        number("calendar", "What the weekday, holidays and season add"),
        number("weather", "What the weather forecast adds"),
        number("other_inputs", "What the other `forecast` columns add, such as a load forecast"),
        MONTH,
        text("made_from", "A hash of the day's inputs. While it stays the same, the row is not computed again"),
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

SCORES = table(
    "scores",
    "One model's accuracy for one target over the window, in MW or $/MWh. Lower is better.",
    [MARKET, MODEL, TARGET],
    [
        count("hours", "Hours scored"),
        number("pinball", "Mean over hours and the 99 levels"),
        number("crps", "Continuous ranked probability score"),
        number("crossing_share", "Share of hours whose quantiles had to be sorted"),
        number("naive_pinball", "Of the value a week before, spread by that rule's recent errors"),
        number("naive_dm_statistic", "Diebold-Mariano statistic; negative means this model is better"),
        number("naive_dm_p_value", "Its two-sided p-value"),
        number("paper_pinball", "Of the `paper` model, where that is built"),
        number("paper_dm_statistic", "Diebold-Mariano statistic against it"),
        number("paper_dm_p_value", "Its two-sided p-value"),
    ],
)

COVERAGE = table(
    "coverage",
    "One central interval at one clock hour: how often it held the outcome, over the window.",
    [MARKET, MODEL, TARGET, count("interval_percent", "50, 80, 90 or 98"), CLOCK_HOUR],
    [
        count("observations", "Days tested"),
        number("covered_percent", "Share of them inside the interval"),
        number("kupiec_p_value", "Small if that share is wrong"),
        number("christoffersen_p_value", "Small if misses come in runs"),
    ],
)
