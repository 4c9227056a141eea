"""Amounts and identifiers as people read them."""

import re

POLICIES = {
    "limited": "limited",
    "median": "the forecast",
    "hedged": "hedged",
    "risk_neutral": "risk-neutral",
    "optimal": "the paper's order",
    "ols": "least squares",
    "all_spot": "all in real time",
    "perfect_load": "the true load",
    "adp": "advised",
    "calendar": "fixed calendar",
    "static": "fixed position",
    "exact_dp": "exact optimum",
    "perfect_foresight": "perfect foresight",
}
SETTLEMENTS = {"two_settlement": "as the ISOs settle", "no_sellback": "with no selling back"}
_IDENTIFIERS = {
    "rt_price_conditional": "real-time price given load",
    "rt_price": "real-time price",
    "da_price": "day-ahead price",
    "rt_usd_per_mwh": "the real-time price",
    "da_usd_per_mwh": "the day-ahead price",
    "load_mw": "load",
    "load_forecast_mw": "the published load forecast",
    "temperature_c": "temperature",
    "temperature_forecast_c": "the temperature forecast",
    "dewpoint_forecast_c": "the dew point forecast",
    "wind_speed_forecast_ms": "the wind speed forecast",
    "radiation_forecast_wm2": "the sunshine forecast",
    "wind_forecast_mw": "the wind power forecast",
    "solar_forecast_mw": "the solar power forecast",
    "gas_usd_per_mmbtu": "the gas price",
    "ols": POLICIES["ols"],
}
_UNITS = {"mw": "MW", "mwh": "$/MWh", "c": "°C", "ms": "m/s", "wm2": "W/m²", "mmbtu": "$/MMBtu"}


def without_identifiers(text: str) -> str:
    """Those in quotes, paths and flags stay, since the reader may have to type them.

    One in brackets only repeats the words before it, and goes.
    """
    text = re.sub(rf" \((?:{'|'.join(_IDENTIFIERS)})\)", "", text)
    return re.sub(r"(?<![\w'\"=/.-])\w+(?![\w'\"=/])", lambda word: _IDENTIFIERS.get(word[0], word[0]), text)


def series_words(name: str, with_unit: bool = False) -> str:
    """As a table names it. A user's own column keeps its name."""
    if name not in _IDENTIFIERS:
        return name
    words, unit = _IDENTIFIERS[name].removeprefix("the "), _UNITS.get(name.rpartition("_")[2])
    return f"{words}, {unit}" if with_unit and unit else words


def dollars(amount: float) -> str:
    size = abs(amount)
    if size >= 1e9:
        text = f"{size / 1e9:.2f} billion"
    elif size >= 1e6:
        text = f"{size / 1e6:.2f} million"
    else:
        text = f"{size:,.0f}"
    return f"{'−' if round(amount) < 0 else ''}${text}"


def less_or_more(saving_percent: float) -> str:
    return f"{abs(saving_percent):.2f}% {'less' if saving_percent >= 0 else 'more'}"


def against_forecast(saving_percent: float) -> str:
    """To follow "the bid cost"."""
    compared = f"{less_or_more(saving_percent)} than" if round(saving_percent, 2) else "the same as"
    return f"{compared} bidding the forecast"


def counted(count: int, noun: str) -> str:
    """`1 row`, `1,200 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
