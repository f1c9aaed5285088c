"""Spans: the stretch of x that each waveguide covers, and the end at which it is fed."""

import itertools
from typing import NamedTuple

import numpy as np

from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.users import clip_rounding
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError, as_floats
from pinch_gym.support.units import SLACK_M

MIN_SPAN_M = 1e-3


class Feeds(NamedTuple):
    """How each antenna's waveguide is fed, shape (N·K,).

    Attributes:
        x_m: Where its feed is.
        direction: 1 if the wave runs towards higher x, and −1 if towards lower x.
    """

    x_m: Floats
    direction: Floats


def feeds_of(scenario: ScenarioFields) -> Feeds:
    """Return the feed of each antenna's waveguide."""
    if scenario.waveguide_spans_m is None:
        return Feeds(np.zeros(scenario.num_antennas), np.ones(scenario.num_antennas))
    spans_m = np.repeat(scenario.waveguide_spans_m, scenario.antennas_per_waveguide, axis=0)
    feed_m, end_m = spans_m.T
    return Feeds(feed_m, np.sign(end_m - feed_m))


def waveguide_bounds_m(scenario: ScenarioFields) -> tuple[Floats, Floats]:
    """Return the lowest and the highest x of each waveguide, each of shape (N,)."""
    low_m, high_m = scenario.antenna_bounds_m
    count = scenario.antennas_per_waveguide
    return low_m[..., ::count], high_m[..., ::count]


def site_ranges(scenario: ScenarioFields) -> tuple[Ints, Ints]:
    """Return `first` and `end`, each (N,): waveguide n has `sites_x_m[first[n]:end[n]]`."""
    sites_m = scenario.sites_x_m
    low_m, high_m = waveguide_bounds_m(scenario)
    return sites_m.searchsorted(low_m, "left"), sites_m.searchsorted(high_m, "right")


def sites_by_waveguide(scenario: ScenarioFields) -> list[Floats]:
    """Return the x of the sites that lie in each waveguide's span."""
    sites_m = scenario.sites_x_m
    return [sites_m[first:end] for first, end in zip(*site_ranges(scenario), strict=True)]


def checked_spans(scenario: ScenarioFields) -> tuple[tuple[float, float], ...] | None:
    """Return the setting `waveguide_spans_m` as tuples. Check `waveguide_offsets_m` first."""
    if scenario.waveguide_spans_m is None:
        return None
    spans_m = as_floats("waveguide_spans_m", scenario.waveguide_spans_m)
    count = scenario.num_waveguides
    if spans_m.shape != (count, 2):
        raise InputError(
            f"waveguide_spans_m must hold a [feed_x, end_x] for each of num_waveguides={count}, "
            f"such as {[[0, 5], [20, 15]]} for two; not {spans_m.tolist()!r:.60}"
        )
    spans_m = clip_rounding(spans_m, 0, scenario.length_m)
    spans = tuple((feed_m, end_m) for feed_m, end_m in spans_m.tolist())
    for n, (feed_m, end_m) in enumerate(spans):
        given = f"waveguide_spans_m[{n}] is [{feed_m:g}, {end_m:g}]"
        if not (0 <= feed_m <= scenario.length_m and 0 <= end_m <= scenario.length_m):
            raise InputError(
                f"{given}, which leaves the room; keep both ends in [0, {scenario.length_m:g}] m, "
                "or raise length_m"
            )
        if abs(end_m - feed_m) < MIN_SPAN_M - SLACK_M:
            raise InputError(f"{given}; put its end at least {MIN_SPAN_M:g} m from its feed")
    _check_segments(scenario.waveguide_y_m, spans_m)
    return spans


def _check_segments(y_m: Floats, spans_m: Floats) -> None:
    """Refuse two spans at one y that overlap. They may touch."""
    low_m, high_m = spans_m.min(axis=1), spans_m.max(axis=1)
    for left, right in itertools.pairwise(np.lexsort((low_m, y_m))):
        if y_m[left] == y_m[right] and low_m[right] < high_m[left] - SLACK_M:
            raise InputError(
                f"waveguide_spans_m[{left}] and [{right}] both run at y = {y_m[left]:g} m, and "
                f"overlap from x = {low_m[right]:g} m; shorten one, or give them different "
                "waveguide_offsets_m"
            )
