"""PJM's zones and load areas, and what each Data Miner feed calls them."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Area:
    """A zone, one load area of a zone, or the whole system. An empty name means that the feed does not report it."""

    name: str
    """Its name in the metered load, under which its load and load forecast are stored."""
    price_node: str = ""
    node_id: str = ""
    preliminary: str = ""
    """Its name in hrl_load_prelim."""
    history: str = ""
    """Its name in load_frcstd_hist."""
    seven_day: str = ""
    """Its name in load_frcstd_7_day."""
    parts: tuple[str, ...] = ()
    """The load areas that add up to it, where the metered load has several."""

    @property
    def seven_day_names(self) -> list[str]:
        """The areas of the 7-day forecast that add up to it."""
        if self.seven_day:
            return [self.seven_day]
        return [_AREAS[part].seven_day for part in self.parts]


RTO = Area("RTO", "PJM-RTO", "1", history="RTO", seven_day="RTO_COMBINED")

ZONES = (
    Area("AEP", "AEP", "8445784", "AEP", "AEP", "AEP", parts=("AEPAPT", "AEPIMP", "AEPKPT", "AEPOPT")),
    Area("AP", "APS", "8394954", "AP", "APS", "AP"),
    Area("ATSI", "ATSI", "116013753", "ATSI", "ATSI", "ATSI", parts=("OE", "PAPWR")),
    Area("CE", "COMED", "33092371", "NI", "COMED", "COMED"),
    Area("DAY", "DAY", "34508503", "DAY", "DAY", "DAYTON"),
    Area("DEOK", "DEOK", "124076095", "DEOK", "DEOK", "DEOK"),
    Area("DOM", "DOM", "34964545", "DOM", "DOM", "DOMINION"),
    Area("DUQ", "DUQ", "37737283", "DUQ", "DUQ", "DUQUESNE"),
    Area("EKPC", "EKPC", "970242670", "EKPC", "EKPC", "EKPC"),
    Area("OVEC", "OVEC", "1709725933"),
    # The preliminary load and the forecast history hold the mid-Atlantic zones only as their sum, MIDATL.
    Area("AE", "AECO", "51291", seven_day="AE/MIDATL", parts=("AECO", "VMEU")),
    Area("BC", "BGE", "51292", seven_day="BG&E/MIDATL"),
    Area("DPL", "DPL", "51293", seven_day="DP&L/MIDATL", parts=("DPLCO", "EASTON")),
    Area("JC", "JCPL", "51295", seven_day="JCP&L/MIDATL"),
    Area("ME", "METED", "51296", seven_day="METED/MIDATL"),
    Area("PE", "PECO", "51297", seven_day="PECO/MIDATL"),
    Area("PEP", "PEPCO", "51298", seven_day="PEPCO/MIDATL", parts=("PEPCO", "SMECO")),
    Area("PL", "PPL", "51299", parts=("PLCO", "UGI")),
    Area("PN", "PENELEC", "51300", seven_day="PENELEC/MIDATL"),
    Area("PS", "PSEG", "51301", seven_day="PSE&G/MIDATL"),
    Area("RECO", "RECO", "7633629", seven_day="RECO/MIDATL"),
)

_MID_ATLANTIC = Area("MIDATL", preliminary="MIDATL", history="MIDATL", seven_day="MID_ATLANTIC_REGION")
_FORECAST_PARTS = {"PLCO": "PPL/MIDATL", "UGI": "UGI/MIDATL"}
_PARTS = [Area(part, seven_day=_FORECAST_PARTS.get(part, "")) for zone in ZONES for part in zone.parts]

NAMED_NODES = {"1": "PJM-RTO", "51288": "WESTERN HUB", "51217": "EASTERN HUB"}
"""The price nodes that are no zone's and are known by name, by pnode id."""

PRELIMINARY_AREAS = frozenset(area.preliminary for area in (*ZONES, _MID_ATLANTIC) if area.preliminary)


def letters(name: str) -> str:
    """A name without its case and punctuation."""
    return re.sub(r"[\W_]+", "", name.upper())


def _by_spelling(*areas: Area) -> dict[str, Area]:
    """Where two areas share a spelling, the later one has it."""
    return {
        letters(spelling): area
        for area in areas
        for spelling in (area.name, area.price_node, area.node_id, area.preliminary, area.history, area.seven_day)
        if spelling
    }


_ZONES = _by_spelling(*ZONES)
_AREAS = _by_spelling(RTO, _MID_ATLANTIC, *ZONES, *_PARTS) | {"PJM": RTO}


def find_zone(name: str) -> Area | None:
    """The zone that any feed calls by this name or pnode id."""
    return _ZONES.get(letters(name))


def find_area(name: str) -> Area | None:
    """The area whose load goes by this name. AECO and PEPCO are load areas here, though they also name zones."""
    return _AREAS.get(letters(name))


def feed_area(load_location: str | None, price_location: str | None, holds_load: bool) -> Area:
    """The area that the feed fetches load for: the one held, else a new market's price zone, else the RTO."""
    if load_location:
        return find_area(load_location) or Area(load_location)
    if holds_load:
        return RTO
    return find_zone(price_location or "") or RTO
