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
    return (outcomes.quotes + outcomes.fuel) / terms.markup - outcomes.fuel


def expected_gain(outcomes: Outcomes, trades: np.ndarray) -> float:
    """Dollars over making no trade. `trades` is (stages, contracts), or has paths too."""
    terms = outcomes.contracts
    fees = terms.study.transaction_cost * np.abs(trades) * outcomes.gross
    premiums = trades * (outcomes.quotes - expected_spot(outcomes))
    return float(((premiums - fees).mean(axis=0) * terms.remaining).sum())
