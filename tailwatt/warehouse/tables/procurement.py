"""Tables of contract prices, reserves, bids and backtests."""

from tailwatt.warehouse.schema import (
    INTERVAL_START,
    MARKET,
    MODEL,
    MONTH,
    Column,
    count,
    day,
    flag,
    number,
    numbers,
    table,
    text,
)

SETTLEMENT = text("settlement", "`no_sellback` or `two_settlement`")
POLICY = text("policy", "The rule that sets the order")

CONTRACT_PRICES = table(
    "contract_prices",
    "One delivery hour under the `paper` model: the expected cost of the shortfall at each order size.",
    [MARKET, INTERVAL_START],
    [
        numbers("orders_mw", "Zero, then the load's 99 quantiles"),
        numbers("contract_prices_usd", "Expected spot cost of the load above each order"),
        numbers("total_costs_usd", "That plus the order at the day-ahead price"),
        number("expected_rt_usd_per_mwh", "Mean real-time price, under the cap"),
        number("median_order_mw", "The median load"),
        number("optimal_order_mw", "The order with the least total cost"),
        flag("cap_matters", "True if the mean price would be over 1% higher, or infinite, with no cap"),
        MONTH,
    ],
)

_BILL = number("forecast_bill_usd", "The median load at the median day-ahead price, or at $10 if that is more")
RISK_AVERSION = number("risk_aversion", "The weight on CVaR")

BID_OPTIONS = table(
    "bid_options",
    "One hour's bid curve at one degree of risk aversion, with its expected cost.",
    [
        MARKET,
        SETTLEMENT,
        text(
            "policy",
            "`risk_neutral`, `hedged`, `frontier`, `median`, or a `full_position`, of which `limited` takes a mix",
        ),
        RISK_AVERSION,
        INTERVAL_START,
    ],
    [
        numbers("prices_usd_per_mwh", "The top of each of ten bands of the day-ahead price"),
        numbers("quantities_mw", "The total to buy in each band"),
        number("expected_cost_usd", "Of the hour's whole load, under this curve"),
        MONTH,
        text("made_from", "A hash of the day's inputs. While it stays the same, the row is not computed again"),
        _BILL,
    ],
)

BID_DAYS = table(
    "bid_days",
    "One delivery day under one policy: its cost and risk, as expected at the deadline.",
    [MARKET, SETTLEMENT, POLICY, day("delivery_day", "The local day that it is for")],
    [
        count("hours", "Hours that have a bid"),
        number("expected_cost_usd", "Of the day's whole load"),
        number("cost_p05_usd", "Lower end of the cost's 90% range"),
        number("cost_p95_usd", "Upper end"),
        _BILL,
        number("limit_usd", "The lower of the two daily limits. Only `limited` keeps to it"),
        number("risk_usd", "Expected mean of the worst 5% of cost above `median`"),
        number("expected_saving_usd", "Against `median`"),
        text("note", "Why the bid holds back, if it does"),
        numbers("position_shares", "For `limited`: the share that it takes of each full position, the boldest first"),
        number("trusted_share", "For `limited`: the most that its history and recent skill allow"),
        numbers("position_risks_usd", "For `limited`: the risk of each full position"),
        MONTH,
    ],
)

_STEP = [
    SETTLEMENT,
    POLICY,
    INTERVAL_START,
    number("price_usd_per_mwh", "The highest price at which this step buys. Infinity for fixed demand"),
]
_QUANTITY = number("quantity_mw", "The total to buy if this is the lowest step at or above the cleared price")

BID_CURVES = table(
    "bid_curves",
    "One step of one hour's demand bid. Rebuilt when data is revised.",
    [MARKET, *_STEP],
    [_QUANTITY, MONTH, number("expected_cost_usd", "Of the hour's whole load, the same on each of its steps")],
)

ISSUED_BIDS = table(
    "issued_bids",
    "One step of a bid as it was issued. Rows are only ever added.",
    [MARKET, Column("issued_at", "TIMESTAMPTZ", "When the bid was made"), *_STEP],
    [
        _QUANTITY,
        day("delivery_day", "The local day that it is for"),
        MODEL,
        text("model_version", "The month of the fit, and a hash of its inputs"),
        text("caveats", "Inputs that were late, missing or marked, and whatever else the bidder should know"),
        flag("chosen", "True for the settlement and policy that were asked for"),
        number("day_cost_usd", "The day's expected cost under this policy"),
        number("day_cost_p05_usd", "Lower end of its 90% range"),
        number("day_cost_p95_usd", "Upper end"),
        number("forecast_bill_usd", "The day's forecast bill"),
        number("limit_usd", "The day's limit"),
        number("risk_usd", "Expected mean of the worst 5% of the day's cost above `median`"),
    ],
)

BID_RESULTS = table(
    "bid_results",
    "One delivery day: what its last bid before the deadline cost, beside bidding the forecast.",
    [MARKET, day("delivery_day", "The local day")],
    [
        Column("issued_at", "TIMESTAMPTZ", "When the bid was made"),
        SETTLEMENT,
        POLICY,
        count("hours", "Hours with a sound load and both prices. The costs are of these"),
        number("load_mwh", "Realised load"),
        number("bought_mwh", "Bought day-ahead"),
        number("expected_cost_usd", "What the whole day was expected to cost"),
        number("cost_usd", "What it cost"),
        number("median_cost_usd", "What bidding the forecast would have cost"),
        number("added_cost_usd", "The difference. A saving is negative"),
        number("forecast_bill_usd", "The day's forecast bill"),
        number("limit_usd", "The day's limit"),
        number("limit_used_percent", "The added cost as a share of it. One day may pass 100: it limits a mean"),
    ],
)

