"""The closing line of the commands that change a market's data or build on it."""

from orchestration.cli.terminal import say
from tailwatt.bids.readiness import lacking_history
from tailwatt.home import Home


def say_next(home: Home, names: list[str], backtested: bool = False) -> None:
    """Point to a bid for the first of these markets, or of their books, that has a load. Or say what it lacks."""
    family = [member for name in names for member in home.family(name)]
    market = home.market(next((member.name for member in family if member.has_load), names[0]))
    if not market.has_load:
        own = f"--market {market.name}" if market.follows else f"--market mine --follows {market.name}"
        say(f"\nNext, your load: tailwatt import {own} FILE")
        return
    with home.warehouse.reading() as session:
        lacking = lacking_history(session, market)
    if lacking:
        say(f"\n{lacking}", "yellow")
        say(f"Next, when that is in: tailwatt bid --market {market.name}")
    elif backtested:
        say(f"\nNext: tailwatt bid --market {market.name}")
    else:
        say(f"\nNext: tailwatt bid --market {market.name}, or for a backtest: tailwatt run --market {market.name}")
