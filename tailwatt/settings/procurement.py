"""Settings of bids and reserves."""

from pydantic import Field, NonNegativeFloat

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
