"""Checking a table's positions and times against the speeds that it states beside them."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pinch_gym.formats.tables.columns import TextColumns
from pinch_gym.formats.tables.header import MAX_NAME_LENGTH, Column
from pinch_gym.formats.text import clean_text
from pinch_gym.formats.traces.projection import to_metres
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.tracks import lengths, same_track, track_order
from pinch_gym.formats.units import METRES_PER_UNIT, Unit, metres_per, unit_label
from pinch_gym.support.arrays import Floats, Ints

_KMH_MPS = 1 / 3.6
_MPH_MPS = 0.44704
_KNOT_MPS = 1852 / 3600
# Units of speed in m/s, by their spelling without separators.
_MPS_PER_UNIT = {
    length + per_second: metres
    for length, metres in METRES_PER_UNIT.items()
    for per_second in ("s", "ps", "sec", "s1", "pers", "persecond")
}
_MPS_PER_UNIT |= dict.fromkeys(("kmh", "kph", "kmph", "kmhr", "kmh1"), _KMH_MPS)
_MPS_PER_UNIT |= {"mph": _MPH_MPS}
_MPS_PER_UNIT |= dict.fromkeys(("kn", "kt", "kts", "knots"), _KNOT_MPS)
_UNIT = f"(?:in)?(?P<unit>{'|'.join(_MPS_PER_UNIT)})?"
# The names of columns without their separators, by the key that the column is read under.
_NAMES = {
    "speed": re.compile(rf"(?:ground|gps|walking)?(?:speed|spd|velocity|vel){_UNIT}"),
    "vx": re.compile(rf"(?:(?:v|vel|velocity)x|xvel(?:ocity)?)(?:est)?{_UNIT}"),
    "vy": re.compile(rf"(?:(?:v|vel|velocity)y|yvel(?:ocity)?)(?:est)?{_UNIT}"),
}
_UNIT_IN_COMMENT = re.compile(
    r"(?:speed|velocit)\w*(?: units?)?(?: in |[:=(\[ ]+)([a-z/]+)", re.IGNORECASE
)

_MAX_COMPARED_ROWS = 50_000
_FAST_QUANTILE = 0.9  # somebody is moving at a quarter of this quantile of the speeds, or more
_STRIDES = (1, 2, 4, 8, 16, 32, 64, 128)  # the lengths of the stretches compared, in steps
_MIN_STRETCHES = 3
_MIN_STRAIGHTNESS = 0.97  # a stretch's chord over the sum of its two halves' chords
# By which factor the measured and the stated speeds may differ.
_PRECISE_TOLERANCE = 1.15  # under 30/25, the ratio of the nearest usual frame rates
_ROUGH_TOLERANCE = 3.0  # where noise or turns between samples leave the true speed open
_GUESSED_UNIT_TOLERANCE = 1.06  # a unit that nobody stated has to fit closely
_MIN_WALKING_MPS = 0.5
_MAX_WALKING_MPS = 2.0


class _ImpliedUnit(NamedTuple):
    """The range of units, in m/s, in which the stated speeds would match positions and times."""

    lowest_mps: float
    highest_mps: float
    is_precise: bool

    def fits(self, unit_mps: float, precise_tolerance: float = _PRECISE_TOLERANCE) -> bool:
        tolerance = precise_tolerance if self.is_precise else _ROUGH_TOLERANCE
        return self.lowest_mps / tolerance <= unit_mps <= self.highest_mps * tolerance


def speed_columns(columns: list[Column]) -> dict[str, Column]:
    """Find the column of speeds, or else both of the velocity along x and y."""
    found: dict[str, Column] = {}
    for column in columns:
        for key, pattern in _NAMES.items():
            if match := pattern.fullmatch(_without_separators(column.name)):
                found.setdefault(key, replace(column, unit=match["unit"] or column.unit))
    if "speed" in found:
        return {"speed": found["speed"]}
    return found if "vx" in found and "vy" in found else {}


def warn_if_speeds_differ(
    request: Request,
    samples: Samples,
    columns: TextColumns,
    optional: dict[str, Column],
    comments: str,
) -> None:
    """Warn if the stated speeds are not the samples', as with a wrong unit or frame rate."""
    keys = [key for key in _NAMES if key in optional]
    unit = request.unit or samples.unit or "m"
    if not keys or not (metres_per(unit) or unit == "deg"):
        return
    rows = track_order(samples.track_index, samples.values[:, 0])[:_MAX_COMPARED_ROWS]
    stated = _stated_speeds(columns.take(rows), keys)
    with np.errstate(all="ignore"):  # absurd values are refused later, with their line
        time_s = samples.values[rows, 0]
        points_m = to_metres(samples.values[rows, 1:], unit)
        implied = _implied_unit(samples.track_index[rows], time_s, points_m, stated)
    if implied is None:
        return

    typical = float(np.median(stated[stated > 0]))
    unit_mps = _stated_unit_mps(optional[keys[0]], comments)
    if implied.fits(unit_mps or 1.0):
        return
    if unit_mps is None and _fits_a_usual_unit(implied, unit, samples.unit, typical):
        return
    names = " and ".join(repr(optional[key].name) for key in keys)
    rate = f" and fps={request.fps:g}" if request.fps else ""
    request.warn(
        f"the typical speed by {names} is {typical * (unit_mps or 1):.3g} m/s, but "
        f"{typical * implied.highest_mps:.3g} m/s with positions in {unit_label(unit)}{rate}; "
        "check unit= (--unit), fps= (--fps) and the unit of time, or state the speed's unit in its "
        "heading, as in 'speed (km/h)'"
    )


