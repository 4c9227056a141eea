from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatt.procurement import backtest
from tailwatt.procurement.curves import best_falling_path, excess_costs


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.sampled_from(backtest.SETTLEMENTS))
def test_mean_and_cvar_equal_those_of_settling_every_scenario(seed, settlement):
    rng = np.random.default_rng(seed)
    loads, rt = np.sort(rng.normal(100, 8, 15)), np.sort(rng.normal(20, 30, (15, 20)), axis=1)
    order, da = rng.uniform(0, 130), rng.normal(20, 20)
    settled = pd.DataFrame({"load_mw": loads.repeat(20), "da_usd_per_mwh": da, "rt_usd_per_mwh": rt.ravel()})
    excess = np.sort(backtest.cost(order, settled, settlement, 2.0) - da * settled["load_mw"])
    mean, cvar = excess_costs(
        np.array([[order]]), np.array([[da]]), loads[None, None], rt[None, None], settlement == "two_settlement", 2.0
    )
    assert [mean.item(), cvar.item()] == pytest.approx([excess.mean(), excess[-15:].mean()])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10_000))
def test_falling_path_equals_brute_force(seed):
    costs = np.random.default_rng(seed).normal(size=(4, 5))
    best = min(combinations_with_replacement(range(4, -1, -1), 4), key=lambda path: costs[range(4), path].sum())
    assert tuple(best_falling_path(costs[None])[0]) == best
