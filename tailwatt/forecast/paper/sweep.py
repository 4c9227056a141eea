"""The `paper` model under a grid of penalties, judged by cross-validation."""

from itertools import product

import numpy as np
import pandas as pd

from tailwatt.forecast.distribution import pinball
from tailwatt.forecast.paper.model import BASE_MW, PaperData, fit_hour
from tailwatt.forecast.targets import LOAD, RT_PRICE
from tailwatt.forecast.validation import cell_counts, pearson
from tailwatt.parallel import parallel_map
from tailwatt.settings.forecast import SweepSettings


def sweep_penalties(history: PaperData, settings: SweepSettings) -> pd.DataFrame:
    """Rows of `smoothing_sweep`. Whole weeks are dealt to the folds in turn, so each fold sees every season."""
    complete = history.training(RT_PRICE)[0]

    def judge(case: tuple[float, float, int]) -> dict[str, float]:
        slope_penalty, intercept_penalty, hour = case
        data = complete.where(complete.hours == hour)
        folds = np.arange(len(data.hours)) // 7 % settings.folds
        pits, losses, crossing = np.empty((2, len(folds))), np.empty((2, len(folds))), []
        for (index, target, column, unit), fold in product(
            [(0, LOAD, "log_load", BASE_MW), (1, RT_PRICE, "log_price", 1.0)], np.unique(folds)
        ):
            names, held = complete.regressors(target), folds == fold
            model = fit_hour(data.where(~held), names, column, slope_penalty, intercept_penalty)
            forecast = model.distribution(data.design[names].to_numpy()[held])
            outcomes = data.design[column].to_numpy()[held]
            pits[index, held] = forecast.cdf(outcomes)
            losses[index, held] = unit * pinball(np.exp(forecast.values), np.exp(outcomes))
            if target == LOAD:
                crossing.append((model.no_crossing_radius, model.share_inside_radius))
        radius, inside = np.mean(crossing, axis=0)
        return {
            "slope_penalty": slope_penalty,
            "intercept_penalty": intercept_penalty,
            "hour": hour,
            "no_crossing_radius": radius,
            "share_inside_radius": inside,
            "chi_square": pearson(cell_counts(*pits)),
            "load_pinball_mw": losses[0].mean(),
            "rt_pinball_usd_per_mwh": losses[1].mean(),
        }

    grid = set(product(settings.slope_penalties, settings.intercept_penalties, settings.hours))
    return pd.DataFrame(parallel_map(judge, sorted(grid)))
