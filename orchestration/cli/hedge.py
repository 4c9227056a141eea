"""Asking a stored hedging policy what to trade now."""

import math

import numpy as np
from pydantic import ValidationError

from orchestration.cli.terminal import say, show_table
from tailwatt.errors import TailwattError
from tailwatt.hedging.outcomes import Contracts
from tailwatt.hedging.policy import Policy
from tailwatt.home import Home
from tailwatt.settings.hedging import HedgeStudy
from tailwatt.warehouse.markets import find_market
from tailwatt.warehouse.tables.hedging import HEDGE_POLICIES


def _parsed(given: list[str], flag: str, example: str, contracts: list[str]) -> dict[str, list[float]]:
    found = {}
    for text in given:
        name, _, numbers = text.partition("=")
        if name in found:
            raise TailwattError(f"{flag} names {name} twice. Give each contract once, as in {example}.")
        try:
            found[name] = [float(number) for number in numbers.split("@")]
        except ValueError:
            found[name] = []
        if (
            name not in contracts
            or len(found[name]) != example.count("@") + 1
            or not all(map(math.isfinite, found[name]))
        ):
            raise TailwattError(f"{flag} {text}: write it as {example}, for one of {', '.join(contracts)}.")
    return found


def _require_both_legs(study: HedgeStudy, power: dict[str, list[float]], gas: dict[str, list[float]]) -> None:
    if gas and not study.heat_rate:
        raise TailwattError("--gas-quote: no unit of this study has a heat_rate_mmbtu_per_mwh. Leave it out.")
    if study.heat_rate and (alone := sorted(power.keys() ^ gas.keys())):
        raise TailwattError(
            f"This fleet trades power and gas together, and {alone[0]} has only one price. "
            f"Give both, as in --quote {alone[0]}=52.5 --gas-quote {alone[0]}=3.4"
        )


def _holding(terms: Contracts, held: list[str], live: list[str]) -> Contracts:
    example = "q4=3@48.5@3.4 (MW, power price, gas price)" if terms.study.heat_rate else "q4=3@48.5"
    sold = {
        contract: dict(zip(("mw", "price_usd_per_mwh", "gas_usd_per_mmbtu"), numbers, strict=False))
        for contract, numbers in _parsed(held, "--position", example, live).items()
    }
    try:
        return Contracts(HedgeStudy.model_validate(terms.study.model_dump() | {"positions": sold}), terms.hours)
    except ValidationError as error:
        raise TailwattError(f"--position: {error.errors()[0]['msg'].removeprefix('Value error, ')}.") from None


def _say_trades(trades: dict[str, float]) -> None:
    made = [
        f"{'sell' if mw > 0 else 'buy back'} {abs(mw):.2f} MW of {contract}"
        for contract, mw in trades.items()
        if round(mw, 2)
    ]
    say(f"\nThe advice is to {' and '.join(made) or 'trade nothing now'}. Nothing was traded or stored.")
    say("Next month: ask again with that --stage, each open future's --quote and each --position.")


def advise(
    home: Home, name: str, study: str, stage: int, quoted: list[str], held: list[str], gas_quoted: list[str]
) -> None:
    with home.warehouse.reading() as session:
        market, rows = find_market(session, name), session.read(HEDGE_POLICIES, {"market": name, "study": study})
    if rows.empty:
        raise TailwattError(
            f"There is no policy for study {study!r}. Train it with: tailwatt run --market {name} --select hedging"
        )
    if stage > len(rows):
        raise TailwattError(f"--stage: study {study!r} has {len(rows)} stages.")
    policy, index = Policy.from_rows(rows), stage - 1
    terms, low, high = policy.contracts, policy.features.low[index], policy.features.high[index]
    contracts = terms.study.contracts
    live = [
        c
        for c, hours in zip(contracts, terms.remaining[index], strict=True)
        if hours and (c != "annual" or len(rows) == 12)
    ]
    given = _parsed(quoted, "--quote", "q4=52.5", live)
    if stage > 1 and (missing := [c for c in live if c not in given and c != "annual"]):
        raise TailwattError(
            f"After the first stage, give today's price of each open quarter, as in --quote {missing[0]}=52.5"
        )
    heat_rate, gas = terms.study.heat_rate, _parsed(gas_quoted, "--gas-quote", "q4=3.4", live)
    _require_both_legs(terms.study, given, gas)
    power, fuel = (low + high) / 2 + policy.features.fuel[index], policy.features.fuel[index].copy()
    for contract, [price] in given.items():
        power[contracts.index(contract)] = price
    for contract, [price] in gas.items():
        fuel[contracts.index(contract)] = heat_rate * price
    if stage > 1 and "annual" not in given:
        fair, hours = power / terms.markup[index], terms.remaining[index, 1:]
        power[0] = np.average(fair[1:], weights=hours) * terms.markup[index, 0]
        fuel[0] = np.average(fuel[1:], weights=hours)
    if held or stage > 1:
        terms = _holding(terms, held, live)
    quotes = power - fuel
    [trades] = policy.decide(index, quotes[None], terms.held[0][None], terms.held[1][None])
    say(f"Market {market.label}, study {study}, month {stage}. The policy was trained on simulated paths.", "bold")
    columns = {
        "contract": contracts,
        "quote $/MWh": [f"{price:.2f}" for price in power],
        "held MW": [f"{mw:.2f}" for mw in terms.held[0]],
        "sell MW": [f"{mw:+.2f}" for mw in trades],
    }
    if heat_rate:
        columns["gas $/MMBtu"] = [f"{cost / heat_rate:.2f}" for cost in fuel]
        columns["buy MMBtu/day"] = [f"{24 * heat_rate * mw:+,.0f}" for mw in trades]
    show_table(list(columns), [row for row in zip(*columns.values(), strict=True) if row[0] in live])
    if policy.fixed is not None:
        say("No learned policy beat a fixed calendar of sales, so these trades only catch up with it.", "yellow")
        say("They do not depend on the quotes. To act on those, put them in the study, and train again.", "yellow")
    elif odd := [c for i, c in enumerate(contracts) if c in given and not low[i] <= quotes[i] <= high[i]]:
        say(
            f"The policy seldom met such a quote for {', '.join(odd)}. Put "
            "today's quotes in the study, and train again.",
            "yellow",
        )
    _say_trades({contract: mw for contract, mw in zip(contracts, trades, strict=True) if contract in live})
