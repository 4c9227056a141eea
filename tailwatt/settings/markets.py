"""Settings that describe one market."""

from pydantic import PositiveFloat, field_validator

from tailwatt.settings.section import Section


class MarketSettings(Section):
    """One market's rules. Any other section can be overridden below it, as in `[markets.pjm.reserve]`."""

    price_cap_usd_per_mwh: PositiveFloat = 2000.0
    """The offer cap. Price forecasts are cut off here when they are priced."""
    holidays: str = "US"
    """The country whose public holidays the models use (ISO 3166 code), or "none"."""

    @field_validator("holidays")
    @classmethod
    def _known_country(cls, country: str) -> str:
        import holidays

        if country != "none" and country not in holidays.list_supported_countries():
            raise ValueError(f'{country!r} is not a country code, such as "US" or "GB", nor "none"')
        return country
