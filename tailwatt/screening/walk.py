"""The walk through the hours, which compares each with the last sound one."""

import math

import numpy as np

from tailwatt.screening import reasons
from tailwatt.screening.erratic import Record
from tailwatt.screening.habits import FEW_DAYS, Habits, habits_of
from tailwatt.screening.hourly_load import HourlyLoad
from tailwatt.screening.units import UNIT_FACTOR, Units

HABIT_DAYS = 28
FEWEST_HOURS = 48
"""With fewer sound hours, habits are taken from all that is known, the block itself included."""
GROSS_RISE, GROSS_FALL = 0.42, 0.38
"""Shares of the expected load. A book can gain 30% overnight, and load shed can take 35%."""
GROSS_NOISE, BRIEF_NOISE = 5.0, 4.0
"""A step must also be this many times the load's own noise."""
BRIEF_SHARE = 0.16
"""Enough for an excursion that is seen to return."""
BRIEF_RISE_HOURS, BRIEF_FALL_HOURS = 3, 1
"""A longer fall may be load shed."""
LEAST_BASE = 0.5
"""Near zero, shares are taken of this share of the load's size."""
NEW_LEVEL_HOURS = 168
"""A level that lasts this long is the load's own."""
MEMORY_HOURS = 48
"""The time in which the last sound hour's distance from the profile fades to 1/e of itself."""
GAP_WIDENING = 0.02
"""What each hour without a sound reading adds to the gross shares, as a share of them, until they have doubled."""
STUCK_CHANCE = 1e-5
"""A run of equal readings is stuck if it is less likely than this."""
FEWEST_REPEATS = 2
FLAT_CHANCE = 0.75
"""A load that repeats itself more often than this is flat by nature."""
FEWEST_ZEROS = 3
"""A run this long is false if it reaches an hour at which the load is never near zero."""
FAR_FROM_ZERO = 0.2
"""As a share of the load's size."""


