"""Tables of dispatch studies. Costs are for one hour."""

from tailwatt.warehouse.schema import Column, count, flag, number, table, text

_STUDY = text("study", "The study's name in the settings")
_MODEL = text(
    "model",
    "`deterministic`, `stochastic`, `robust`, `scenario_` with a rule and the percentage removed, "
    "or `certified_` with the most risk in percent",
)
_KINDS = {
    "balance": "supply falls short of load",
    "flow": "a line is overloaded",
    "cost": "the cost exceeds the worst case planned for, in a model that plans for one",
    "any": "any of these happens",
}
_OUTCOME = [
    number("dispatch_cost_usd", "The model's own objective"),
    number("realized_cost_usd", "Mean cost on fresh scenarios, with the imbalance between supply and load"),
    number("realized_standard_error_usd", "Of that mean"),
    number("generation_mw", "Generation scheduled"),
    number("demand_response_mw", "Demand response accepted"),
    count("fresh_scenarios", "How many it was tested on"),
    *(
        column
        for kind, meaning in _KINDS.items()
        for column in (
            number(f"{kind}_violation", f"The share of them in which {meaning}"),
            number(f"{kind}_violation_upper", "Its 95% Clopper–Pearson upper bound"),
        )
    ),
    count("removed", "Scenarios removed"),
    number("violation_bound", "On any violation: a certified model's bound, or Campi and Garatti's"),
    flag("bound_applies", "Whether the bound is below 1 and its conditions hold"),
]
_PAPER_COST = number("paper_realized_cost_usd", "The realized cost as the paper counts it, from the mean response")

DISPATCH_STUDIES = table(
    "dispatch_studies",
    "One study, and whether it could be solved.",
    [_STUDY],
    [
        flag("simulated", "True unless its response ratios are a history"),
        text("problem", "Why it has no results"),
        text("notes", "What it left out, and why"),
    ],
)

DISPATCH_RESULTS = table("dispatch_results", "One model's dispatch.", [_STUDY, _MODEL], [*_OUTCOME, _PAPER_COST])

DISPATCH_PRICES = table(
    "dispatch_prices",
    "One bus in one dispatch.",
    [_STUDY, _MODEL, count("bus", "Its number in the case")],
    [
        number("price_usd_per_mwh", "The cost of one more MW of load here"),
        number("energy_usd_per_mwh", "The price at its island's reference bus"),
        number("congestion_usd_per_mwh", "The rest"),
        number("load_mw", "Load, with shunts"),
        number("generation_mw", "Generation scheduled here"),
    ],
)

DISPATCH_OFFERS = table(
    "dispatch_offers",
    "One provider in one dispatch.",
    [_STUDY, _MODEL, text("provider", "Its name")],
    [
        count("bus", "Where it is"),
        number("price_usd_per_mwh", "Its offer price"),
        number("offered_mw", "Offered"),
        number("accepted_mw", "Accepted"),
    ],
)

DISPATCH_FLOWS = table(
    "dispatch_flows",
    "One line in one dispatch.",
    [_STUDY, _MODEL, count("line", "Its row in the case")],
    [
        count("from_bus", "Where a positive flow starts"),
        count("to_bus", "And ends"),
        number("flow_mw", "At the mean response"),
        number("limit_mw", "In that direction, if it has one"),
        number("shadow_usd_per_mwh", "The saving from one more MW of limit"),
    ],
)

DISPATCH_EXPERIMENTS = table(
    "dispatch_experiments",
    "One point of an experiment.",
    [
        _STUDY,
        text("experiment", "Its name"),
        _MODEL,
        number("value", "The offer price; for `removal`, the percentage; for `wrong_distribution`, 1 if it is assumed"),
    ],
    [
        *_OUTCOME,
        Column("accepted_shares", "MAP(VARCHAR, DOUBLE)", "The share of each provider's offer that is accepted"),
        _PAPER_COST,
    ],
)