ISSUED_HOURS = table(
    "issued_hours",
    "One hour of an issued bid: the forecasts that it was made on. Rows are only ever added.",
    [MARKET, Column("issued_at", "TIMESTAMPTZ", "When the bid was made"), SETTLEMENT, POLICY, INTERVAL_START],
    [
        day("delivery_day", "The local day that it is for"),
        number("expected_cost_usd", "Of the hour's whole load, under this curve"),
        *(number(f"load_p{level}", f"The load's {level}% quantile, in MW") for level in (10, 50, 90)),
        *(number(f"da_price_p{level}", f"The day-ahead price's {level}% quantile") for level in (10, 50, 90)),
    ],
)

RESERVE_RISK = table(
    "reserve_risk",
    "One delivery hour: the risk of the customary reserve, and the capacity that meets the target.",
    [MARKET, MODEL, INTERVAL_START],
    [
        number("forecast_mw", "The point forecast: OLS for `paper`, the median for `operational`"),
        number("margin_capacity_mw", "That plus the customary margin"),
        number("loss_of_load_probability", "Chance that load exceeds that capacity"),
        number("required_capacity_mw", "Capacity that meets the target probability"),
        number("required_reserve_mw", "Its excess over the point forecast"),
        number("load_mw", "Realised load"),
        MONTH,
    ],
)

RESERVE_SUMMARY = table(
    "reserve_summary",
    "One reserve rule: how often load exceeded it in the window.",
    [MARKET, MODEL, text("rule", "`margin` or `required`")],
    [
        count("hours", "Hours with a realised load"),
        number("mean_reserve_percent", "Mean reserve, as a share of the point forecast"),
        number("expected_exceedances", "Hours that the model expected load to exceed it"),
        count("exceedances", "Hours that it did"),
        count("exceedance_days", "Days that those hours fell on"),
    ],
)

BACKTEST_HOURS = table(
    "backtest_hours",
    "One hour of the window, bought under one policy and settled at the realised prices.",
    [MARKET, MODEL, SETTLEMENT, POLICY, INTERVAL_START],
    [
        number("order_mw", "Bought day-ahead"),
        number("load_mw", "Realised load"),
        number("cost_usd", "The order plus the settlement of the difference"),
        MONTH,
        _BILL,
    ],
)

_RESULTS = [
    count("hours", "Hours compared"),
    number("cost_usd", "Total cost"),
    number("saving_percent", "Against `ols` under the same settlement"),
    number("saving_low_percent", "Lower end of its 90% block-bootstrap interval"),
    number("saving_high_percent", "Upper end"),
    number("daily_cost_cvar_usd", "Mean cost of the dearest 5% of days"),
    number("tail_risk_usd", "Mean of the worst 5% of days, in cost above `perfect_load`"),
    number("spot_share_percent", "Share of the energy bought in real time"),
    number("no_order_percent", "Share of hours with no day-ahead order"),
]

_AGAINST_MEDIAN = [
    number("saving_vs_median_percent", "Against bidding the forecast, under the same settlement"),
    number("saving_vs_median_low_percent", "Lower end of its 90% block-bootstrap interval"),
    number("saving_vs_median_high_percent", "Upper end"),
    number("risk_percent", "Mean of the worst 5% of days, in cost above `median` over the forecast bill"),
    number("risk_usd", "Mean of the worst 5% of days, in cost above `median`"),
    number("worst_day_percent", "The most that a day cost above `median`, over its forecast bill"),
    number("worst_day_usd", "The most that a day cost above `median`"),
]

BACKTEST_SUMMARY = table(
    "backtest_summary",
    "One policy over the hours of the window that every policy covers.",
    [MARKET, MODEL, SETTLEMENT, POLICY],
    [*_RESULTS, *_AGAINST_MEDIAN],
)

BID_FRONTIER = table(
    "bid_frontier",
    "One degree of risk aversion, backtested over the window: a point between saving and risk.",
    [MARKET, SETTLEMENT, RISK_AVERSION],
    _RESULTS,
)

LIMIT_FRONTIER = table(
    "limit_frontier",
    "`limited` at one daily limit, backtested over the window.",
    [MARKET, SETTLEMENT, number("daily_limit_percent", "The limit, as a percentage of the forecast bill")],
    [
        number("daily_limit_usd", "The limit in dollars, if one is set"),
        flag("is_own", "True for the limit in the settings"),
        count("days", "Days compared"),
        *_AGAINST_MEDIAN,
        number(
            "limit_used_percent", "Mean of the worst 5% of days, in added cost over the limit. It held if 100 or less"
        ),
        number("days_within_percent", "Share of days that added no more than the limit"),
        number("months_held_percent", "Share of calendar months whose own worst 5% of days were within the limit"),
    ],
)

COST_COVERAGE = table(
    "cost_coverage",
    "One policy: how often the day's cost fell within its 90% range, over the window.",
    [MARKET, SETTLEMENT, POLICY],
    [
        count("days", "Days whose every hour was settled"),
        number("held_percent", "Share of them within the range"),
        number("below_percent", "Share below it"),
        number("above_percent", "Share above it"),
    ],
)
