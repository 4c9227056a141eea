"""Settings of dispatch with uncertain demand response."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from tailwatt.settings.section import Section, over_built_in

_SCENARIO = r"scenario_(min|center)_\d\d?(\.\d+)?"
_CERTIFIED = r"certified_([1-9]\d?(\.\d+)?|0\.0{0,3}[1-9]\d*)"
ModelName = Annotated[str, Field(pattern=rf"^(deterministic|stochastic|robust|{_SCENARIO}|{_CERTIFIED})$")]
Experiment = Literal["offer_price", "location", "removal", "wrong_distribution", "high_uncertainty"]


class Provider(Section):
    """A provider of demand response. Its response ratio is what it delivers over what was accepted."""

    name: str = Field(min_length=1)
    bus: int
    price_usd_per_mwh: NonNegativeFloat
    capacity_mw: NonNegativeFloat | None = None
    base_mw: NonNegativeFloat | None = None
    retail_usd_per_mwh: float = 100.0
    choke_usd_per_mwh: float = 400.0
    mean: float = 1.0
    deviation: PositiveFloat = 0.1
    lowest: float = 0.5
    highest: float = 1.5

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.lowest < self.mean < self.highest:
            raise ValueError("the response ratio's mean must lie between lowest and highest")
        if self.choke_usd_per_mwh <= self.retail_usd_per_mwh:
            raise ValueError("choke_usd_per_mwh must be above retail_usd_per_mwh")
        return self


class LineLimit(Section):
    """A new rating for each line between two buses. Zero is no limit."""

    buses: tuple[int, int]
    mw: NonNegativeFloat


class StoredHour(Section):
    """An hour of a market that scales the case's loads."""

    market: str
    hour: datetime
    source: Literal["load", "forecast"] = "load"
    quantile: int = Field(default=50, ge=1, le=99)
    reference_mw: PositiveFloat | None = None


class DispatchStudy(Section):
    """One network and its providers. Give the table a new name to add a study of your own."""

    case: str
    """`three_bus`, `ieee14`, `ieee118`, or a MATPOWER file. Paths start from the home folder."""
    providers: tuple[Provider, ...] = ()
    """Each has a name, a bus and an offer price; docs/dispatch.md has the rest."""
    history: str = ""
    """A file of past response ratios, oldest first, with a column for each provider. It replaces their
    distributions.
    """
    correlation: float = Field(default=0.0, ge=0, le=1)
    """Between providers' ratios, when they are drawn from distributions."""
    independent: bool = False
    """Shuffle each column of the history by itself before fitting, which removes its correlation."""
    line_limits: tuple[LineLimit, ...] = Field(default=(), examples=[[{"buses": [2, 4], "mw": 30}]])
    """Ratings that replace the case's."""
    load: StoredHour | None = Field(
        default=None, examples=[{"market": "pjm", "hour": "2024-07-16 17:00", "source": "forecast"}]
    )
    """Scales the loads by that hour's MW over `reference_mw`, which by default is the market's highest load."""
    models: tuple[ModelName, ...] = Field(
        default=(
            "deterministic",
            "stochastic",
            "robust",
            "scenario_min_20",
            "scenario_center_20",
            "scenario_center_50",
            "certified_10",
        ),
        min_length=1,
    )
    """A scenario model's name gives its rule and the percentage that it removes. `certified_10` is violated at most
    10% of the time.
    """
    scenarios: int = Field(default=1000, ge=1, le=1_000_000)
    """How many are drawn to dispatch on."""
    fresh_scenarios: int = Field(default=10_000, ge=100, le=1_000_000)
    """And how many more to test on."""
    adequacy: float = Field(default=0.8, gt=0, lt=1)
    """The stochastic model's chance of covering the load."""
    beta: float = Field(default=1e-5, gt=0, lt=1)
    """The bound on risk may be wrong with this probability."""
    balancing_usd_per_mwh: NonNegativeFloat = 150.0
    """The cost of making up a shortfall in real time."""
    surplus_usd_per_mwh: NonNegativeFloat = 0.0
    """A charge on supply beyond the load. At 0 a surplus is paid for, and earns nothing."""
    experiments: tuple[Experiment, ...] = ()
    """Any of `offer_price`, `location`, `removal`, `wrong_distribution` and `high_uncertainty`."""
    offer_prices: tuple[NonNegativeFloat, ...] = Field(default=tuple(range(25, 201, 25)), min_length=1)
    """The prices that the experiments sweep."""
    seed: int = Field(default=0, ge=0)
    """Of every random draw."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({provider.name for provider in self.providers}) < len(self.providers):
            raise ValueError("two providers have the same name")
        return self


def _providers(offers: dict[int, float], **more: float) -> list[dict[str, Any]]:
    return [{"name": f"bus {bus}", "bus": bus, "price_usd_per_mwh": price, **more} for bus, price in offers.items()]


_STUDIES: dict[str, dict[str, Any]] = {
    "three_bus": {
        "case": "three_bus",
        "providers": _providers({2: 100}),
        "experiments": ["offer_price", "removal", "wrong_distribution", "high_uncertainty"],
    },
    "ieee14": {
        "case": "ieee14",
        "providers": _providers({3: 36, 4: 36}),
        "line_limits": [{"buses": [2, 4], "mw": 30}],
        "experiments": ["location"],
        "offer_prices": list(range(32, 45, 2)),
    },
    "ieee118": {"case": "ieee118", "providers": _providers({15: 30, 59: 35}, choke_usd_per_mwh=300), "scenarios": 1600},
}


class DispatchSettings(Section):
    """Dispatch with uncertain demand response. It belongs to no market."""

    studies: dict[str, DispatchStudy] = Field(default={}, validate_default=True)
    """`three_bus`, `ieee14` and `ieee118` are built in."""

    @field_validator("studies", mode="before")
    @classmethod
    def _with_built_in(cls, given: object) -> object:
        return over_built_in(_STUDIES, given)
