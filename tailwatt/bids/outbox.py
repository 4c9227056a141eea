"""An issued bid as a file, and the folder that the morning update leaves it in."""

import io
from pathlib import Path
from typing import Literal

from tailwatt.bids.issued import IssuedBid
from tailwatt.csv_text import write_csv
from tailwatt.errors import TailwattError
from tailwatt.home import Home, write_atomically
from tailwatt.procurement.files import bid_file
from tailwatt.procurement.files.build import FORMATS

_ENDINGS = {"csv": ".csv"} | {name: f".{name}{layout.suffix}" for name, layout in FORMATS.items()}


def _plain(bid: IssuedBid) -> str:
    market, text = bid.market, io.StringIO()
    rows = bid.curves[["market", "settlement", "policy", "interval_start", "price_usd_per_mwh", "quantity_mw"]]
    rows = rows.join(bid.hours.round(2), on="interval_start").assign(
        interval_start=[hour.tz_convert(market.timezone).isoformat() for hour in rows["interval_start"]],
        simulated=market.simulated,
    )
    write_csv(text, list(rows.columns), rows.itertuples(index=False))
    return text.getvalue()


def _unwritable(path: Path, error: OSError) -> TailwattError:
    return TailwattError(f"The bid is in issued_bids, but {path} cannot be written: {error.strerror}.")


def write_bid(bid: IssuedBid, form: str, path: Path) -> list[str]:
    """Returns what the bidder should know of the file."""
    market, settings = bid.market, bid.settings
    if form != "csv":
        iso: Literal["pjm", "caiso"] = "pjm" if form == "pjm" else "caiso"
        location, rules = settings.bid.location, settings.bid_rules
        file = bid_file(iso, bid.curves, bid.day, market.timezone, location, rules, market.simulated, market.name)
        text, notes = file.text, list(file.notes)
    else:
        text, notes = _plain(bid), []
    try:
        if path.exists() and not path.is_file():
            path.write_text(text, encoding="utf-8")
        else:
            write_atomically(path.resolve(), text)
    except OSError as error:
        raise _unwritable(path, error) from None
    return notes


def outbox_file(home: Home, bid: IssuedBid, form: str) -> Path:
    return home.outbox / bid.market.name / f"{bid.market.name}_{bid.day}{_ENDINGS[form]}"


def formats_in_outbox(home: Home, bid: IssuedBid) -> list[str]:
    return [form for form in _ENDINGS if outbox_file(home, bid, form).exists()]


def to_outbox(home: Home, bid: IssuedBid, form: str) -> list[str]:
    """If the file cannot be made, one of an earlier issue is taken away, lest it be uploaded."""
    path = outbox_file(home, bid, form)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None
    try:
        return write_bid(bid, form, path)
    except TailwattError:
        path.unlink(missing_ok=True)
        raise
