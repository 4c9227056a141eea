"""The operational model's pinball loss beside LightGBM's, on the same inputs and hours.

    tailwatt run --market pjm --from 2024-01-01 --to 2024-12-31
    python -m benchmarks.forecast_accuracy --market pjm

LightGBM is tuned for each target on the rows before the first month (`benchmarks/boosting.py`). It is refitted each
month on the same rows as ours, gets every stored feature and every regressor that we derive from them,
predicts the same anchored target at eleven levels, and is interpolated to 99 in normal scores.
Its prices are bounded as ours are.
"""

import argparse
from datetime import timedelta

import numpy as np
import pandas as pd
from scipy.interpolate import interp1d
from scipy.special import ndtri

from benchmarks.boosting import boosted, tune
from tailwatt.days import month_end, on_days
from tailwatt.forecast.distribution import LEVELS, pinball
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.operational.features import features_of
from tailwatt.forecast.operational.forecaster import within_cap
from tailwatt.forecast.operational.model import OperationalModel
from tailwatt.forecast.operational.regressors.load import load_design
from tailwatt.forecast.operational.regressors.rt_price import rt_price_design
from tailwatt.forecast.targets import LOAD, OUTCOME_COLUMNS, RT_PRICE
from tailwatt.frames import to_matrix
from tailwatt.home import Home
from tailwatt.warehouse.markets import find_market
from tailwatt.warehouse.tables.forecast import FEATURES, FORECASTS, QUANTILE_MODELS

PEER_LEVELS = np.array([0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.99])


def peer_inputs(target, features, model):
    """The matrix, and the anchor that the target is measured from."""
    if target == LOAD:
        design = load_design(features, model.scales[LOAD])
    else:
        centre = model.predict(LOAD, features).centre
        surprise = model.outcomes(LOAD, features) - centre
        design = rt_price_design(features, model.load_scale, features["da_usd_per_mwh"], surprise, centre)
    stored = [column for name, column in features.items() if name not in OUTCOME_COLUMNS.values()]
    return np.column_stack([*stored, *(design.centre | design.spread).values()]), design.anchor


def peer_quantiles(matrix, target, train, test, options):
    fitted = [boosted(matrix[train], target[train], options, level).predict(matrix[test]) for level in PEER_LEVELS]
    return interp1d(ndtri(PEER_LEVELS), np.sort(np.column_stack(fitted), axis=1), fill_value="extrapolate")(
        ndtri(LEVELS)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--market", required=True)
    parser.add_argument("--home")
    arguments = parser.parse_args()
    home, where = Home(arguments.home), {"market": arguments.market, "model": "operational"}
    with home.warehouse.reading() as session:
        market = find_market(session, arguments.market)
        features, forecasts, models = (session.read(table, where) for table in (FEATURES, FORECASTS, QUANTILE_MODELS))
    settings, zone = home.settings(market.name), market.timezone
    knowledge, forecasts = Knowledge.of(zone, settings.markets), on_days(forecasts.dropna(), *market.window, zone)
    losses, options = [], {}
    for month in market.window_months:
        rows = on_days(features, month - timedelta(days=settings.operational.training_days), month_end(month), zone)
        model = OperationalModel.from_rows(models[models["month"] == pd.Timestamp(month)])
        columns, hours = features_of(rows, zone), rows["interval_start"]
        for target in (LOAD, RT_PRICE):
            ours = forecasts[(forecasts["target"] == target) & (forecasts["month"] == pd.Timestamp(month))]
            if ours.empty:
                continue
            matrix, anchor = peer_inputs(target, columns, model)
            change = model.outcomes(target, columns) - anchor
            train = knowledge.is_known(OUTCOME_COLUMNS[target], hours, month) & np.isfinite(change)
            test = hours.isin(ours["interval_start"]).to_numpy()
            if target not in options:
                options[target] = tune(matrix[train], change[train])
            theirs = model.scales[target].from_model(
                target, anchor[test, None] + peer_quantiles(matrix, change, train, test, options[target])
            )
            theirs = within_cap(target, theirs, settings.markets.price_cap_usd_per_mwh)
            outcome = ours["outcome"].to_numpy()
            both = {"tailwatt": pinball(to_matrix(ours["quantiles"]), outcome), "lightgbm": pinball(theirs, outcome)}
            losses.append(pd.DataFrame(both).assign(target=target))
    table = pd.concat(losses).groupby("target").mean()
    print(f"Mean pinball, {market.label}, {market.window[0]} to {market.window[1]}")
    print(table.assign(ratio=table["tailwatt"] / table["lightgbm"]).round(3))


if __name__ == "__main__":
    main()
