"""Amounts and identifiers as people read them."""

POLICIES = {
    "limited": "limited",
    "median": "the forecast",
    "hedged": "hedged",
    "risk_neutral": "risk-neutral",
    "optimal": "the paper's order",
    "ols": "least squares",
    "all_spot": "all in real time",
    "perfect_load": "the true load",
    "adp": "advised",
    "calendar": "fixed calendar",
    "static": "fixed position",
    "exact_dp": "exact optimum",
    "perfect_foresight": "perfect foresight",
}
SETTLEMENTS = {"two_settlement": "as the ISOs settle", "no_sellback": "with no selling back"}


def dollars(amount: float) -> str:
    size = abs(amount)
    if size >= 1e9:
        text = f"{size / 1e9:.2f} billion"
    elif size >= 1e6:
        text = f"{size / 1e6:.2f} million"
    else:
        text = f"{size:,.0f}"
    return f"{'−' if round(amount) < 0 else ''}${text}"
