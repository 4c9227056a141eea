"""What a market accepts as a demand bid."""

from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from tailwatt.settings.section import Section

# No ISO schema or manual could be had, so these come from third parties. docs/bid-files.md says which are unverified.
RULE_PRESETS: dict[str | None, dict[str, Any]] = {
    "pjm": {"price_floor_usd_per_mwh": 0, "price_cap_usd_per_mwh": 2000, "quantity_step_mw": 0.1, "segments": 9},
    "caiso": {
        "price_floor_usd_per_mwh": -150,
        "price_cap_usd_per_mwh": 1000,
        "quantity_step_mw": 0.01,
        "segment_mw": "cumulative",
    },
}


class BidRules(Section):
    """What the market accepts as a bid. pjm and caiso have presets, and a book takes its market's rules."""

    price_floor_usd_per_mwh: float = -2000.0
    """The lowest price that a step may name. For pjm it is 0, and for caiso -150."""
    price_cap_usd_per_mwh: float = 2000.0
    """The highest. Fixed demand clears above it too. For caiso it is 1000."""
    price_step_usd_per_mwh: PositiveFloat = 0.01
    """Prices are multiples of this."""
    quantity_step_mw: PositiveFloat = 0.001
    """Quantities are multiples of this. For pjm it is 0.1, and for caiso 0.01."""
    segments: int = Field(default=10, ge=1, le=100)
    """The most price-sensitive steps in an hour, beside the fixed demand. For pjm it is 9."""
    segment_mw: Literal["increment", "cumulative"] = "increment"
    """In an ISO's file, a segment's MW is an `increment` or the `cumulative` total. For caiso it is `cumulative`."""
    duplicate_hour: Literal["first", "second"] = "second"
    """Which of autumn's two hours ending 2 is PJM's duplicate and CAISO's hour 25: the `first` or the `second`."""

    @model_validator(mode="after")
    def _floor_below_cap(self) -> Self:
        if self.price_floor_usd_per_mwh >= self.price_cap_usd_per_mwh:
            raise ValueError("price_floor_usd_per_mwh must be below price_cap_usd_per_mwh")
        return self
