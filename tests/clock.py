"""For tests that run on the real clock."""

import time

import pandas as pd

from tailwatt.days import DAY, day_start, today

LONGEST_TEST_SECONDS = 60


def steady_today(timezone):
    """Today. Just before midnight this waits for the new day, so that the day does not turn under a test."""
    midnight = day_start(today(timezone) + DAY, timezone)
    seconds_left = (midnight - pd.Timestamp.now("UTC")).total_seconds()
    if seconds_left < LONGEST_TEST_SECONDS:
        time.sleep(seconds_left + 1)
    return today(timezone)
