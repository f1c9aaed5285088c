"""Times of day written as plain numbers, such as 140559.5 for 14:05:59.5."""

import numpy as np

from pinch_gym.formats.traces.datetimes import DAY_S
from pinch_gym.support.arrays import Floats

ONE_O_CLOCK = 10_000  # 01:00:00; smaller numbers may well be plain seconds

_MAX_ORDINARY_STEP = 2.5  # in median steps
_MIN_SECONDS_RANGE = 30  # the last two digits must vary by this much to show anything
_MAX_UNEVENNESS_RATIO = 0.8  # how much more even the steps must be when read as hhmmss


def hhmmss_to_seconds(numbers: Floats) -> Floats | None:
    """Return seconds from midnight, or None if any of the numbers is not such a time."""
    hours = numbers // 10_000
    minutes = numbers // 100 % 100
    seconds = numbers % 100
    if numbers.min() < 0 or hours.max() > 23 or minutes.max() > 59 or seconds.max() >= 60:
        return None
    return 3600 * hours + 60 * minutes + seconds


def looks_like_hhmmss(numbers: Floats, as_hhmmss_s: Floats) -> bool:
    """Return whether the numbers skip from 59 to 100, while read as hhmmss they run evenly."""
    steps = np.diff(np.unique(numbers))
    hhmmss_steps_s = np.diff(np.unique(as_hhmmss_s))
    if len(steps) < 2 or len(steps) != len(hhmmss_steps_s):
        return False
    max_ordinary_s = _MAX_ORDINARY_STEP * _lower_median(hhmmss_steps_s)
    passes_midnight = numbers.max() > DAY_S and DAY_S - np.ptp(as_hhmmss_s) <= max_ordinary_s
    if passes_midnight:  # from 235959 to 0
        return True

    passes_minute = steps > hhmmss_steps_s + 1
    is_skip = passes_minute & (steps > _MAX_ORDINARY_STEP * _lower_median(steps))
    if is_skip.any() and np.mean(hhmmss_steps_s[is_skip] <= max_ordinary_s) >= 0.5:
        return True

    # Slower sampling hides the skips, but its steps are still more even as hhmmss.
    has_evidence = (
        np.count_nonzero(passes_minute) >= 2
        and numbers.min() >= ONE_O_CLOCK
        and np.ptp(numbers % 100) >= _MIN_SECONDS_RANGE
    )
    limit = _MAX_UNEVENNESS_RATIO * _unevenness(steps) - 1e-6  # rounding must not decide
    return bool(has_evidence and _unevenness(hhmmss_steps_s) < limit)


def _lower_median(steps: Floats) -> float:
    return float(np.quantile(steps, 0.5, method="lower"))


def _unevenness(steps: Floats) -> float:
    """Return the coefficient of variation."""
    return float(steps.std() / steps.mean())
