from datetime import date

from scipy import stats

from tailwatt.sources.demo import simulate_hours


def test_a_day_is_the_same_whenever_it_is_asked_for(hours):
    day = simulate_hours(date(2023, 11, 5), date(2023, 11, 5))
    assert len(day) == 25
    assert day.equals(hours.loc[day.index])


def test_prices_spike_and_go_negative_and_load_follows_heat(hours):
    price, hot = hours["rt_usd_per_mwh"], hours[hours["temperature_c"] > 20]
    assert price.min() < 0
    assert price.max() > 5 * price.median()
    assert stats.kurtosis(price - hours["da_usd_per_mwh"]) > 5
    assert hot["load_mw"].corr(hot["temperature_c"]) > 0.5
