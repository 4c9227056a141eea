"""The cheapest dispatch whose risk can be certified: some scenarios shape the candidates, and the rest judge them."""

from bisect import bisect_left
from dataclasses import replace
from math import ceil, log, log1p

import numpy as np

from tailwatt.dispatch.bounds import clopper_pearson
from tailwatt.dispatch.evaluation import violations
from tailwatt.dispatch.models import Balancing, Model
from tailwatt.dispatch.responses import Box, Responses, Scenarios, events_for
from tailwatt.dispatch.solving import Dispatch, Grid, Infeasible, solve
from tailwatt.settings.dispatch import DispatchStudy

# A candidate holds in the shaping scenarios, once their distances from their mean are multiplied by its margin.
# The list is fixed before any scenario is seen, so that the confidence can be shared out over it.
MARGINS = (*np.linspace(0, 1.5, 37), 1.75, 2.0, 3.0)
_FEWEST_SHAPING, _MOST_SHAPING = 5, 500


class Uncertified(Infeasible):
    """The scenarios cannot show that any dispatch keeps to the risk."""


def _shaping_count(scenarios: int) -> int:
    """A quarter. More would sharpen the candidates less than it would loosen their bounds."""
    return min(max(scenarios // 4, _FEWEST_SHAPING), _MOST_SHAPING)


def scenarios_to_certify(risk: float, beta: float) -> int:
    """The fewest with which a candidate that is never violated has a bound of at most `risk`."""
    judging = ceil(log(beta / len(MARGINS)) / log1p(-risk))
    counts = range(judging + _MOST_SHAPING + 1)
    return bisect_left(counts, judging, key=lambda count: count - _shaping_count(count))


def _check_enough(responses: Responses, risk: float, beta: float) -> None:
    needed, count = scenarios_to_certify(risk, beta), len(responses.scenarios)
    if count >= needed:
        return
    if responses.from_history:
        lack = f"{events_for(needed):,} events, and the history has {count + len(responses.fresh):,}. Add events"
    else:
        lack = f"{needed:,} scenarios, and the study has {count:,}. Raise scenarios"
    raise Uncertified(
        f"Certifying a risk of {100 * risk:g}% at a beta of {beta:g} needs at least {lack}, "
        "or accept a higher risk or beta."
    )


def _candidate(shaping: np.ndarray, margin: float, study: DispatchStudy) -> Model:
    mean = shaping.mean(axis=0)
    covered = Scenarios(mean + margin * (shaping - mean))
    balancing = Balancing(shaping, study.balancing_usd_per_mwh, study.surplus_usd_per_mwh)
    return Model(Box(mean, mean), covered, covered, balancing=balancing)


def _without_response(grid: Grid, model: Model, risk: float) -> tuple[Model, Dispatch]:
    """Nothing in it is uncertain, so it is never violated."""
    offers = replace(grid.offers, capacity_mw=np.zeros(len(grid.offers.bus)))
    try:
        return replace(model, certified_bound=0.0), solve(replace(grid, offers=offers), model)
    except Infeasible as failure:
        raise Uncertified(
            f"No dispatch with demand response can be certified at a risk of {100 * risk:g}%. Accept a higher risk, "
            f"or give more scenarios. Without the response: {failure}"
        ) from None


def certify(grid: Grid, responses: Responses, risk: float, study: DispatchStudy) -> tuple[Model, Dispatch]:
    """With confidence 1 − beta, the dispatch is violated with probability at most its model's `certified_bound`.

    No candidate depends on the judging scenarios, and each one's bound is wrong with probability beta over their
    number. So all the bounds hold together, whichever candidates the search visits and whichever it picks.
    """
    _check_enough(responses, risk, study.beta)
    shaping, judging = np.split(responses.scenarios, [_shaping_count(len(responses.scenarios))])
    best, dispatch, low, high = None, None, 0, len(MARGINS)
    # A wider margin never costs less, so the search is for the narrowest that passes.
    while low < high:
        middle = (low + high) // 2
        model = _candidate(shaping, MARGINS[middle], study)
        try:
            dispatch = solve(grid, model, near=dispatch)
        except Infeasible:
            high = middle
            continue
        bound = 0.0
        if dispatch.accepted_mw.any():
            broken = violations(grid, model, dispatch, judging)["any"].sum()
            bound = clopper_pearson(broken, len(judging), study.beta / len(MARGINS))
        if bound <= risk:
            best, high = (replace(model, certified_bound=bound), dispatch), middle
        else:
            low = middle + 1
    return best or _without_response(grid, _candidate(shaping, 0, study), risk)
