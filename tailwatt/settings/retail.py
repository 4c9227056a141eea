"""Settings of customer segments."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field, PositiveFloat

from tailwatt.settings.section import Section


class PeakRule(NamedTuple):
    days: int
    months: tuple[int, ...]
    workdays_only: bool


_PEAK_RULES = {
    "pjm": PeakRule(days=5, months=(6, 7, 8, 9), workdays_only=True),
    "single_peak": PeakRule(days=1, months=tuple(range(1, 13)), workdays_only=False),
}


class RetailSettings(Section):
    """Customer segments, from the newest meter readings that have prices."""

    days: int = Field(default=365, ge=120, le=1100)
    """Days studied. Half fit the forecaster, a quarter choose group sizes, and the last quarter is kept to test on."""
    cv_limit_percent: PositiveFloat | None = Field(default=None, examples=[10.0])
    """The largest forecast error of a segment. By default it follows from `cv_limit_ratio`."""
    cv_limit_ratio: float = Field(default=1.25, ge=1)
    """The default limit, as a multiple of the whole population's forecast error."""
    max_segments: int = Field(default=70, ge=1, le=1000)
    """No segment but the last is smaller than the population divided by this."""
    lead_days: int = Field(default=2, ge=1, le=5)
    """The newest whole day of readings is this many days before delivery. The paper assumes 1."""
    min_coverage: float = Field(default=0.5, gt=0, le=1)
    """A meter that reports less than this share of the hours before the test months is set aside."""
    capacity_usd_per_kw_year: PositiveFloat | None = Field(default=None, examples=[100.0])
    """The price of a meter's mean import in the system's peak hours. $1/MW-day is 0.365. Unset, rates leave it out."""
    capacity_rule: Literal["pjm", "single_peak"] = "pjm"
    """`pjm`: the five highest daily peaks on working days from June to September. `single_peak`: the highest hour."""
    peak_days: int | None = Field(default=None, ge=1, le=20, examples=[5])
    """How many daily peaks count, in place of the rule's number."""
    peak_months: list[Annotated[int, Field(ge=1, le=12)]] | None = Field(default=None, min_length=1, examples=[[7, 8]])
    """The months in which they may fall, in place of the rule's."""
    peak_workdays_only: bool = True
    """Whether `pjm` leaves out weekends and holidays. `single_peak` never does."""

    @property
    def peak_rule(self) -> PeakRule:
        preset = _PEAK_RULES[self.capacity_rule]
        months = tuple(self.peak_months or preset.months)
        return PeakRule(self.peak_days or preset.days, months, preset.workdays_only and self.peak_workdays_only)
