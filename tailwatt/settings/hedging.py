"""Settings of a generator's forward sales."""

from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from tailwatt.settings.section import Section, over_built_in

Contract = Literal["annual", "q1", "q2", "q3", "q4"]


class Unit(Section):
    """Generating units of one kind."""

    count: int = Field(default=5, ge=1, le=200)
    capacity_mw: PositiveFloat = 2.0
    marginal_cost_usd_per_mwh: float | None = 50.0
    hours_to_failure: float = Field(default=950.0, ge=1)
    standby_hours_to_failure: float = Field(default=9950.0, ge=1)
    hours_to_repair: float = Field(default=50.0, ge=1)
    min_run_hours: int = Field(default=1, ge=1, le=720)
    ramp_mw_per_hour: PositiveFloat | None = None
    heat_rate_mmbtu_per_mwh: float | None = Field(default=None, ge=3, le=30)
    variable_cost_usd_per_mwh: float | None = None
    # Over a storm of two days, five times the usual rate puts about a fifth of running units out.
    storm_failure_factor: float = Field(default=5.0, ge=1, le=100)

    @model_validator(mode="before")
    @classmethod
    def _gas_replaces_the_default_cost(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("heat_rate_mmbtu_per_mwh") is not None:
            return {"marginal_cost_usd_per_mwh": None} | given
        return given

    @model_validator(mode="after")
    def _one_kind_of_cost(self) -> Self:
        if (self.marginal_cost_usd_per_mwh is None) == (self.heat_rate_mmbtu_per_mwh is None):
            raise ValueError(
                "give a unit either marginal_cost_usd_per_mwh or heat_rate_mmbtu_per_mwh. "
                "With a heat rate, costs other than gas go in variable_cost_usd_per_mwh"
            )
        if self.variable_cost_usd_per_mwh is not None and self.heat_rate_mmbtu_per_mwh is None:
            raise ValueError(
                "variable_cost_usd_per_mwh needs a heat_rate_mmbtu_per_mwh. "
                "For a unit that burns no gas, put the whole cost in marginal_cost_usd_per_mwh"
            )
        return self

    @property
    def cost_before_gas_usd_per_mwh(self) -> float:
        return self.marginal_cost_usd_per_mwh or self.variable_cost_usd_per_mwh or 0.0


class Holding(Section):
    """Power already sold forward and, for a gas fleet, the price of the gas bought to make it."""

    mw: NonNegativeFloat
    price_usd_per_mwh: float
    gas_usd_per_mmbtu: PositiveFloat | None = None


class HedgeStudy(Section):
    """One fleet and the loss that its owner can bear. Give the table a new name to add a study of your own."""

    units: tuple[Unit, ...] = Field(default=(Unit(),), min_length=1)
    """The fleet. Times are means. A unit may also have a `ramp_mw_per_hour`. A gas unit has a
    `heat_rate_mmbtu_per_mwh` and a `variable_cost_usd_per_mwh` in place of its marginal cost."""
    stages: Literal[3, 12] = 12
    """Months: 12 with an annual and four quarterly futures, or 3 with one quarterly future."""
    cvar_limit_usd: float = 20_000.0
    """The most that the worst 5% of outcomes may lose on average, in any month."""
    frontier_limits_usd: tuple[float, ...] = ()
    """Other limits to train for, for the frontier of profit against risk."""
    transaction_cost: float = Field(default=0.03, ge=0, lt=1)
    """As a share of the value of each sale or purchase."""
    premium: float = Field(default=0.08, ge=-0.5, le=1)
    """A future's excess over the expected spot price. It falls to zero during delivery."""
    forward_model: Literal["past", "paper", "fixed"] = "past"
    """Futures follow the `past` of the spot price; or, as in the `paper`, part of its future; or stay `fixed`."""
    quotes_usd_per_mwh: dict[Contract, PositiveFloat] = Field(default={}, examples=[{"annual": 52.0, "q1": 58.5}])
    """Today's futures prices. The spot paths are scaled to agree with them."""
    positions: dict[Contract, Holding] = Field(default={}, examples=[{"q1": {"mw": 4, "price_usd_per_mwh": 55.0}}])
    """What is already sold. A gas fleet adds the `gas_usd_per_mmbtu` that it paid for the gas."""
    gas_quotes_usd_per_mmbtu: dict[Contract, PositiveFloat] = Field(default={}, examples=[{"annual": 3.4, "q1": 4.1}])
    """Today's gas futures, for a fleet with a heat rate. The gas paths are scaled to agree with them."""
    replay: bool = True
    """Whether to play it through real years too. Of the built-in studies, only `base` is."""

    @property
    def capacity_mw(self) -> float:
        return sum(unit.count * unit.capacity_mw for unit in self.units)

    @property
    def heat_rate(self) -> float:
        """The MMBtu of gas that go with each MWh sold: the fleet's mean by capacity. Zero if it burns none."""
        burnt = sum(unit.count * unit.capacity_mw * (unit.heat_rate_mmbtu_per_mwh or 0) for unit in self.units)
        return burnt / self.capacity_mw

    @property
    def contracts(self) -> list[str]:
        """The annual future comes first. Three stages leave it untraded."""
        return ["annual", *(f"q{number + 1}" for number in range(self.stages // 3))]

    @model_validator(mode="after")
    def _within_the_fleet(self) -> Self:
        if self.stages == 3 and {*self.quotes_usd_per_mwh, *self.gas_quotes_usd_per_mmbtu, *self.positions} - {"q1"}:
            raise ValueError("a study of three stages has only the contract q1")
        sold = {name: holding.mw for name, holding in self.positions.items()}
        if (most := sold.pop("annual", 0) + max(sold.values(), default=0)) > self.capacity_mw * (1 + 1e-9):
            raise ValueError(f"the positions sell {most:g} MW at once, and the fleet has {self.capacity_mw:g} MW")
        return self

    @model_validator(mode="after")
    def _gas_goes_with_a_heat_rate(self) -> Self:
        unpaired = [name for name, holding in self.positions.items() if holding.gas_usd_per_mmbtu is None]
        if self.heat_rate and unpaired:
            raise ValueError(
                f"the position in {unpaired[0]} needs the gas_usd_per_mmbtu paid for its gas. "
                "If that gas is not bought yet, give today's price, and buy it"
            )
        if not self.heat_rate and (self.gas_quotes_usd_per_mmbtu or len(unpaired) < len(self.positions)):
            raise ValueError("gas prices are given, and no unit has a heat_rate_mmbtu_per_mwh. Add one, or remove them")
        return self


_STUDIES: dict[str, dict[str, Any]] = {
    "base": {"frontier_limits_usd": [2000, 10_000, 60_000]},
    "unreliable": {"units": [{"hours_to_failure": 850, "standby_hours_to_failure": 9850, "hours_to_repair": 150}]},
    "costly": {"transaction_cost": 0.07},
    # A test of the learner, and no real market. The fee on a full sale breaks the first month's limit, so the best plan
    # sells in steps. The quote sets the level of prices, and the units hardly fail, so that this holds in any market.
    "validation": {
        "stages": 3,
        "forward_model": "fixed",
        "units": [{"marginal_cost_usd_per_mwh": 40, "hours_to_failure": 1e9, "standby_hours_to_failure": 1e9}],
        "quotes_usd_per_mwh": {"q1": 80},
        "premium": 1,
        "transaction_cost": 0.31,
    },
}


HEDGING_PRESETS: dict[str | None, dict[str, Any]] = {"demo": {"paths": 500, "tuning_paths": 1500, "fresh_paths": 2000}}


class HedgingSettings(Section):
    """A generator's forward sales."""

    history_days: int = Field(default=1096, ge=120)
    """The newest days of real-time prices that the paths are fitted to."""
    price_model: Literal["level", "paper"] = "level"
    """`level` starts from today's prices, wanders, and has storms and gas. `paper` is stationary, with neither."""
    first_month: date | None = Field(default=None, examples=["2027-01-01"])
    """A day in the first month of delivery. By default, the calendar quarter after the newest price."""
    paths: int = Field(default=2000, ge=200, le=50_000)
    """Simulated years that the value and risk functions are fitted on. The market `demo` presets 500."""
    tuning_paths: int = Field(default=6000, ge=0, le=100_000)
    """Further ones on which the risk limit is enforced. The market `demo` presets 1,500."""
    fresh_paths: int = Field(default=10_000, ge=200, le=200_000)
    """Further ones, kept for the results. The market `demo` presets 2,000."""
    seed: int = Field(default=0, ge=0)
    """Of every random draw."""
    studies: dict[str, HedgeStudy] = Field(default={}, validate_default=True)
    """`base`, `unreliable`, `costly` and `validation` are built in."""

    @field_validator("studies", mode="before")
    @classmethod
    def _with_built_in(cls, given: object) -> object:
        return over_built_in({name: own | {"replay": name == "base"} for name, own in _STUDIES.items()}, given)
