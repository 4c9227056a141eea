"""Defaults that a home keeps from the release that made it, so that an upgrade does not change what it bids."""

from tailwatt.settings.model import Settings
from tailwatt.settings.procurement import BidSettings
from tailwatt.warehouse.migrations import first_version
from tailwatt.warehouse.session import Session


def first_policy(bid: BidSettings) -> str:
    """What these settings chose when there were only two policies."""
    return "risk_neutral" if bid.policy == "risk_neutral" else "hedged"


def keeps_old_policy(settings: Settings, session: Session) -> bool:
    return "policy" not in settings.bid.model_fields_set and first_version(session.connection) == 1


def in_force(settings: Settings, session: Session) -> Settings:
    if not keeps_old_policy(settings, session):
        return settings
    return settings.model_copy(update={"bid": settings.bid.model_copy(update={"policy": first_policy(settings.bid)})})
