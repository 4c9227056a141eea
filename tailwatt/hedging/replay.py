"""Playing each study through real years, with the model and the policy made from the years before."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from tailwatt.days import clock, day_start, hours_between
from tailwatt.errors import Unavailable
from tailwatt.hedging.advice import train_advice
from tailwatt.hedging.outcomes import TAIL_SHARE, Outcomes
from tailwatt.hedging.prices import PriceModel, month_edges
from tailwatt.hedging.real import hourly_gas, real_path
from tailwatt.hedging.simulation import simulate
from tailwatt.parallel import parallel_map
from tailwatt.settings.hedging import HedgingSettings

# Two years, less some gaps: with one, a season cannot be told from a change of level.
_FEWEST_DAYS = 700
_LEAST_COVERAGE = 0.9
_PATHS, _TUNING_PATHS = 1000, 2000
FEWEST_MONTHS = 24
# A count of misses fails the check if chance would give as many less often than this.
_SIGNIFICANCE = 0.01
_TODAYS = ("quotes_usd_per_mwh", "gas_quotes_usd_per_mmbtu", "positions")


def _played(outcomes: Outcomes, settings: HedgingSettings) -> pd.DataFrame:
    """By month. The last path is the real one."""
    known, real = outcomes.paths(slice(-1)), outcomes.paths(slice(-1, None))
    terms, limit = outcomes.contracts, outcomes.contracts.study.cvar_limit_usd
    trades = train_advice(known, limit, settings.paths, settings.seed).trades(real)
    profits = {name: real.profit(trades[name])[0] for name in ("adp", "static", "calendar", "all_spot")}
    longest = np.eye(len(terms.study.contracts))[0 if terms.study.stages == 12 else 1]
    profits["power_alone"] = real.power_alone().profit(real.at_once(terms.study.capacity_mw * longest))[0]
    simulated, mean = known.power_alone().spot, real.power_alone().spot[0]
    columns = {
        "mean_usd_per_mwh": mean,
        "share_below": (simulated < mean).mean(axis=0),
        **{f"q{level:02d}_usd_per_mwh": np.percentile(simulated, level, axis=0) for level in (5, 50, 95)},
        "sold_mw": (trades["adp"][0].cumsum(axis=0) * (terms.delivery > 0)).sum(axis=1).round(6),
        **{f"{name}_profit_usd": profit for name, profit in profits.items()},
        "limit_usd": limit,
        "broke_limit": -profits["adp"] > limit,
    }
    return pd.DataFrame(columns)


@dataclass(frozen=True)
class _Replayer:
    prices: pd.Series
    gas: pd.Series | None
    timezone: str
    settings: HedgingSettings

    def __call__(self, year: int) -> list[pd.DataFrame]:
        settings, start = self.settings, day_start(date(year, 1, 1), self.timezone)
        hours = hours_between(date(year, 1, 1), date(year, 12, 31), self.timezone)
        local, before = clock(hours, self.timezone), self.prices[self.prices.index < start]
        edges = month_edges(local)
        has_power, has_gas = (
            np.add.reduceat(np.isfinite(values).astype(int), edges[:-1]) >= _LEAST_COVERAGE * np.diff(edges)
            for values in (self.prices.reindex(hours).to_numpy(float), hourly_gas(self.gas, local))
        )
        if len(before) < 24 * _FEWEST_DAYS or not has_power.any():
            return []
        history = before[before.index > before.index[-1] - timedelta(settings.history_days)]
        try:
            model = PriceModel.fit(history, self.timezone, settings.price_model, self.gas)
        except Unavailable:
            return []
        studies = {name: study for name, study in settings.studies.items() if model.gas or not study.heat_rate}
        real = real_path(model, self.prices, self.gas, hours, self.timezone)
        frames = []
        for name, (outcomes, _) in simulate(model, local, studies, settings, real).items():
            study = outcomes.contracts.study
            whole = has_power & has_gas if study.heat_rate else has_power
            rows = _played(outcomes, settings).assign(study=name, delivery_month=local[edges[: study.stages]].date)
            frames.append(rows[whole[: study.stages]])
        return frames


def replay(prices: pd.Series, gas: pd.Series | None, timezone: str, settings: HedgingSettings) -> pd.DataFrame:
    """Rows of `hedge_replay`, from hourly prices and daily gas. Today's quotes and positions play no part."""
    studies = {
        name: study.model_copy(update={key: {} for key in _TODAYS})
        for name, study in settings.studies.items()
        if study.replay
    }
    if not studies:
        raise Unavailable("No study is replayed. Set replay = true in one.")
    fewer = {"paths": min(settings.paths, _PATHS), "tuning_paths": min(settings.tuning_paths, _TUNING_PATHS)}
    settings = settings.model_copy(update=fewer | {"fresh_paths": 0, "studies": studies})
    prices = prices.dropna()
    years = clock(prices.index, timezone).year.unique().tolist()
    played = parallel_map(_Replayer(prices, gas, timezone, settings), years)
    frames = [rows for year in played for rows in year if len(rows)]
    if not frames:
        raise Unavailable(
            "There is too little history to tell whether the hedges' ranges and limit really hold. A replay needs "
            "two years of real-time prices before a January, and a whole month after."
        )
    return pd.concat(frames, ignore_index=True)


def beyond_chance(missed: int, total: int, share: float) -> bool:
    """Whether so many misses are too many, where `share` of the total were expected."""
    return bool(missed and bdtrc(missed - 1, total, share) < _SIGNIFICANCE)


def replay_verdict(rows: pd.DataFrame) -> tuple[bool, str]:
    """Whether the misses in rows of `hedge_replay` are few enough to be chance, and how many there were."""
    places = rows.drop_duplicates("delivery_month")["share_below"]
    months, wide, narrow = len(places), (~places.between(0.01, 0.99)).sum(), (~places.between(0.05, 0.95)).sum()
    breaks = rows.groupby("study")["broke_limit"].agg(["sum", "size"])
    found = (
        f"Of {months} real months, {narrow} fell outside the simulated 5–95% range and {wide} outside 1–99%. "
        "Months that lost more than the limit, at the model's futures prices: "
        + ", ".join(f"{broken} of {total} in {name}" for name, broken, total in breaks.itertuples())
    )
    counts = [(narrow, months, 0.1), (wide, months, 0.02), *((*own, TAIL_SHARE) for own in breaks.to_numpy())]
    if any(beyond_chance(int(missed), int(total), share) for missed, total, share in counts):
        return False, f"{found}. That is more than chance explains, so the real risk is above the simulated one"
    if months < FEWEST_MONTHS:
        return True, f"{found}. That is too little history to tell whether they hold"
    return True, found
