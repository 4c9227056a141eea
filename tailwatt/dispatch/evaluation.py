"""What a dispatch costs, and how often it fails, on scenarios that it has not seen."""

import numpy as np

from tailwatt.dispatch.bounds import clopper_pearson, violation_bound
from tailwatt.dispatch.models import Balancing, Model
from tailwatt.dispatch.responses import Responses, Scenarios
from tailwatt.dispatch.solving import TOLERANCE_MW, Dispatch, Grid
from tailwatt.settings.dispatch import DispatchStudy


def violations(grid: Grid, model: Model, dispatch: Dispatch, ratios: np.ndarray) -> dict[str, np.ndarray]:
    """For each kind, the scenarios that show it."""
    least, most = grid.network.line_mw.T
    delivered = ratios * dispatch.accepted_mw
    surplus_mw = grid.surplus_mw(dispatch.generation_mw, dispatch.accepted_mw, ratios)
    found = {"balance": np.asarray((surplus_mw < -TOLERANCE_MW).any(axis=1))}
    flows, effects = grid.generated_flows(dispatch.generation_mw), grid.response_flows(dispatch.accepted_mw)
    found["flow"] = np.zeros(len(ratios), bool)
    if len(ratios):
        for weights, room in ((effects, most - flows), (-effects, flows - least)):
            for line in np.flatnonzero((Scenarios(ratios).box.worst(weights) * weights).sum(axis=1) > room):
                found["flow"] |= ratios @ weights[line] > room[line] + TOLERANCE_MW
    if model.bounds_cost:
        found["cost"] = delivered @ grid.offers.price > dispatch.response_usd + 100 * TOLERANCE_MW
    return found | {"any": np.any(list(found.values()), axis=0)}


def evaluate(
    grid: Grid, model: Model, dispatch: Dispatch, responses: Responses, study: DispatchStudy
) -> dict[str, object]:
    """The columns that `dispatch_results` and `dispatch_experiments` share."""
    fresh, accepted = responses.fresh, dispatch.accepted_mw
    payments = fresh * grid.offers.price @ accepted
    balancing = Balancing(fresh, study.balancing_usd_per_mwh, study.surplus_usd_per_mwh)
    realized = payments + balancing.usd(grid.surplus_mw(dispatch.generation_mw, accepted, fresh))
    # The paper's (18) charges each provider's departure from its mean, whatever the dispatch counted on.
    by_paper = payments + study.balancing_usd_per_mwh * np.abs(fresh - responses.mean) @ accepted
    row: dict[str, object] = {
        "dispatch_cost_usd": dispatch.generation_usd + dispatch.response_usd + dispatch.balancing_usd,
        "realized_cost_usd": dispatch.generation_usd + realized.mean(),
        "paper_realized_cost_usd": dispatch.generation_usd + by_paper.mean(),
        "realized_standard_error_usd": realized.std() / np.sqrt(len(fresh)),
        "generation_mw": dispatch.generation_mw.sum(),
        "demand_response_mw": accepted.sum(),
        "fresh_scenarios": len(fresh),
    }
    row |= dict.fromkeys(["cost_violation", "cost_violation_upper", "removed", "violation_bound", "bound_applies"])
    for kind, broken in violations(grid, model, dispatch, fresh).items():
        row |= {
            f"{kind}_violation": broken.mean(),
            f"{kind}_violation_upper": clopper_pearson(broken.sum(), len(fresh)),
        }
    if model.removed is not None:
        dimension = len(dispatch.generation_mw) + len(accepted) + 1
        bound = violation_bound(len(responses.scenarios), len(model.removed), dimension, study.beta)
        breaks_removed = bool(violations(grid, model, dispatch, model.removed)["any"].all())
        row |= {
            "removed": len(model.removed),
            "violation_bound": bound,
            "bound_applies": responses.faithful and breaks_removed and bound < 1,
        }
    if model.certified_bound is not None:
        row |= {"violation_bound": model.certified_bound, "bound_applies": responses.faithful}
    return row
