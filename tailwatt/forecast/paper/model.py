"""The pricing paper's model: log load and log real-time price for each clock hour, fitted once.

It keeps the paper's assumptions. Its 24-hour lags include the afternoon before delivery, which a bidder has
not seen when bids close.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.errors import Unavailable
from tailwatt.forecast.calendar import paper_calendar
from tailwatt.forecast.distribution import LEVELS, Distribution
from tailwatt.forecast.load_scale import comes_near_zero
from tailwatt.forecast.quantile_model import (
    HourlyModels,
    QuantileModel,
    describe_fit,
    hourly_distribution,
    hourly_planes,
)
from tailwatt.forecast.solver import fit_quantiles
from tailwatt.forecast.targets import LOAD, OUTCOME_COLUMNS, RT_PRICE
from tailwatt.frames import from_matrix, pack, unpack
from tailwatt.parallel import parallel_map
from tailwatt.settings.forecast import PaperSettings

BASE_MW = 1000.0
PRICE_FLOOR_USD_PER_MWH = 1.0
MINIMUM_DAYS = 60


def log_load(load_mw: pd.Series) -> pd.Series:
    """Missing where the load is not positive."""
    return np.log(load_mw.where(load_mw > 0) / BASE_MW)


def require_clear_of_zero(load_mw: pd.Series) -> None:
    if comes_near_zero(load_mw.to_numpy(dtype=float)):
        raise Unavailable(
            "The papers' models and the ols baseline take the log of load, and this load comes near zero or below. "
            "Use the operational model, whose backtest then gives costs but no saving against ols."
        )


def log_price(price: pd.Series) -> pd.Series:
    return np.log(price.clip(lower=PRICE_FLOOR_USD_PER_MWH))


def paper_features(history: pd.DataFrame, delivery: pd.DatetimeIndex, timezone: str, country: str) -> pd.DataFrame:
    """Rows of `features`. Across a gap, a lag falls back on the same hour of an earlier day."""
    hours = history.set_index("interval_start")
    logs = pd.DataFrame({"load_lag": log_load(hours["load_mw"]), "price_lag": log_price(hours["rt_usd_per_mwh"])})
    logs = logs.reindex(pd.date_range(delivery.union(hours.index)[0], delivery[-1], freq="h"))
    lags = logs.groupby(logs.index.hour).ffill().shift(24).reindex(delivery)
    exact = logs.shift(24).reindex(delivery).notna().add_suffix("_is_exact")
    features = pd.concat([lags, exact], axis=1).assign(**paper_calendar(clock(delivery, timezone), country))
    outcomes = hours.reindex(delivery)[list(OUTCOME_COLUMNS.values())]
    return outcomes.assign(features=pack(features)).reset_index()


@dataclass(frozen=True)
class PaperData:
    """Stored features as the model sees them."""

    rows: pd.DataFrame
    design: pd.DataFrame
    """The regressors, and the two targets as `log_load` and `log_price`."""
    hours: np.ndarray

    @classmethod
    def of(cls, features: pd.DataFrame, timezone: str) -> "PaperData":
        design = unpack(features["features"]).assign(
            log_load=log_load(features["load_mw"]), log_price=log_price(features["rt_usd_per_mwh"])
        )
        design = design.reindex(columns=design.columns.union(["load_lag", "price_lag"]))
        return cls(features, design, clock(features["interval_start"], timezone).hour.to_numpy())

    def where(self, keep: np.ndarray | pd.Series) -> "PaperData":
        keep = np.asarray(keep)
        return PaperData(self.rows[keep], self.design[keep], self.hours[keep])

    def having(self, columns: list[str]) -> "PaperData":
        return self.where(self.design[columns].notna().all(axis=1))

    def regressors(self, target: str) -> list[str]:
        left_out = ("log_load", "log_price", "load_lag_is_exact", "price_lag_is_exact")
        names = [name for name in self.design.columns if name not in left_out]
        if target == RT_PRICE:
            return [*names, "log_load"]
        return [name for name in names if name != "price_lag" or self._has_prices]

    @property
    def _has_prices(self) -> bool:
        return bool(self.design["log_price"].count() >= 24 * MINIMUM_DAYS)

    def training(self, target: str) -> tuple["PaperData", list[str], str]:
        """Rows with the target and true 24-hour lags, the regressors' names, and the target's column."""
        require_clear_of_zero(self.rows["load_mw"])
        names, column = self.regressors(target), "log_load" if target == LOAD else "log_price"
        needs = "load (load_mw)" if target == LOAD else "load and real-time prices (rt_usd_per_mwh)"
        data = self.having([*names, column])
        exact = data.design.reindex(columns=[f"{name}_is_exact" for name in names if name.endswith("_lag")])
        data = data.where((exact == 1).all(axis=1))
        days = np.bincount(data.hours, minlength=24).min()
        if days < MINIMUM_DAYS:
            raise Unavailable(
                f"The paper model and the ols baseline need {MINIMUM_DAYS} days of {needs} before the window, "
                f"and have {days}. Import more history, or set a later --from."
            )
        return data, names, column


def fit_hour(
    data: PaperData, names: list[str], column: str, slope_penalty: float, intercept_penalty: float
) -> QuantileModel:
    design, target = data.design[names].to_numpy(), data.design[column].to_numpy()
    fit = fit_quantiles(design, target, LEVELS, slope_penalty=slope_penalty, intercept_penalty=intercept_penalty)
    return describe_fit(fit, names, design, target)


def fit_paper(history: PaperData, target: str, settings: PaperSettings) -> HourlyModels:
    data, names, column = history.training(target)

    def fit(hour: int) -> QuantileModel:
        slope_penalty = settings.slope_penalty / (2 if hour in settings.lighter_hours else 1)
        return fit_hour(data.where(data.hours == hour), names, column, slope_penalty, settings.intercept_penalty)

    return dict(enumerate(parallel_map(fit, range(24))))


def load_distribution(models: HourlyModels, data: PaperData) -> tuple[PaperData, Distribution]:
    """The rows that can be forecast, and their distributions of log load."""
    data = data.having(models[0].regressors)
    return data, hourly_distribution(models, data.design, data.hours)


def paper_forecasts(models: dict[str, HourlyModels], data: PaperData) -> pd.DataFrame:
    """Rows of `forecasts`. The price forecast is conditional on the realised load.

    A load of zero or less has no log. It lies below every quantile, and is priced as the least positive load.
    """
    frames, no_log = [], data.rows["load_mw"] <= 0
    logs = data.design["log_load"]
    data = replace(data, design=data.design.assign(log_load=logs.mask(no_log, logs.min())))
    for target, hourly in models.items():
        known = data.having(hourly[0].regressors)
        forecast = hourly_distribution(hourly, known.design, known.hours)
        unit, column = (BASE_MW, "log_load") if target == LOAD else (1.0, "log_price")
        pits = forecast.cdf(known.design[column].to_numpy())
        if target == LOAD:
            pits[known.rows["load_mw"].to_numpy() <= 0] = 0.0
        frames.append(
            known.rows[["interval_start"]].assign(
                target=target,
                quantiles=from_matrix(unit * np.exp(forecast.values)),
                outcome=known.rows[OUTCOME_COLUMNS[target]],
                pit=pits,
                crossed=(np.diff(hourly_planes(hourly, known.design, known.hours), axis=1) < 0).any(axis=1),
            )
        )
    return pd.concat(frames)


def fit_ols(history: PaperData) -> pd.DataFrame:
    """Rows of `ols_models`: least squares for log load, hour by hour."""
    data, names, column = history.training(LOAD)
    rows = []
    for hour in range(24):
        design = data.design[data.hours == hour]
        centre, level = design[names].mean().to_numpy(), design[column].mean()
        slopes = np.linalg.lstsq(design[names].to_numpy() - centre, design[column].to_numpy() - level)[0]
        rows.append({"hour": hour, "regressors": names, "intercept": level - centre @ slopes, "slopes": slopes})
    return pd.DataFrame(rows)


def ols_forecasts(models: pd.DataFrame, data: PaperData) -> pd.DataFrame:
    names = list(models["regressors"].iloc[0])
    data = data.having(names)
    slopes = np.array(models["slopes"].tolist())[data.hours]
    fitted = models["intercept"].to_numpy()[data.hours] + (slopes * data.design[names].to_numpy()).sum(axis=1)
    return data.rows[["interval_start"]].assign(load_mw=BASE_MW * np.exp(fitted))
