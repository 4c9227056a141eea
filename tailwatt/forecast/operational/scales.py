"""The scales that the model works on. Prices are in asinh, which allows negative ones."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from tailwatt.forecast.load_scale import LoadScale
from tailwatt.forecast.targets import LOAD

PRICE_SCALE_USD_PER_MWH = 15.0

InputScales = Mapping[str, tuple[float, float]]
"""The mean and standard deviation of each `forecast` column in use."""


def price_scale(prices: np.ndarray) -> np.ndarray:
    return np.arcsinh(prices / PRICE_SCALE_USD_PER_MWH)


def from_price_scale(values: np.ndarray) -> np.ndarray:
    return PRICE_SCALE_USD_PER_MWH * np.sinh(values)


@dataclass(frozen=True)
class Scales:
    """Those that are fitted with one target's model."""

    load: LoadScale
    inputs: InputScales
    weather_response: np.ndarray | None = None
    """(24, weather terms), for a load that has weather forecasts."""
    records: Mapping[str, float] = field(default_factory=dict)
    """For each load forecast that the load's anchor leans on, the share of the load's changes that it has missed."""

    def without_inputs(self) -> "Scales":
        return replace(self, inputs={}, weather_response=None, records={})

    def to_model(self, target: str, values: np.ndarray) -> np.ndarray:
        return self.load.from_mw(values) if target == LOAD else price_scale(values)

    def from_model(self, target: str, values: np.ndarray) -> np.ndarray:
        return self.load.to_mw(values) if target == LOAD else from_price_scale(values)

    def to_row(self) -> dict[str, Any]:
        means, deviations = np.reshape(list(self.inputs.values()), (-1, 2)).T
        inputs = {"input_names": list(self.inputs), "input_means": means, "input_deviations": deviations}
        inputs["weather_response"] = np.ravel([] if self.weather_response is None else self.weather_response)
        inputs["input_records"] = np.array([self.records.get(name, np.inf) for name in self.inputs])
        return inputs | {f"load_{name}": value for name, value in asdict(self.load).items()}

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> "Scales":
        moments = zip(row["input_means"], row["input_deviations"], strict=True)
        load = LoadScale(*(row[f"load_{part.name}"] for part in fields(LoadScale)))
        # A fit stored before these columns were added has nulls there.
        slopes = np.array(row["weather_response"] if np.ndim(row["weather_response"]) else [])
        missed = np.array(row["input_records"] if np.ndim(row["input_records"]) else [])
        response = np.reshape(slopes, (24, -1)) if len(slopes) else None
        records = {name: share for name, share in zip(row["input_names"], missed, strict=False) if np.isfinite(share)}
        return cls(load, dict(zip(row["input_names"], moments, strict=True)), response, records)
