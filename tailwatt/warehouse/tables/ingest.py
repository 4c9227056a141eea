"""Tables of markets, their readings, and the record of what has been built."""

from tailwatt.warehouse.schema import (
    INTERVAL_START,
    MARKET,
    MONTH,
    Column,
    Table,
    count,
    day,
    flag,
    number,
    numbers,
    table,
    text,
)

MARKETS = table(
    "markets",
    "One market.",
    [MARKET],
    [
        text("timezone", "The market's clock"),
        flag("simulated", "True if its data is simulated"),
        text("price_location", "The node that its prices are for"),
        text("load_location", "The area that its load is for"),
        day("first_day", "First local day with a load or price"),
        day("last_day", "Last local day with a load or price"),
        day("window_start", "First day of the evaluation window"),
        day("window_end", "Last day of the evaluation window, if it has one"),
        text("follows", "For a book, the market whose prices and rules it takes"),
        flag("has_load", "True if it holds any load"),
    ],
)

PARTITIONS = table(
    "partitions",
    "One built partition of an asset, with the hashes that decide when it is rebuilt.",
    [text("asset", "The asset's key"), text("partition", "The month, or empty for an unpartitioned asset")],
    [
        MARKET,
        text("input_hash", "Hash of the settings and upstream partitions it was built from"),
        text("output_hash", "Hash of its rows"),
        text("window", "The part of the evaluation window that it depends on"),
        count("rows", "Rows written"),
        text("note", "What was left out, and why"),
    ],
)


def _raw(name: str, what: str) -> Table:
    return table(
        name,
        f"One {what}, at the interval length that it came in.",
        [
            MARKET,
            text("series", "The quantity and its unit"),
            INTERVAL_START,
            count("minutes", "Interval length"),
        ],
        [
            number("value", "In the series' unit"),
            text("location", "The node or area, where the source names one"),
            flag("preliminary", "True until the publisher has verified it"),
            count("version", "The publisher's revision number, where it has one"),
            MONTH,
        ],
    )


RAW_LOAD = _raw("raw_load", "load reading")
RAW_DA_PRICES = _raw("raw_da_prices", "day-ahead price")
RAW_RT_PRICES = _raw("raw_rt_prices", "real-time price")
RAW_INPUTS = _raw("raw_inputs", "temperature or `forecast` value")
RAW_GAS = _raw("raw_gas", "gas price. A daily one starts at its trade date's midnight")

FETCHED_DAYS = table(
    "fetched_days",
    "One day of one series that a feed has given in its final form, and that is not fetched again.",
    [
        MARKET,
        text("series", "The series; or weather_on_eve, for weather fetched the day before"),
        day("day", "The local day"),
    ],
    [],
)

SUSPECT_HOURS = table(
    "suspect_hours",
    "One hour whose load screening has marked, so that no model uses it.",
    [MARKET, INTERVAL_START],
    [
        number("load_mw", "As reported"),
        number("expected_mw", "What the hours before it suggested"),
        text("reason", "Why it is marked"),
        MONTH,
    ],
)

MARKET_HOURS = table(
    "market_hours",
    "One hour with any data. A value is null unless the whole hour was reported.",
    [MARKET, INTERVAL_START],
    [
        number("load_mw", "Mean load"),
        number("da_usd_per_mwh", "Day-ahead price"),
        number("rt_usd_per_mwh", "Mean real-time price"),
        number("temperature_c", "Observed temperature"),
        Column("forecast_inputs", "MAP(VARCHAR, DOUBLE)", "The `forecast` columns, such as `load_forecast_mw`"),
        MONTH,
        text("load_suspect", "Why the hour's load is not used, or null. `load_mw` stays as reported"),
    ],
)

METER_MONTHS = table(
    "meter_months",
    "One meter's month, as it is stored. Query `meter_hours` instead.",
    [MARKET, text("meter_id", "The meter"), MONTH],
    [
        Column("first_hour", "TIMESTAMPTZ", "Start of the month"),
        numbers("kwh", "Each hour's import less export; NaN where it is missing"),
        numbers("export_kwh", "The export within each hour's `kwh`; NaN, or null for all, where only the net is known"),
    ],
)

METER_HOURS = table(
    "meter_hours",
    "One meter's hour, wholly reported.",
    [MARKET, text("meter_id", "The meter"), INTERVAL_START],
    [number("kwh", "Import less export")],
    """SELECT market, meter_id, make_timestamptz(epoch_us(first_hour) + 3600000000 * hour) AS interval_start, kwh
    FROM (SELECT market, meter_id, first_hour, unnest(range(len(kwh))) AS hour, unnest(kwh) AS kwh FROM meter_months)
    WHERE NOT isnan(kwh)""",
)

DATA_QUALITY = table(
    "data_quality",
    "One series of a market, with its extent and its gaps.",
    [MARKET, text("series", "The column of `market_hours`")],
    [
        count("hours", "Hours with a value"),
        number("mean", "Mean value, without the loads that screening has marked"),
        Column("first_hour", "TIMESTAMPTZ", "Start of the first hour"),
        Column("last_hour", "TIMESTAMPTZ", "Start of the last hour"),
        count("missing_hours", "Hours between those with no value"),
        count("longest_gap_hours", "The longest run of them"),
        count("implausible_hours", "Hours with a value that is hard to believe"),
        Column("first_implausible_hour", "TIMESTAMPTZ", "Start of the first of them"),
    ],
)
