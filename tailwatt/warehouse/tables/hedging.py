"""Tables of a generator's forward sales. All but the price model describe simulated paths."""

from tailwatt.warehouse.schema import CLOCK_HOUR, MARKET, count, day, flag, number, numbers, table, text

_STUDY = text("study", "The study's name in the settings")
_STAGE = count("stage", "Month of the study, from 1")
_POLICY = text(
    "policy", "`adp`, `calendar`, `static`, `all_spot`, `exact_dp` or, in the summary, the bound `perfect_foresight`"
)
_HOURS = number("hours", "Hours in the stage")
_PROFIT = (
    number("expected_profit_usd", "Mean profit, before fixed costs"),
    number("standard_error_usd", "Of that mean"),
)
_WORST = number("worst_cvar_usd", "The largest CVaR of any stage; a loss is positive")
_LIMIT = number("limit_usd", "The limit on each stage's CVaR")

PRICE_MODEL = table(
    "price_model",
    "The real-time price's distribution at one time of the year and week, before `price_levels` scales it.",
    [MARKET, count("calendar_month", "1 to 12"), flag("weekend", "Saturday or Sunday"), CLOCK_HOUR],
    [numbers("quantiles", "$/MWh, at normal scores from -4 to 4 in steps of 0.05")],
)

PRICE_SPECTRUM = table(
    "price_spectrum",
    "One frequency of the real-time price's normal scores.",
    [MARKET, number("cycles_per_hour", "The frequency")],
    [number("variance_share", "Its share of their variance")],
)

PRICE_LEVELS = table(
    "price_levels",
    "How the logarithm of one monthly price level moves. The paper's model has none.",
    [MARKET, text("series", "`gas`, in $/MMBtu, or `power`: the factor on `price_model`, less what gas explains")],
    [
        day("newest_month", "The first day of the last month fitted"),
        numbers("seasons", "What each calendar month adds"),
        numbers("noise", "The standard deviation of each calendar month's passing swing"),
        number("walk", "And of a month's lasting change"),
        number("gas_elasticity", "The share of a change in gas that it follows"),
        numbers("state", "The lasting level in the newest month, and the swing in standard deviations"),
        numbers("covariance", "Of those two, row by row"),
    ],
)

PRICE_STORMS = table(
    "price_storms",
    "One spell of very high real-time prices, which simulated years may repeat. The paper's model has none.",
    [MARKET, day("first_day", "On the market's clock")],
    [
        number("yearly_chance", "That a simulated year has it"),
        number("peak_usd_per_mwh", "Its dearest hour"),
        numbers("excess_usd_per_mwh", "Hour by hour, the price over the usual one"),
        numbers("excess_usd_per_mmbtu", "And that of gas"),
    ],
)

PRICE_CHECK = table(
    "price_check",
    "One statistic of the simulated prices, beside the history's.",
    [MARKET, text("statistic", "In $/MWh, or a correlation")],
    [number("history", "Of the real-time prices"), number("simulated", "Of 100 simulated years")],
)

STAGE_OUTCOMES = table(
    "stage_outcomes",
    "One month of a study on every simulated path: training, then tuning, then fresh.",
    [MARKET, _STUDY, _STAGE],
    [
        day("delivery_month", "Its first day"),
        _HOURS,
        number("availability", "The mean share of capacity that has not failed"),
        numbers("margins_usd", "What the fleet earns over its costs at spot prices"),
        numbers("spot_usd_per_mwh", "The mean spot price; for a gas fleet, less the gas that goes with a sale"),
        numbers(
            "quotes_usd_per_mwh", "Path by path, the annual and quarterly futures' prices as the month starts, likewise"
        ),
        numbers("gas_usd_per_mmbtu", "For a gas fleet, the mean price of gas"),
        numbers("gas_quotes_usd_per_mmbtu", "And the gas futures' prices"),
    ],
)

HEDGE_RESULTS = table(
    "hedge_results",
    "One policy in one month, on fresh simulated paths.",
    [MARKET, _STUDY, _POLICY, _STAGE],
    [
        *_PROFIT,
        number("var_loss_usd", "The loss exceeded on 5% of paths"),
        number("cvar_loss_usd", "The mean loss on those paths; a loss is positive"),
        number("cvar_standard_error_usd", "Of that mean"),
    ],
)

HEDGE_SUMMARY = table(
    "hedge_summary",
    "One policy over a whole study, on fresh simulated paths.",
    [MARKET, _STUDY, _POLICY],
    [
        *_PROFIT,
        number("standard_error_over_static_usd", "Of its profit less `static`'s on the same paths"),
        _WORST,
        _LIMIT,
        number("reachable_limit_usd", "The limit, or else the lowest that `calendar` can meet, which was used"),
        flag("is_fixed", "It trades only at the outset. For `adp`: nothing learned beat `calendar`, so that is used"),
        numbers("profit_quantiles_usd", "99 values, 1% to 99%"),
        number("standard_error_over_calendar_usd", "Of its profit less `calendar`'s on the same paths"),
        number("premium_lead_usd", "Of `adp`'s lead over `all_spot`, the assumed premium: `static` less `all_spot`"),
        number("timing_lead_usd", "The part from spreading the sales over time: `calendar` less `static`"),
        number("adaptation_lead_usd", "The part from responding to prices: `adp` less `calendar`"),
    ],
)

