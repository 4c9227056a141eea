"""Placing a new meter: the segment that would most likely have recruited it, and how likely that is."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.retail.costs import cost_to_serve
from tailwatt.retail.flows import Flows

SURE = 0.8
"""Below this probability, the readings cannot tell."""
MOST_PEERS = 400
_FEWEST_PEERS = 20
# About a month of a year's study: enough for a meter's ratio to the population at each time of day.
_LEAST_COVERAGE = 0.1
_WHOLE_COVERAGE = 0.99
_PEER_OVERLAP = 0.8


def recruiting_segment(cost_usd: np.ndarray, energy_kwh: np.ndarray, segments: pd.DataFrame) -> np.ndarray:
    """The first segment that would have recruited each meter; else the last."""
    excess = cost_usd[:, None] - energy_kwh[:, None] * segments["rate_usd_per_mwh"].to_numpy() / 1000
    accepted = excess <= np.append(segments["entry_usd"].to_numpy()[:-1] + 1e-4, np.inf)
    return segments["segment"].to_numpy()[accepted.argmax(axis=1)]


def _traits(costs: pd.DataFrame) -> np.ndarray:
    """(meters, 3): a constant, the rate, and the logarithm of energy."""
    return np.column_stack([np.ones(len(costs)), costs["rate_usd_per_mwh"], np.log(costs["energy_kwh"].clip(1e-9))])


def _outcomes(own: np.ndarray, glimpsed: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """(peers, 3): the traits that a meter may have over the whole study, one for each peer's left-out error."""
    inverse = np.linalg.pinv(glimpsed)
    slopes, leverage = inverse @ whole, np.einsum("ij,ji->i", glimpsed, inverse)
    errors = (whole - glimpsed @ slopes) / np.maximum(1 - leverage, 0.05)[:, None]
    # A meter unlike the peers is predicted less surely.
    return own @ slopes + errors * np.sqrt(1 + np.sum((own @ inverse) ** 2))


def place(
    new: Flows, peers: Flows, population: pd.DataFrame, segments: pd.DataFrame, timezone: str, min_coverage: float
) -> pd.DataFrame:
    """For each new meter: `segment`, `probability`, `rate_usd_per_mwh` and `set_aside`. Peers are studied meters.

    The peers are costed on the new meter's days alone. How their true rates follow from those glimpses corrects
    for the season, and how far they stray gives the probability. It is NaN with too few peers on those days.
    """
    earlier = (population["period"] != "later").to_numpy()
    day = pd.factorize(clock(new.hours, timezone).normalize())[0]

    def costed(flows: Flows, shown: np.ndarray) -> pd.DataFrame:
        return cost_to_serve(replace(flows, kwh=np.where(shown, flows.kwh, np.nan)), population, timezone, 0)

    # A meter with the history to have been studied is costed as it would have been, without its later readings.
    studied = costed(new, earlier)["coverage"].to_numpy()
    shown = ~np.isnan(new.kwh) & (earlier | (studied < min_coverage)[:, None])
    rows = costed(new, shown).assign(segment=pd.NA, probability=np.nan)
    rows.loc[rows["coverage"] < _LEAST_COVERAGE, "set_aside"] = "too little history"
    whole, peer_seen, own = _traits(costed(peers, earlier)), ~np.isnan(peers.kwh), _traits(rows)
    glimpses: dict[bytes, np.ndarray] = {}
    for meter in np.flatnonzero(rows["set_aside"].isna()):
        outcomes, probability = own[[meter]], 1.0
        if studied[meter] < _WHOLE_COVERAGE:
            hours = (np.bincount(day, shown[meter]) >= np.bincount(day, shown[meter]).max() / 2)[day]
            if (key := hours.tobytes()) not in glimpses:
                present = peer_seen[:, hours].mean(axis=1) >= _PEER_OVERLAP
                glimpses[key] = np.where(present[:, None], _traits(costed(peers, hours)), np.nan)
            usable = np.isfinite(glimpses[key] + whole).all(axis=1)
            if usable.sum() >= _FEWEST_PEERS:
                outcomes = _outcomes(own[meter], glimpses[key][usable], whole[usable])
            else:
                probability = np.nan
        energy = np.exp(outcomes[:, 2])
        votes = np.bincount(recruiting_segment(outcomes[:, 1] * energy / 1000, energy, segments))
        if len(outcomes) > 1:
            probability = votes.max() / (len(outcomes) + 1)
        rows.loc[meter, ["segment", "probability", "rate_usd_per_mwh"]] = (
            int(votes.argmax()),
            probability,
            outcomes[:, 1].mean(),
        )
    return rows[["meter_id", "segment", "probability", "rate_usd_per_mwh", "set_aside"]].astype({"segment": "Int64"})