class Walk:
    """Judges blocks in order. `reason` and `expected_mw` hold the verdicts, by the reading's position."""

    def __init__(self, readings: HourlyLoad, units: Units) -> None:
        self.reason: dict[int, str] = {}
        self.expected_mw: dict[int, float] = {}
        self._readings, self._units = readings, units
        # Lists, because single entries of them are read several times faster.
        self._load: list[float] = readings.load_mw.tolist()
        self._hour: list[int] = readings.hour.tolist()
        self._elapsed: list[int] = readings.elapsed.tolist()
        self._reported = np.full((readings.day[-1] + 1, 24), np.nan)
        self._sound = self._reported.copy()
        self._last: int | None = None
        self._episode: list[int] = []
        self._record = Record(readings, ~(units.wrong | readings.distrusted))
        self._habits: Habits

    def judge(self, block: slice) -> None:
        readings = self._readings
        if block.start in self._units.switches:
            self._reported[:] = self._sound[:] = np.nan
            self._last, self._episode = None, []
        usable = ~(self._units.wrong[block] | readings.distrusted[block])
        positions = np.arange(block.start, block.stop)[usable]
        self._reported[readings.day[positions], readings.hour[positions]] = readings.load_mw[positions]
        self._habits = habits_of(self._recent_days(readings.day[block.stop - 1]))
        for at in range(block.start, block.stop):
            if at in self.reason:
                continue
            reason = None if readings.trusted[at] else self._fault(at, block.stop)
            if reason:
                self._mark(at, reason)
            else:
                self._accept(at)

    def _recent_days(self, today: int) -> np.ndarray:
        days = self._sound[: today + 1]
        if np.count_nonzero(~np.isnan(days)) < FEWEST_HOURS:
            reported = self._reported[: today + 1]
            days = np.where(reported == 0, np.nan, reported)
        days = days[~np.isnan(days).all(axis=1)][-HABIT_DAYS:]
        return days if len(days) else np.zeros((1, 24))

    def _mark(self, at: int, reason: str) -> None:
        self.reason[at] = reason
        self.expected_mw[at] = self._expected(at) if self._habits.size_mw else self._units.size_mw[at]

    def _accept(self, at: int) -> None:
        self._sound[self._readings.day[at], self._hour[at]] = self._load[at]
        self._last, self._episode = at, []

    def _expected(self, at: int) -> float:
        """The profile, moved by as much as the last sound hour was off it."""
        profile = self._habits.profile_mw
        if self._last is None:
            return profile[self._hour[at]]
        offset = self._load[self._last] - profile[self._hour[self._last]]
        age = self._elapsed[at] - self._elapsed[self._last]
        return profile[self._hour[at]] + offset * math.exp(-(age - 1) / MEMORY_HOURS)

    def _follows(self, at: int) -> bool:
        return at > 0 and self._elapsed[at] - self._elapsed[at - 1] == 1

    def _fault(self, at: int, stop: int) -> str | None:
        if self._readings.distrusted[at]:
            return reasons.SET_ASIDE
        if self._units.wrong[at]:
            alone = self._units.wrong[max(at - 1, 0) : min(at + 2, stop)].sum() == 1
            return reasons.SPIKE if alone and self._load[at] > self._units.size_mw[at] else reasons.WRONG_UNIT
        if self._load[at] == 0:
            return reasons.ZERO if self._is_false_zero(at, stop) else None
        if not self._episode and self._is_stuck(at, stop):
            return reasons.STUCK
        return self._jump(at, stop)

    def _is_false_zero(self, at: int, stop: int) -> bool:
        habits, day = self._habits, self._readings.day[at]
        earlier = self._reported[max(day - HABIT_DAYS, 0) : day]
        working = earlier[(np.abs(earlier) > 0).any(axis=1)]
        if (working[:, self._hour[at]] == 0).sum() >= max(3, len(working) / 2):
            return False  # This load shuts down at this hour of most days.
        far = FAR_FROM_ZERO * habits.size_mw
        never_near = min(habits.nearest_zero_mw) > far and min(habits.profile_mw) > 0
        if never_near or self.reason.get(at - 1) == reasons.ZERO:
            return True
        hours = self._hour[at : self._end_of_ties(at, stop)]
        if len(hours) >= FEWEST_ZEROS and max(habits.nearest_zero_mw[hour] for hour in hours) > 2 * far:
            return True
        if self._last is None:
            return False
        if len(working) > FEW_DAYS and not (earlier == 0).any() and self._too_many_ties(hours[1:]):
            return True  # A load that passes through zero does not rest on it.
        distance = min(abs(self._expected(at)), abs(self._load[self._last]))
        return distance > max(2 * far, BRIEF_NOISE / 2 * habits.noise_mw[self._hour[at]])

    def _end_of_ties(self, at: int, stop: int) -> int:
        end = at + 1
        while end < stop and self._load[end] == self._load[at]:
            end += 1
        return end

    def _is_stuck(self, at: int, stop: int) -> bool:
        load = self._load
        if at == 0 or load[at] != load[at - 1]:
            return False
        if self.reason.get(at - 1) == reasons.STUCK:
            return True
        first = at
        while first > max(at - NEW_LEVEL_HOURS, 0) and load[first - 1] == load[at]:
            first -= 1
        return self._too_many_ties(self._hour[first + 1 : self._end_of_ties(at, stop)])

    def _too_many_ties(self, hours: list[int]) -> bool:
        chances = [self._habits.tie_chance[hour] for hour in hours]
        return len(chances) >= FEWEST_REPEATS and math.prod(chances) < STUCK_CHANCE and min(chances) < FLAT_CHANCE

    def _jump(self, at: int, stop: int) -> str | None:
        habits, load, expected = self._habits, self._load[at], self._expected(at)
        off, noise = load - expected, habits.noise_mw[self._hour[at]]
        base = max(abs(expected), LEAST_BASE * habits.size_mw)
        reason = reasons.SPIKE if off > 0 else reasons.DROPOUT
        gross = max((GROSS_RISE if off > 0 else GROSS_FALL) * base, GROSS_NOISE * noise)
        if self._episode and self._goes_on(at, off, gross):
            return self._extend_episode(at, reason)
        if abs(off) < max(BRIEF_SHARE * base, BRIEF_NOISE * noise):
            return None
        day, hour = self._readings.day[at], self._hour[at]
        if self._record.excuses(load, day, hour):
            return None
        if self._follows(at) and self._record.has_precedents(load - self._load[at - 1], day, hour):
            return None
        age = math.inf if self._last is None else self._elapsed[at] - self._elapsed[self._last]
        surprise = self._surprise(at, off) if age == 1 else abs(off) / min(2, 1 + GAP_WIDENING * age)
        if surprise > gross:
            self._episode = []
            return self._extend_episode(at, reason)
        if age == 1 and surprise > max(BRIEF_SHARE * base, BRIEF_NOISE * noise):
            hours = self._hours_until_return(at, stop, off)
            for later in range(at + 1, at + hours):
                if not (self._readings.trusted[later] or self._readings.distrusted[later]):
                    self._mark(later, reason)
            if hours:
                return reason
        return None

    def _surprise(self, at: int, off: float) -> float:
        """The part of a step that is explained neither by the profile, by staying flat, nor by a return to normal."""
        sign = math.copysign(1, off)
        step = self._load[at] - self._load[at - 1]
        from_profile = self._load[at] - self._habits.profile_mw[self._hour[at]]
        return min(abs(off), sign * step, 2 * sign * from_profile)

    def _hours_until_return(self, at: int, stop: int, off: float) -> int:
        """The length of a brief excursion that ends as abruptly as it began, or 0."""
        longest = BRIEF_RISE_HOURS if off > 0 else BRIEF_FALL_HOURS
        for later in range(at + 1, min(at + longest + 1, stop)):
            if not self._follows(later):
                break
            left = (self._load[later] - self._expected(later)) / off
            step_back = (self._load[later - 1] - self._load[later]) / off
            if abs(left) < 0.5 and step_back > 0.5:
                return later - at
        return 0

    def _goes_on(self, at: int, off: float, gross: float) -> bool:
        """An episode ends with a step back of most of its height, or when half of a gross step is left of it."""
        previous = self._episode[-1]
        height = self._load[previous] - self._expected(previous)
        if abs(off) > 2 * gross:
            return off * height > 0
        return off / height > 0.5 and abs(off) > gross / 2 if height else False

    def _extend_episode(self, at: int, reason: str) -> str | None:
        self._episode.append(at)
        if len(self._episode) > NEW_LEVEL_HOURS:
            self._sound[:] = np.nan
            for position in self._episode:
                self._accept(position)
            self._habits = habits_of(self._recent_days(self._readings.day[at]))
            return None
        if 0 < self._load[at] < min(self._habits.nearest_zero_mw) / UNIT_FACTOR:
            return reasons.WRONG_UNIT
        return reason
