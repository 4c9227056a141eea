"""The scales that the model works on: logs for load, and for prices asinh, which allows negative ones."""

import numpy as np

from tailwatt.forecast.targets import LOAD

PRICE_SCALE_USD_PER_MWH = 15.0


def price_scale(prices: np.ndarray) -> np.ndarray:
    return np.arcsinh(prices / PRICE_SCALE_USD_PER_MWH)


def to_model_scale(target: str, values: np.ndarray) -> np.ndarray:
    return np.log(values) if target == LOAD else price_scale(values)


def from_model_scale(target: str, values: np.ndarray) -> np.ndarray:
    return np.exp(values) if target == LOAD else PRICE_SCALE_USD_PER_MWH * np.sinh(values)