def _without_separators(text: str) -> str:
    return re.sub(r"[\W_]", "", clean_text(text[:MAX_NAME_LENGTH]).lower())


def _stated_unit_mps(column: Column, comments: str) -> float | None:
    """Return the speeds' unit by the header or the comments; None if neither gives a known one."""
    for text in (column.unit or "", *_UNIT_IN_COMMENT.findall(comments)):
        if unit_mps := _MPS_PER_UNIT.get(_without_separators(text)):
            return unit_mps
    return None


def _stated_speeds(columns: TextColumns, keys: list[str]) -> Floats:
    """Return the speeds as written, with NaN where there is none."""
    components = columns.optional_numbers(*keys)
    speeds = components[0] if len(components) == 1 else np.hypot(*components)
    return np.where(np.isfinite(speeds) & (speeds >= 0), speeds, np.nan)  # -1 means unknown


def _implied_unit(
    track_index: Ints, time_s: Floats, points_m: Floats, stated: Floats
) -> _ImpliedUnit | None:
    """Divide the distance between sorted samples by the one that the stated speeds would cover.

    Noise lengthens short stretches and turns shorten long ones. So it takes the shortest stride at
    which tracks are straight, and otherwise gives the range over all strides.
    """
    if not (stated > 0).any():
        return None
    # While somebody stands, the positions show nothing but noise.
    is_moving = stated >= np.quantile(stated[stated > 0], _FAST_QUANTILE) / 4
    is_usable_step = same_track(track_index) & is_moving[:-1] & is_moving[1:]
    stated_steps = (stated[:-1] + stated[1:]) / 2 * np.diff(time_s)
    # Both are sums over the steps before each sample.
    stated_distance = np.append(0.0, np.where(is_usable_step, stated_steps, 0.0).cumsum())
    unusable_steps = np.append(0, (~is_usable_step).cumsum())

    def stretch_starts(stride: int) -> Ints:
        """Return the first rows of the stretches of this many steps that are all usable."""
        is_unbroken = unusable_steps[stride:] == unusable_steps[:-stride]
        return np.flatnonzero(is_unbroken & (stated_distance[stride:] > stated_distance[:-stride]))

    def chords_m(starts: Ints, stride: int) -> Floats:
        return lengths(points_m[starts + stride] - points_m[starts])

    def is_mostly_straight(stride: int) -> bool:
        starts = stretch_starts(2 * stride)
        halves_m = chords_m(starts, stride) + chords_m(starts + stride, stride)
        is_straight = chords_m(starts, 2 * stride) > _MIN_STRAIGHTNESS * halves_m
        return bool(is_straight.sum() > len(starts) / 2)

    ratios = []
    for stride in _STRIDES:
        starts = stretch_starts(stride)
        if len(starts) < _MIN_STRETCHES:
            break
        stated_lengths = stated_distance[starts + stride] - stated_distance[starts]
        ratio = float(np.median(chords_m(starts, stride) / stated_lengths))
        if is_mostly_straight(stride):
            return _ImpliedUnit(ratio, ratio, is_precise=True)
        ratios.append(ratio)
    if not ratios or not math.isfinite(sum(ratios)):
        return None
    return _ImpliedUnit(min(ratios), max(ratios), is_precise=False)


def _fits_a_usual_unit(
    implied: _ImpliedUnit, position_unit: Unit, unit_in_file: Unit | None, typical: float
) -> bool:
    """Return whether speeds without a stated unit agree in one that is usual for such a file."""
    metres = metres_per(position_unit)
    if metres is None:  # degrees and clock times leave little to get wrong
        return any(implied.fits(unit_mps) for unit_mps in (_KMH_MPS, _MPH_MPS, _KNOT_MPS))
    if implied.fits(_KMH_MPS, _GUESSED_UNIT_TOLERANCE):
        return True
    # The positions' unit per second fits even if the user gave a wrong unit. That shows only
    # where the numbers are a walking pace in m/s, and are none in the user's unit.
    seems_wrong = _is_walking_pace(typical) and not _is_walking_pace(typical * metres)
    file_confirms_unit = metres == metres_per(unit_in_file)
    return implied.fits(metres) and (file_confirms_unit or not seems_wrong)


def _is_walking_pace(speed_mps: float) -> bool:
    return _MIN_WALKING_MPS <= speed_mps <= _MAX_WALKING_MPS
