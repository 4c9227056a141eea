"""Settings of customer segments."""

from pydantic import Field, PositiveFloat

from tailwatt.settings.section import Section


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
