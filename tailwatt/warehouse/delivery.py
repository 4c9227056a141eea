"""Readings on their way into a market, and what became of them."""

from dataclasses import dataclass, field

from tailwatt.errors import TailwattError
from tailwatt.market import Market
from tailwatt.sources.readings import Readings
from tailwatt.warehouse.meters import MeterFile, store_meters
from tailwatt.warehouse.readings import Taken, store_readings
from tailwatt.warehouse.session import Session


@dataclass
class Delivery:
    files: list[Readings] = field(default_factory=list)
    meters: list[MeterFile] = field(default_factory=list)
    location_chosen: bool = False
    taken: list[Taken] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """What a feed was asked for, and did not give."""

    def raise_problems(self) -> None:
        if self.problems:
            raise TailwattError(
                "\n".join([*self.problems, "The other days were stored."] if self.taken else self.problems)
            )


def store_delivery(session: Session, market: Market, delivery: Delivery) -> None:
    delivery.taken += store_readings(session, market, delivery.files, delivery.location_chosen)
    if delivery.meters:
        store_meters(session, market, delivery.meters)