HEDGE_DECISIONS = table(
    "hedge_decisions",
    "What to trade now in one future.",
    [MARKET, _STUDY, text("contract", "`annual`, or `q1` to `q4` counted from the study's first month")],
    [
        number("trade_mw", "What `adp` sells; negative to buy back"),
        number("held_mw", "What was already sold"),
        number("static_mw", "The position that `static` takes"),
        number("quote_usd_per_mwh", "Your quote, or else the model's price"),
        number("calendar_mw", "The position that `calendar` takes now"),
        number("gas_mmbtu_per_day", "For a gas fleet, the gas to buy with `trade_mw`; negative to sell back"),
        number("gas_quote_usd_per_mmbtu", "Your gas quote, or else the model's price"),
    ],
)

HEDGE_FRONTIER = table(
    "hedge_frontier",
    "One policy under one limit, on fresh simulated paths.",
    [MARKET, _STUDY, _POLICY, _LIMIT],
    [*_PROFIT, _WORST],
)

HEDGE_POLICIES = table(
    "hedge_policies",
    "One stage of a trained policy, which `tailwatt hedge` consults.",
    [MARKET, _STUDY, _STAGE],
    [
        _HOURS,
        text("settings", "The study that it was trained for, as JSON"),
        numbers("centres", "Of the radial bases"),
        number("gain_scale", "The $/MWh that spaces the nodes of gain"),
        numbers("low_quotes", "By contract, the lowest usual quote in training"),
        numbers("high_quotes", "And the highest"),
        numbers("spot_intercepts", "By contract, the expected spot price as a line in the quote"),
        numbers("spot_slopes", "That line's slope"),
        numbers("value_coefficients", "By contract, basis, hedge and gain"),
        numbers("risk_coefficients", "By basis, hedge and gain"),
        numbers("opening_mw", "By stage and contract, the positions planned while prices are still certain"),
        numbers("fixed_mw", "If not empty, the positions taken instead, by stage and contract; the last is kept"),
        numbers("fuel_usd_per_mwh", "By contract, the mean cost of the gas that the quotes are net of"),
    ],
)

HEDGE_TRACE = table(
    "hedge_trace",
    "One iteration of training, on the training and tuning paths.",
    [MARKET, _STUDY, count("iteration", "From 1")],
    [_PROFIT[0], _WORST, flag("meets_limit", "With four standard errors to spare in every stage")],
)

HEDGE_VALIDATION = table(
    "hedge_validation",
    "ADP beside exact DP from one starting position, on fresh simulated paths.",
    [MARKET, _STUDY, number("start_share", "The share of capacity already sold, at today's price")],
    [
        number("adp_profit_usd", "Mean profit of the learned policy"),
        number("unrefined_profit_usd", "And from its value functions alone, without the refined opening"),
        number("exact_dp_profit_usd", "And of exact DP"),
        number("adp_worst_cvar_usd", "The learned policy's largest CVaR"),
        number("exact_dp_worst_cvar_usd", "And exact DP's"),
    ],
)

GAS_PRICES = table(
    "gas_prices",
    "One day that has a gas price.",
    [MARKET, day("day", "The trade date")],
    [number("gas_usd_per_mmbtu", "The price")],
)

HEDGE_STRESS = table(
    "hedge_stress",
    "One of history's worst weeks, under the position held after today's trades, with the largest unit out.",
    [MARKET, _STUDY, day("first_day", "The week's first local day")],
    [
        day("last_day", "And its last"),
        number("mean_usd_per_mwh", "The real-time price's mean"),
        number("peak_usd_per_mwh", "And its highest hour"),
        number("sold_mw", "What is sold for that time of year"),
        number("lost_mw", "The unit that is out"),
        number("profit_usd", "The week's profit, before fees"),
        number("all_running_usd", "The same with no unit out"),
        number("unsold_usd", "The same with the unit out, and nothing sold"),
    ],
)

HEDGE_REPLAY = table(
    "hedge_replay",
    "One real month of a study fitted on the years before. Its futures prices and outages are simulated.",
    [MARKET, _STUDY, day("delivery_month", "Its first day")],
    [
        number("mean_usd_per_mwh", "The real mean of its real-time prices"),
        number("share_below", "The share of simulated paths whose mean was lower"),
        number("q05_usd_per_mwh", "The 5% quantile of their means"),
        number("q50_usd_per_mwh", "Their median"),
        number("q95_usd_per_mwh", "Their 95% quantile"),
        number("sold_mw", "What the advised policy had sold for the month"),
        number("adp_profit_usd", "The advised policy's profit"),
        number("static_profit_usd", "That of the best position to take once and keep"),
        number("calendar_profit_usd", "That of the best calendar of sales"),
        number("all_spot_profit_usd", "That of selling nothing forward"),
        number("power_alone_profit_usd", "That of selling all the capacity at the outset, and buying no gas forward"),
        _LIMIT,
        flag("broke_limit", "The advised policy lost more than the limit"),
    ],
)
