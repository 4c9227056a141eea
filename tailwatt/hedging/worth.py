"""What trades are expected to earn: the premium less the fees.

A sample's mean profit adds the chance gap between its spot prices and the quotes, and an optimiser trades on that.
"""

import numpy as np

from tailwatt.hedging.outcomes import Outcomes


def expected_spot(outcomes: Outcomes) -> np.ndarray:
    """(paths, stages, contracts): what each contract is expected to settle at, as each stage starts."""
    terms = outcomes.contracts
    if terms.study.forward_model == "paper":
        # These quotes are no expectation, so only the paths can say what follows them.
        return np.stack([terms.average(outcomes.spot, stage) for stage in range(terms.study.stages)], axis=1)
    power, fuel = (outcomes.quotes + outcomes.fuel) / terms.markup, outcomes.fuel.copy()
    for fair, quoted in ((power, terms.study.quotes_usd_per_mwh), (fuel, terms.study.gas_quotes_usd_per_mmbtu)):
        # With every quarter quoted, the paths follow the quarters, and the annual quote may be rich or cheap.
        if len(quoted) == len(terms.study.contracts):
            fair[:, 0, 0] = np.average(fair[:, 0, 1:], axis=1, weights=terms.remaining[0, 1:])
    return power - fuel


def premiums_and_fees(outcomes: Outcomes) -> tuple[np.ndarray, np.ndarray]:
    """(paths, stages, contracts): the dollars that selling one MW is expected to earn, and that trading it costs."""
    terms = outcomes.contracts
    premiums = (outcomes.quotes - expected_spot(outcomes)) * terms.remaining
    return premiums, terms.study.transaction_cost * outcomes.gross * terms.remaining


def expected_gain(outcomes: Outcomes, trades: np.ndarray) -> float:
    """Dollars over making no trade. `trades` is (stages, contracts), or has paths too."""
    premiums, fees = premiums_and_fees(outcomes)
    return float((trades * premiums - np.abs(trades) * fees).mean(axis=0).sum())
