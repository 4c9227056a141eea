"""Settings of bids and reserves."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from tailwatt.settings.section import Section


class ReserveSettings(Section):
    """Operating reserves."""

    margin: NonNegativeFloat = 0.10
    """The customary margin over the point forecast, whose risk is measured."""
    loss_of_load_probability: float = Field(default=0.00027, gt=0, lt=0.5)
    """The hourly chance that load may exceed the required capacity."""


class SettlementSettings(Section):
    """How differences between the order and the load are settled."""

    deviation_charge_usd_per_mwh: NonNegativeFloat = 1.0
    """Under `two_settlement`, the charge on each MWh bought or sold in real time."""


class BiddingSettings(Section):
    """How bid curves are chosen."""

    daily_limit_percent: float = Field(default=10.0, ge=0, allow_inf_nan=False)
    """The most that the worst 5% of days of `limited` may add, on average, as a percentage of the forecast bill."""
    daily_limit_usd: float | None = Field(default=None, ge=0, allow_inf_nan=False, examples=[20000])
    """The same limit in dollars. The lower of the two binds."""
    fixed_share: float = Field(default=0.8, ge=0, le=1)
    """The least that `limited` buys at any price, as a share of the median load forecast."""
    risk_aversion: NonNegativeFloat = 0.08
    """`hedged` minimises expected cost plus this times the CVaR (worst 5%) of cost above `perfect_load`."""
    floor_share: NonNegativeFloat = 0.0
    """The least to buy ahead, as a share of the median load forecast. No bid is negative."""
    ceiling_share: float = Field(default=1.1, gt=0, le=5)
    """The most."""
    frontier: tuple[NonNegativeFloat, ...] = (0.01, 0.025, 0.05, 0.25, 1.0)
    """Further degrees of risk aversion to backtest, for the frontier between saving and risk."""

    @model_validator(mode="after")
    def _floor_below_ceiling(self) -> Self:
        if self.floor_share > self.ceiling_share:
            raise ValueError(f"floor_share ({self.floor_share}) is above ceiling_share ({self.ceiling_share})")
        return self


class BidSettings(Section):
    """Which curve is shown and written as the bid, and in what file. Every policy's curve is stored."""

    policy: Literal["limited", "median", "hedged", "risk_neutral"] = "limited"
    """One of `limited`, `median`, `hedged` and `risk_neutral`. An upgraded home keeps `hedged` until this is set."""
    settlement: Literal["two_settlement", "no_sellback"] = "two_settlement"
    """Either `two_settlement`, as the ISOs settle, or the papers' `no_sellback`."""
    location: str | None = Field(default=None, examples=["12345"])
    """The node that an ISO's file names: for PJM, a pnode id. A book with none takes its market's, and its format."""
    format: Literal["csv", "pjm", "caiso"] = "csv"
    """The file that the morning update writes: the plain `csv`, or that of `pjm` or `caiso`."""
    post_summary: bool = False
    """Whether the morning update posts a short summary of each bid to the webhook."""

    @field_validator("location", mode="before")
    @classmethod
    def _node_name(cls, given: object) -> object:
        if not isinstance(given, int | str):
            return given
        name = str(given).strip()
        if not name.isprintable():
            raise ValueError(f"{given!r} has a character that cannot be printed. Type the node's name or id again")
        return name or None
