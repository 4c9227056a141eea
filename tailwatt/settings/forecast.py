"""Settings of the forecasting models."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from tailwatt.settings.section import Section

ClockHour = Annotated[int, Field(ge=0, le=23)]


class PaperSettings(Section):
    """The pricing paper's model, frozen on the first day of the evaluation window."""

    training_days: int = Field(default=730, ge=90)
    """Days before the window that the model is fitted on."""
    slope_penalty: NonNegativeFloat = 1e6
    """Penalty on the change in slopes from level to level."""
    intercept_penalty: NonNegativeFloat = 5e5
    """Penalty on the curvature of the intercepts."""
    lighter_hours: tuple[ClockHour, ...] = (1, 2, 5)
    """Clock hours (by their start) that take half the slope penalty."""


class PooledSettings(Section):
    """The load paper's single model for all hours (`--select pooled_load_model`)."""

    first_hours: int = Field(default=21_696, ge=720)
    """How many hours, from the start of the history, it is fitted on."""
    slope_penalty: NonNegativeFloat = 1e6
    """Penalty on the change in slopes from level to level."""
    intercept_penalty: NonNegativeFloat = 1e8
    """Penalty on the curvature of the intercepts."""
    tie_below: float = Field(default=0.1, gt=0, lt=0.5)
    """Slopes are equal at and below this level."""
    tie_above: float = Field(default=0.9, gt=0.5, lt=1)
    """Slopes are equal at and above this level."""
    advance_usd_per_mwh: PositiveFloat = 10.0
    """The advance price assumed in its cost comparison."""


class SweepSettings(Section):
    """The grid of penalties to compare (`--select smoothing_sweep`)."""

    slope_penalties: tuple[NonNegativeFloat, ...] = Field(default=(1e2, 1e4, 1e6), min_length=1)
    """Slope penalties to try."""
    intercept_penalties: tuple[NonNegativeFloat, ...] = Field(default=(5e3, 5e5, 5e7), min_length=1)
    """Intercept penalties to try."""
    hours: tuple[ClockHour, ...] = Field(default=(3, 11, 19), min_length=1)
    """Clock hours to fit."""
    folds: int = Field(default=4, ge=2, le=20)
    """Cross-validation folds, made of whole weeks."""


class OperationalSettings(Section):
    """The model that bids are made with: refitted each month, recalibrated each day."""

    training_days: int = Field(default=730, ge=90, le=3660)
    """Days before each month that it is fitted on."""
    season_weight: float = Field(default=0.8, ge=0, le=3)
    """A training day counts exp(this × the cosine of its distance in the year from the month)."""
    centre_penalty: PositiveFloat = 30.0
    """Ridge penalty on the standardised slopes of the distribution's centre."""
    width_penalty: PositiveFloat = 800.0
    """Ridge penalty on those of its log width."""
    slope_penalty: NonNegativeFloat = 3e4
    """Penalty on the change in the quantile regression's slopes from level to level."""
    intercept_penalty: NonNegativeFloat = 100.0
    """Penalty on the curvature of its intercepts."""


class CalibrationSettings(Section):
    """The operational model's daily recalibration."""

    days: int = Field(default=90, ge=7, le=90)
    """Days of recent PITs that recalibrate each forecast."""
    hours: int = Field(default=3, ge=0, le=11)
    """Clock hours on each side whose PITs are pooled."""
    weight: float = Field(default=0.75, ge=0, le=1)
    """How far the levels move towards those PITs."""
    drift_days: int = Field(default=14, ge=1, le=90)
    """The newest days, whose bias shifts the whole forecast."""
    drift_weight: float = Field(default=0.45, ge=0, le=1)
    """How much of that bias is corrected."""
