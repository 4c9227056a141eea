"""A demand bid for PJM's Markets Gateway, in XML."""

from datetime import date
from xml.etree import ElementTree
from xml.etree.ElementTree import Comment, Element, SubElement

from tailwatt.procurement.files.document import Document, HourBid, Label, Segment, number_text
from tailwatt.settings.bid_rules import BidRules

SOAP = "http://schemas.xmlsoap.org/soap/envelope/"
GATEWAY = "http://emkt.pjm.com/emkt/xml"


def write(document: Document, rules: BidRules, simulated: bool) -> str:
    envelope = Element("Envelope", xmlns=SOAP)
    if simulated:
        envelope.append(Comment(" Made from simulated data. Do not submit it. "))
    request = SubElement(SubElement(envelope, "Body"), "SubmitRequest", xmlns=GATEWAY)
    bid = SubElement(request, "DemandBid", location=document.location, day=document.day.isoformat())
    for hour in document.hours:
        ending, duplicate = hour.label
        hourly = SubElement(bid, "DemandBidHourly", hour=str(ending), isDuplicateHour=str(duplicate).lower())
        SubElement(hourly, "FixedDemand").text = number_text(hour.fixed_mw, rules.quantity_step_mw)
        if not hour.segments:
            continue
        sensitive = SubElement(hourly, "PriceSensitiveDemand")
        for number, (price, mw) in enumerate(hour.segments, start=1):
            segment = SubElement(sensitive, "BidSegment", id=str(number))
            SubElement(segment, "MW").text = number_text(mw, rules.quantity_step_mw)
            SubElement(segment, "Price").text = number_text(price, rules.price_step_usd_per_mwh)
    ElementTree.indent(envelope, space=" ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(envelope, encoding="unicode")}\n'


def _number(parent: Element, tag: str) -> float:
    return float(parent.findtext(f"{{{GATEWAY}}}{tag}", "nan"))


def read(text: str) -> Document:
    (bid,) = ElementTree.fromstring(text).iter(f"{{{GATEWAY}}}DemandBid")
    hours = []
    for hourly in bid:
        label = Label(int(hourly.attrib["hour"]), hourly.attrib["isDuplicateHour"] == "true")
        segments = [Segment(_number(s, "Price"), _number(s, "MW")) for s in hourly.iter(f"{{{GATEWAY}}}BidSegment")]
        hours.append(HourBid(label, _number(hourly, "FixedDemand"), tuple(segments)))
    return Document(bid.attrib["location"], date.fromisoformat(bid.attrib["day"]), tuple(hours))


def location_notes(location: str) -> list[str]:
    if location.isascii() and location.isdigit():
        return []
    return [f"The location {location!r} is not a number. PJM is thought to want a pnode id, and may refuse a name."]
