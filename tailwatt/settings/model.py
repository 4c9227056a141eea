"""All settings, and how they are read from `tailwatt.toml`."""

import tomllib
from typing import Any

from pydantic import PositiveFloat, ValidationError

from tailwatt.errors import TailwattError
from tailwatt.settings.bid_rules import RULE_PRESETS, BidRules
from tailwatt.settings.dispatch import DispatchSettings
from tailwatt.settings.feed import FeedSettings, ScheduleSettings, WebAddress
from tailwatt.settings.forecast import (
    CalibrationSettings,
    OperationalSettings,
    PaperSettings,
    PooledSettings,
    SweepSettings,
)
from tailwatt.settings.hedging import HEDGING_PRESETS, HedgingSettings
from tailwatt.settings.markets import FEED_DELAYS, PRESETS, BookSettings, MarketSettings
from tailwatt.settings.procurement import BiddingSettings, BidSettings, ReserveSettings, SettlementSettings
from tailwatt.settings.retail import RetailSettings
from tailwatt.settings.screening import ScreeningSettings
from tailwatt.settings.section import Section
from tailwatt.settings.weather import WeatherSettings


class OperationSettings(Section):
    """How Tailwatt runs."""

    lock_wait_seconds: PositiveFloat = 60.0
    """How long to wait for another program to release the warehouse."""
    cluster: str = ""
    """The address of a Dask scheduler to compute on, as `--cluster` gives it for one command."""
    webhook_url: WebAddress = ""
    """Each alert is posted here as JSON. The variable TAILWATT_WEBHOOK_URL takes its place if set."""


class Settings(Section):
    """The settings in force for one market, or for work that belongs to none."""

    operation: OperationSettings = OperationSettings()
    markets: MarketSettings = MarketSettings()
    book: BookSettings = BookSettings()
    feed: FeedSettings = FeedSettings()
    weather: WeatherSettings = WeatherSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    screening: ScreeningSettings = ScreeningSettings()
    operational: OperationalSettings = OperationalSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    bid: BidSettings = BidSettings()
    bidding: BiddingSettings = BiddingSettings()
    bid_rules: BidRules = BidRules()
    paper: PaperSettings = PaperSettings()
    pooled: PooledSettings = PooledSettings()
    sweep: SweepSettings = SweepSettings()
    settlement: SettlementSettings = SettlementSettings()
    reserve: ReserveSettings = ReserveSettings()
    retail: RetailSettings = RetailSettings()
    hedging: HedgingSettings = HedgingSettings()
    dispatch: DispatchSettings = DispatchSettings()


def _merged(base: dict[str, Any], override: dict[str, Any]) -> dict[str, Any]:
    both = {key for key in override if isinstance(base.get(key), dict) and isinstance(override[key], dict)}
    return base | override | {key: _merged(base[key], override[key]) for key in both}


def _with_presets(settings: Settings, market: str | None, file: str) -> Settings:
    """Fill in what follows from a market's name and from its feed."""
    service = settings.feed.service or (market if market in FEED_DELAYS else None)
    if settings.feed.enabled and not service:
        raise TailwattError(
            f"{file}: a feed is enabled under [markets.pjm.feed] or [markets.caiso.feed], "
            'or under another market\'s name together with service = "pjm" or "caiso".'
        )
    if market is None and settings.weather.places:
        raise TailwattError(f"{file}: weather places belong to one market or book, as in [markets.pjm.weather].")
    rules, schedule = PRESETS.get(service, {}) | settings.markets.model_dump(exclude_unset=True), settings.schedule
    if settings.feed.enabled:
        # A backtest must not know more than the feed will have posted.
        rules |= {key: max(hours, rules.get(key, 0)) for key, hours in FEED_DELAYS[service].items()}
        if service == "caiso" and "lead_minutes" not in schedule.model_fields_set:
            schedule = schedule.model_copy(update={"lead_minutes": 45})
    feed = settings.feed.model_copy(update={"service": service})
    bid_rules = BidRules(**RULE_PRESETS.get(service, {}) | settings.bid_rules.model_dump(exclude_unset=True))
    preset, own = HEDGING_PRESETS.get(market, {}), settings.hedging.model_fields_set
    hedging = settings.hedging.model_copy(update={key: value for key, value in preset.items() if key not in own})
    return settings.model_copy(
        update={
            "markets": MarketSettings(**rules),
            "feed": feed,
            "schedule": schedule,
            "bid_rules": bid_rules,
            "hedging": hedging,
        }
    )


def _validated(document: dict[str, Any], market: str | None, file: str) -> Settings:
    own = document.get("markets", {}).get(market, {})
    if misplaced := sorted(own.keys() & {"operation", "dispatch", "markets"}):
        raise TailwattError(f"{file}: [{misplaced[0]}] belongs to no market, so it cannot go under [markets.{market}].")
    overrides = {key: value for key, value in own.items() if key in Settings.model_fields}
    given = _merged(document, overrides) | {"markets": {key: own[key] for key in own if key not in overrides}}
    try:
        return _with_presets(Settings.model_validate(given), market, file)
    except ValidationError as error:
        first = error.errors()[0]
        place = [str(part) for part in first["loc"]]
        if market:
            place = ["markets", market, *(place[1:] if place[:1] == ["markets"] else place)]
        cause = first["msg"].removeprefix("Value error, ")
        if first["type"] not in ("value_error", "missing") and place[-1:] != ["webhook_url"]:
            cause += f", not {first['input']!r}"
        raise TailwattError(f"{file}, {'.'.join(place) or 'top level'}: {cause}") from None


def for_book(own: Settings, followed: Settings) -> Settings:
    """A book takes its market's rules, unless it sets them. How late its load comes is its own affair."""
    given = own.markets.model_dump(exclude_unset=True)
    rules = followed.markets.model_dump(exclude={"load_delay_hours"}) | given
    schedule = followed.schedule.model_copy(update={"enabled": followed.schedule.enabled and own.schedule.enabled})
    bid_rules = followed.bid_rules.model_copy(update=own.bid_rules.model_dump(exclude_unset=True))
    bid = own.bid
    if bid.location is None:
        file_format = bid.format if "format" in bid.model_fields_set else followed.bid.format
        bid = bid.model_copy(update={"location": followed.bid.location, "format": file_format})
    return own.model_copy(
        update={
            "bid": bid,
            "markets": MarketSettings(**rules),
            "feed": FeedSettings(),
            "schedule": schedule,
            "bid_rules": bid_rules,
        }
    )


def parse_settings(content: bytes, file: str) -> dict[str | None, Settings]:
    """The settings of each market that the file names and, under None, of everything else."""
    try:
        document = tomllib.loads(content.decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        remedy = "Keep one such heading, with all its settings under it" if "twice" in str(error) else "Mend it there"
        raise TailwattError(f"{file} is not valid TOML in UTF-8: {error}. {remedy}.") from None
    markets = document.get("markets", {})
    if not isinstance(markets, dict) or not all(isinstance(own, dict) for own in markets.values()):
        raise TailwattError(f"{file}: a market's settings go under its name, as in [markets.pjm].")
    return {market: _validated(document, market, file) for market in (None, *FEED_DELAYS, *HEDGING_PRESETS, *markets)}
