"""Recruiting the cheapest group that can be forecast well enough, again and again."""

from dataclasses import dataclass
from functools import cache
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd

from tailwatt.errors import TailwattError, Unavailable
from tailwatt.parallel import parallel_map, thread_map
from tailwatt.retail.flows import Flows
from tailwatt.retail.groups import Judge
from tailwatt.retail.recruitment import recruit, sizes_between
from tailwatt.settings.retail import RetailSettings

_RANDOM_GROUPS = 20
_LIMIT_RATIOS = (0.8, 0.9, 1.25, 1.6, 2.0)
_MOST_SLICES = 70
_NO_FORECAST = "The meters have too few whole days of readings to fit and test a forecast on."


def recruitment_curve(costs: pd.DataFrame) -> pd.DataFrame:
    """Rows of `recruitment_curve`, from those of `cost_to_serve`."""
    kept = costs[costs["set_aside"].isna()]
    if kept.empty:
        raise Unavailable("Every meter was set aside: see `set_aside` in cost_to_serve.")
    cost, energy, sizes = kept["cost_usd"].to_numpy(), kept["energy_kwh"].to_numpy(), sizes_between(1, len(kept), 1.1)
    rates = [1000 * cost[group].sum() / energy[group].sum() for group in (recruit(cost, energy, n) for n in sizes)]
    return pd.DataFrame({"meters": sizes, "rate_usd_per_mwh": rates})


@dataclass(frozen=True)
class Segmenter:
    flows: Flows
    """A group is an array of its row numbers."""
    cost: np.ndarray
    energy: np.ndarray
    everyone: np.ndarray
    """The meters that are not set aside."""
    judge: Judge

    def totals(self, group: np.ndarray) -> np.ndarray:
        return self.flows.totals(group, self.energy)

    def rate(self, group: np.ndarray) -> float:
        return float(self.cost[group].sum() / self.energy[group].sum())

    def cheapest(self, pool: np.ndarray, size: int) -> np.ndarray:
        return pool[recruit(self.cost[pool], self.energy[pool], size)]

    def errors(self) -> pd.DataFrame:
        """Rows of `group_errors`."""
        sizes = sizes_between(1, len(self.everyone), 1.7)

        def nested(seed: int) -> list[np.ndarray]:
            order = np.random.default_rng(seed).permutation(self.everyone)
            return list(accumulate(self.totals(order[start:end]) for start, end in pairwise([0, *sizes])))

        groups = [self.totals(self.cheapest(self.everyone, size)) for size in sizes]
        groups += [totals for draw in thread_map(nested, range(_RANDOM_GROUPS)) for totals in draw]
        errors = np.reshape(list(parallel_map(self.judge.choice_cv, groups)), (-1, len(sizes)))
        table = pd.DataFrame(np.where(np.isfinite(errors), errors, np.nan))
        low, middle, high = table[1:].quantile([0.025, 0.5, 0.975]).to_numpy()
        columns = {"optimal": table.loc[0], "random": middle, "random_low": low, "random_high": high}
        return pd.DataFrame(columns).add_suffix("_cv_percent").assign(meters=sizes)

    def limits(self, segments: pd.DataFrame, max_segments: int) -> pd.DataFrame:
        """Rows of `segment_limits`: the segments that were found, and estimates for other limits.

        Segmenting afresh at each limit would take several times as long. So the meters are cut once into slices by
        their own rates, and a segment is a run of slices.
        """
        ranked = self.everyone[np.argsort(self.cost[self.everyone] / self.energy[self.everyone])]
        slices = np.array_split(ranked, min(max_segments, _MOST_SLICES, len(ranked)))
        running = np.cumsum([self.totals(ranked[:0]), *map(self.totals, slices)], axis=0)

        @cache
        def error(start: int, end: int) -> float:
            return self.judge.choice_cv(running[end] - running[start])

        def count(limit: float) -> int:
            start, found = 0, 0
            while start < len(slices):
                ends = (start + size for size in sizes_between(1, len(slices) - start, 1.5))
                if (end := next((end for end in ends if error(start, end) <= limit), None)) is None:
                    break
                start, found = end, found + 1
            return found

        used = segments["cv_limit_percent"].iloc[0]
        rows = [(used * ratio, count(used * ratio), True) for ratio in _LIMIT_RATIOS]
        rows.append((used, segments["meets_limit"].sum(), False))
        return pd.DataFrame(sorted(rows), columns=["cv_limit_percent", "segments", "estimated"])

    def _smallest(self, pool: np.ndarray, fewest: int, limit: float) -> tuple[np.ndarray, float]:
        """The smallest cheapest group found within the limit, and its error. With none: the pool, and the least error.

        Error is not monotone in size, so sizes are tried from the smallest up, and only the last step is bisected.
        """
        errors: dict[int, float] = {}

        def meets(size: int) -> bool:
            errors[size] = self.judge.choice_cv(self.totals(self.cheapest(pool, size)))
            return errors[size] <= limit

        sizes = sizes_between(min(fewest, len(pool)), len(pool), 1.15)
        for failed, size in pairwise([sizes[0] - 1, *sizes]):
            if meets(size):
                while size - failed > max(1, size // 100):
                    middle = (failed + size) // 2
                    failed, size = (failed, middle) if meets(middle) else (middle, size)
                return self.cheapest(pool, size), errors[size]
        return pool, min(errors.values())

    def segment(self, settings: RetailSettings) -> tuple[list[np.ndarray], pd.DataFrame]:
        """The groups in the order recruited, and the rows of `segments`."""
        limit = settings.cv_limit_percent or settings.cv_limit_ratio * self.judge.choice_cv(self.totals(self.everyone))
        if not np.isfinite(limit):
            raise Unavailable(_NO_FORECAST)
        pool, fewest = self.everyone, -(-len(self.everyone) // settings.max_segments)
        groups: list[np.ndarray] = []
        while len(pool):
            group, error = self._smallest(pool, fewest, limit)
            if np.isinf(error) and not groups:
                raise Unavailable(_NO_FORECAST)
            if error > limit and not groups:
                raise TailwattError(
                    f"No group can be forecast within a CV of {limit:g}%. The lowest that can be met is "
                    f"{np.ceil(100 * error) / 100:.2f}%: raise retail.cv_limit_percent, or remove it."
                )
            groups.append(group)
            pool = np.setdiff1d(pool, group, assume_unique=True)
        rows = pd.DataFrame([self._describe(groups, index) for index in range(len(groups))])
        return groups, rows.assign(cv_limit_percent=limit, meets_limit=rows["cv_percent"] <= limit)

    def _describe(self, groups: list[np.ndarray], index: int) -> dict[str, float]:
        group, rate, totals = groups[index], self.rate(groups[index]), self.totals(groups[index])
        outsiders = np.concatenate([group[:0], *groups[index + 1 :]])
        return {
            "segment": index + 1,
            "meters": len(group),
            "energy_kwh": self.energy[group].sum(),
            "rate_usd_per_mwh": 1000 * rate,
            "cv_percent": self.judge.choice_cv(totals),
            "entry_usd": (self.cost[group] - rate * self.energy[group]).max(),
            "cross_subsidy_usd": (self.rate(self.everyone) - rate) * self.energy[group].sum(),
            "rate_rises": index == 0 or rate >= self.rate(groups[index - 1]),
            "welcome_outsiders": (self.cost[outsiders] < rate * self.energy[outsiders]).sum(),
        } | self.judge.later(totals)
