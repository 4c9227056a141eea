"""The names of the weather forecasts, which the sources store and the models read."""

TEMPERATURE_FORECAST = "temperature_forecast_c"
DEWPOINT_FORECAST = "dewpoint_forecast_c"
WIND_SPEED_FORECAST = "wind_speed_forecast_ms"
RADIATION_FORECAST = "radiation_forecast_wm2"

WEATHER = {
    TEMPERATURE_FORECAST: (-60.0, 56.0),
    DEWPOINT_FORECAST: (-70.0, 36.0),
    WIND_SPEED_FORECAST: (0.0, 75.0),
    RADIATION_FORECAST: (-10.0, 1400.0),  # interpolation leaves small negative values at dusk
}
"""The weather forecasts, each with the least and the most that can be believed of an hour.

Beyond those, a value is a code for missing, or is in another unit.
"""
