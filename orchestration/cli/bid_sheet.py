"""An issued bid on the screen, within 100 columns."""

import re

import pandas as pd

from orchestration.cli.terminal import say, show_table
from tailwatt.bids.issued import IssuedBid
from tailwatt.words import SETTLEMENTS, without_identifiers


def _steps(row: pd.Series) -> str:
    if row["steps"] < 2:
        return f"1 at {row['lowest_price']:,.2f}" if row["steps"] else ""
    return f"{row['steps']:.0f} at {row['lowest_price']:,.2f}-{row['highest_price']:,.2f}"


def show_summary(bid: IssuedBid) -> None:
    facts = bid.facts
    say()
    say(bid.title, "bold")
    closes = "closed" if bid.deadline < facts.issued_at else "close"
    say(f"Bids {closes} at {bid.deadline:%H:%M %Z on %Y-%m-%d}. Costs are reckoned {SETTLEMENTS[facts.settlement]}.")
    say(bid.cost_words)
    say(bid.risk_words, "yellow" if bid.over_limit else None)
    if facts.caveats:
        caveats = without_identifiers(facts.caveats)
        say(re.sub(r"(^|\. )the ", r"\1The ", caveats), "yellow")


def show_hours(bid: IssuedBid) -> None:
    form, rows = f",.{bid.decimals}f", []
    for hour, row in bid.sheet.iterrows():
        rows.append(
            (
                f"{hour.tz_convert(bid.market.timezone):%H:%M %Z}",
                format(row["load_p50"], form),
                f"{row['da_price_p50']:,.2f}",
                *(format(row[name], form) for name in ("fixed_mw", "likely_mw", "most_mw")),
                _steps(row),
            )
        )
    say()
    show_table(["hour from", "load MW", "$/MWh", "fixed MW", "likely MW", "most MW", "steps, $/MWh"], rows)
    say("Fixed demand is bought at any price; likely is the total at the forecast price.", "dim")
