from datetime import date

from scipy import stats

from tailwatt.sources.demo import simulate_book_load, simulate_hours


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


def test_weather_forecasts_err_as_real_ones_do_and_change_no_other_series(hours):
    days = date(2023, 3, 1), date(2023, 11, 30)
    both = simulate_hours(*days, weather=True)
    assert both[hours.columns].equals(hours)
    assert 1 < (both["temperature_forecast_c"] - both["temperature_c"]).std() < 2
    noon = both.assign(book=simulate_book_load(*days)).at_time("17:00")
    assert -0.95 < noon["radiation_forecast_wm2"].diff(7).corr((noon["book"] - noon["load_mw"] / 350).diff(7)) < -0.5
