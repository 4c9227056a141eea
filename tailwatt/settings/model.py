"""All settings, and how they are read from `tailwatt.toml`."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import PositiveFloat, ValidationError

from tailwatt.errors import TailwattError
from tailwatt.settings.forecast import (
    CalibrationSettings,
    OperationalSettings,
    PaperSettings,
    PooledSettings,
    SweepSettings,
)
from tailwatt.settings.markets import PRESETS, MarketSettings
from tailwatt.settings.procurement import BiddingSettings, BidSettings, ReserveSettings, SettlementSettings
from tailwatt.settings.section import Section


class OperationSettings(Section):
    """How Tailwatt runs."""

    lock_wait_seconds: PositiveFloat = 60.0
    """How long to wait for another program to release the warehouse."""


class Settings(Section):
    """The settings in force for one market, or for work that belongs to none."""

    operation: OperationSettings = OperationSettings()
    markets: MarketSettings = MarketSettings()
    operational: OperationalSettings = OperationalSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    bid: BidSettings = BidSettings()
    bidding: BiddingSettings = BiddingSettings()
    paper: PaperSettings = PaperSettings()
    pooled: PooledSettings = PooledSettings()
    sweep: SweepSettings = SweepSettings()
    settlement: SettlementSettings = SettlementSettings()
    reserve: ReserveSettings = ReserveSettings()


def _merged(base: dict[str, Any], override: dict[str, Any]) -> dict[str, Any]:
    both = {key for key in override if isinstance(base.get(key), dict) and isinstance(override[key], dict)}
    return base | override | {key: _merged(base[key], override[key]) for key in both}


def _validated(document: dict[str, Any], market: str | None, file: str) -> Settings:
    own = document.get("markets", {}).get(market, {})
    overrides = {key: value for key, value in own.items() if key in Settings.model_fields}
    rules = PRESETS.get(market, {}) | {key: value for key, value in own.items() if key not in overrides}
    try:
        return Settings.model_validate(_merged(document, overrides) | {"markets": rules})
    except ValidationError as error:
        first = error.errors()[0]
        place = [str(part) for part in first["loc"]]
        if market:
            place = ["markets", market, *(place[1:] if place[:1] == ["markets"] else place)]
        cause = first["msg"].removeprefix("Value error, ")
        if first["type"] not in ("value_error", "missing"):
            cause += f", not {first['input']!r}"
        raise TailwattError(f"{file}, {'.'.join(place) or 'top level'}: {cause}") from None


def read_settings(path: Path) -> dict[str | None, Settings]:
    """The settings of each market that the file names and, under None, of everything else."""
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise TailwattError(f"{path.name} is not valid TOML in UTF-8: {error}") from None
    markets = document.get("markets", {})
    if not isinstance(markets, dict) or not all(isinstance(own, dict) for own in markets.values()):
        raise TailwattError(f"{path.name}: a market's settings go under its name, as in [markets.pjm].")
    return {market: _validated(document, market, path.name) for market in (None, *PRESETS, *markets)}
