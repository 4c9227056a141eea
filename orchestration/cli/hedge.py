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


def advise(home: Home, name: str, study: str, stage: int, quoted: list[str], held: list[str]) -> None:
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
    quotes = np.array([given.get(c, [usual])[0] for c, usual in zip(contracts, (low + high) / 2, strict=True)])
    if stage > 1 and "annual" not in given:
        fair = quotes / terms.markup[index]
        quotes[0] = np.average(fair[1:], weights=terms.remaining[index, 1:]) * terms.markup[index, 0]
    if held or stage > 1:
        sold = {
            c: {"mw": mw, "price_usd_per_mwh": price}
            for c, (mw, price) in _parsed(held, "--position", "q4=3@48.5", live).items()
        }
        try:
            terms = Contracts(HedgeStudy.model_validate(terms.study.model_dump() | {"positions": sold}), terms.hours)
        except ValidationError as error:
            raise TailwattError(f"--position: {error.errors()[0]['msg'].removeprefix('Value error, ')}.") from None
    [trades] = policy.decide(index, quotes[None], terms.held[0][None], terms.held[1][None])
    say(f"Market {market.label}, study {study}, stage {stage}. The policy was trained on simulated paths.", "bold")
    show_table(
        ["contract", "quote $/MWh", "held MW", "sell MW"],
        [
            (c, f"{quotes[i]:.2f}", f"{terms.held[0][i]:.2f}", f"{trades[i]:+.2f}")
            for i, c in enumerate(contracts)
            if c in live
        ],
    )
    if odd := [c for i, c in enumerate(contracts) if c in given and not low[i] <= quotes[i] <= high[i]]:
        say(
            f"The policy seldom met such a quote for {', '.join(odd)}. Put "
            "today's quotes in the study, and train again.",
            "yellow",
        )
