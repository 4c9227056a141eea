from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz

from tailwatt.days import clock, hours_between
from tailwatt.hedging.levels import PERSISTENCE, POWER, Level
from tailwatt.hedging.prices import PriceModel, month_edges
from tailwatt.hedging.spectral import Spectral, cells
from tailwatt.hedging.storms import storm_spells

ZONE = "America/Chicago"
PAST = hours_between(date(2021, 1, 1), date(2023, 12, 31), ZONE)
YEAR = clock(hours_between(date(2024, 1, 1), date(2024, 12, 31), ZONE), ZONE)
EDGES = month_edges(YEAR)
CALM = pd.Series(40 * np.random.default_rng(0).lognormal(-0.02, 0.2, len(PAST)), PAST)
STORM = pd.Timestamp("2023-02-14", tz=ZONE), pd.Timestamp("2023-02-19", tz=ZONE)
STORMY = CALM.mask((STORM[0] <= PAST) & (STORM[1] > PAST), 9000.0)
DAYS = pd.date_range("2021-01-01", "2024-12-31")
GAS = pd.Series(3 * np.exp(0.4 * np.sin(np.arange(len(DAYS)) / 80)), DAYS)


def drawn(model, paths=400):
    return model.draw(YEAR, paths, np.random.default_rng(1))


def monthly(hourly):
    return np.add.reduceat(hourly.astype(float), EDGES[:-1], axis=-1) / np.diff(EDGES)


@pytest.fixture(scope="module")
def fuelled():
    prices = CALM * GAS[clock(PAST, ZONE).normalize()].to_numpy() / 3
    return prices, PriceModel.fit(prices.mask(STORMY == 9000, 500), ZONE, gas=GAS[DAYS.day_of_week < 5])


def test_paths_start_from_the_newest_level_and_spread_out():
    means = monthly(drawn(PriceModel.fit(CALM * np.linspace(2, 1, len(PAST)), ZONE)).power)
    assert np.median(means[:, 0]) == pytest.approx(40, rel=0.1)
    assert np.log(means[:, -1]).std() > 1.5 * np.log(means[:, 0]).std()


def test_giant_storm_returns_whole_in_its_season_and_leaves_the_level_alone():
    assert storm_spells(STORMY, ZONE) == [STORM]
    assert storm_spells(CALM, ZONE) == []
    model = PriceModel.fit(STORMY[: STORM[1]], ZONE)
    paths = drawn(model)
    assert set(paths.stormy.sum(axis=1)) == {0, 120}
    assert set(YEAR.month[paths.stormy.any(axis=0)]) == {1, 2, 3}
    assert 0.05 < paths.stormy.any(axis=1).mean() < 0.2
    assert 6000 < paths.power[paths.stormy].min() < paths.power.max() == 9000
    assert np.median(monthly(paths.power), axis=0) == pytest.approx(40, rel=0.12)


def test_expected_prices_are_the_means_of_the_paths(fuelled):
    paths, expected = drawn(fuelled[1], 1500), fuelled[1].expected(YEAR)
    assert monthly(paths.power).mean(axis=0) == pytest.approx(monthly(expected.power), rel=0.05)
    assert monthly(paths.gas).mean(axis=0) == pytest.approx(monthly(expected.gas), rel=0.05)


def test_power_follows_gas_and_signals_know_only_the_past(fuelled):
    paths = drawn(fuelled[1])
    power, gas = np.log(monthly(paths.power)), np.log(monthly(paths.gas))
    assert np.corrcoef(power[:, 8], gas[:, 8])[0, 1] > 0.7
    assert np.ptp(paths.signals[:, 0], axis=0).max() == 0
    seen, coming = (np.corrcoef(np.log(paths.signals[:, 8, 1]), power[:, month])[0, 1] for month in (7, 8))
    assert seen > coming > 0.6


def test_gas_after_the_last_price_is_not_read(fuelled):
    known, rewritten = (PriceModel.fit(fuelled[0], ZONE, gas=gas) for gas in (GAS, GAS.mask(DAYS.year == 2024, 50)))
    assert np.array_equal(drawn(known, 5).gas, drawn(rewritten, 5).gas)


def test_stored_model_draws_the_same_paths(fuelled):
    stored = PriceModel.from_rows(*fuelled[1].to_rows())
    for ours, theirs in zip(drawn(fuelled[1], 30), drawn(stored, 30), strict=True):
        assert np.array_equal(ours, theirs)


def test_papers_model_is_the_spectral_process_alone():
    paths = drawn(PriceModel.from_rows(*PriceModel.fit(STORMY, ZONE, "paper", GAS).to_rows()), 5)
    alone = Spectral.fit(STORMY, ZONE).simulate(cells(YEAR), 5, np.random.default_rng(1))[1]
    assert np.array_equal(paths.power, alone)
    assert paths.gas is None


@pytest.mark.parametrize(
    "prices",
    [CALM - 40, CALM - 60, CALM * 0, CALM[-24 * 120 :], CALM[PAST.month % 3 > 0].sample(frac=0.8, random_state=0)],
    ids=["near zero", "negative", "zero", "120 days", "gaps"],
)
def test_awkward_history_gives_paths_like_itself(prices):
    power = drawn(PriceModel.fit(prices.sort_index(), ZONE), 100).power
    assert power.mean() == pytest.approx(prices.mean(), rel=0.15, abs=0.5)


def test_filtered_level_equals_conditioning_on_all_months_at_once():
    months, logs = np.arange(24), np.random.default_rng(0).normal(0, 0.2, 24)
    level, ages = Level.fit(pd.Series(logs, months), pd.Series(1.0, months), POWER), np.arange(30)
    noise, seasons = level.noise[ages % 12], level.seasons[ages % 12]
    joint = 100 + level.walk**2 * np.minimum.outer(ages, ages) + toeplitz(PERSISTENCE**ages) * np.outer(noise, noise)
    weights = np.linalg.solve(joint[:24, :24], joint[:24, 24:]).T
    mean, variance = level.moments(ages[24:])
    assert mean == pytest.approx(seasons[24:] + weights @ (logs - seasons[:24]), abs=1e-3)
    assert variance == pytest.approx(np.diag(joint[24:, 24:] - weights @ joint[:24, 24:]), rel=1e-3)
