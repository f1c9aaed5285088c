"""Checking a table's positions and times against the speeds that it states beside them."""

import math
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pinch_gym.formats.headings import METRES_PER_UNIT, Heading, plain
from pinch_gym.formats.notes import Unit, metres_per, spelled
from pinch_gym.formats.numbers import parse_numbers
from pinch_gym.formats.table import Columns
from pinch_gym.formats.traces.build import projected_m
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError

_KMH, _MPH, _KNOT = 1 / 3.6, 0.44704, 1852 / 3600
# In m/s, by their spelling without separators.
_SPEED_UNITS = {
    length + per_second: metres
    for length, metres in METRES_PER_UNIT.items()
    for per_second in ("s", "ps", "sec", "s1", "pers", "persecond")
}
_SPEED_UNITS |= dict.fromkeys(("kmh", "kph", "kmph", "kmhr", "kmh1"), _KMH)
_SPEED_UNITS |= {"mph": _MPH} | dict.fromkeys(("kn", "kt", "kts", "knots"), _KNOT)
_UNIT = f"(?:in)?(?P<unit>{'|'.join(_SPEED_UNITS)})?"
# Headings without their separators, by the name under which the column is read.
_HEADINGS = {
    "speed": re.compile(rf"(?:ground|gps|walking)?(?:speed|spd|velocity|vel){_UNIT}"),
    **{
        f"v{axis}": re.compile(rf"(?:(?:v|vel|velocity){axis}|{axis}vel(?:ocity)?)(?:est)?{_UNIT}")
        for axis in "xy"
    },
}
_NOTED_UNIT = re.compile(r"(?:speed|velocit)\w*(?: units?)?(?: in |[:=(\[ ]+)([a-z/]+)", re.I)

_COMPARED_ROWS = 50_000
_LEAST_STRETCHES = 3
_STRIDES = (1, 2, 4, 8, 16, 32, 64, 128)  # in samples
_STRAIGHT = 0.97  # a stretch's chord over the sum of its two halves' chords
# How far the speeds may differ, as a factor. The first is under 30/25, the nearest usual frame
# rates. The second holds where noise or turns between samples leave the true speed open.
_CLOSE_FACTOR, _LOOSE_FACTOR = 1.15, 3.0
_GUESSED_UNIT_FACTOR = 1.06  # a unit that nobody stated has to fit closely
_WALKING_MPS = 0.5, 2.0


class _Comparison(NamedTuple):
    """The speed by positions and times in m/s, over the stated number, and its uncertainty."""

    least_ratio: float
    most_ratio: float
    is_close: bool

    def fits(self, unit_mps: float, close_factor: float = _CLOSE_FACTOR) -> bool:
        factor = close_factor if self.is_close else _LOOSE_FACTOR
        return self.least_ratio / factor <= unit_mps <= self.most_ratio * factor


def speed_columns(headings: list[Heading]) -> dict[str, Heading]:
    """Find the column of speeds, or else those of the velocity along x and y."""
    found: dict[str, Heading] = {}
    for heading in headings:
        for name, pattern in _HEADINGS.items():
            if match := pattern.fullmatch(_bare(heading.text)):
                found.setdefault(name, heading._replace(unit=match["unit"] or heading.unit))
    if "speed" in found:
        return {"speed": found["speed"]}
    return found if len(found) == 2 else {}


def warn_of_other_speeds(
    request: Request, samples: Samples, columns: Columns, headings: dict[str, Heading], notes: str
) -> None:
    """Warn if the stated speeds are not the samples', as with a wrong unit or frame rate."""
    names = [name for name in _HEADINGS if name in headings]
    unit = request.unit or samples.unit or "m"
    if not names or not (metres_per(unit) or unit == "deg"):
        return
    order = np.lexsort((samples.values[:, 0], samples.owners))[:_COMPARED_ROWS]
    stated = _stated_speeds(columns, names, order)
    time_s, positions = samples.values[order, 0], samples.values[order, 1:]
    with np.errstate(all="ignore"):  # absurd values are refused later, with their line
        points_m = projected_m(positions) if unit == "deg" else positions * (metres_per(unit) or 1)
        comparison = _compare(samples.owners[order], time_s, points_m, stated)
    if comparison is None:
        return
    typical = float(np.median(stated[stated > 0]))
    unit_mps = _unit_mps(headings[names[0]], notes)
    if comparison.fits(unit_mps or 1.0):
        return
    if unit_mps is None and _fits_another_unit(comparison, unit, samples.unit, typical):
        return
    listed = " and ".join(repr(headings[name].text) for name in names)
    rate = f" and fps={request.fps:g}" if request.fps else ""
    request.warn(
        f"the typical speed by {listed} is {typical * (unit_mps or 1):.3g} m/s, but "
        f"{typical * comparison.most_ratio:.3g} m/s with positions in {spelled(unit)}{rate}; check "
        "unit= (--unit), fps= (--fps) and the unit of time, or state the speed's unit in its "
        "heading, as in 'speed (km/h)'"
    )


def _bare(text: str) -> str:
    return re.sub(r"[\W_]", "", plain(text[:100]).lower())


def _unit_mps(heading: Heading, notes: str) -> float | None:
    """The speed's unit by its heading or the notes; None if neither gives a known one."""
    stated = [heading.unit or "", *_NOTED_UNIT.findall(notes)]
    return next(filter(None, (_SPEED_UNITS.get(_bare(each)) for each in stated)), None)


def _stated_speeds(columns: Columns, names: list[str], rows: Ints) -> Floats:
    """The speeds in these rows as written, with NaN where there is none."""
    cells = [columns.cells[name][rows] for name in (*names, "x", "y")]
    with suppress(InputError):
        # The positions may be what shows the decimal mark.
        *parts, _, _ = parse_numbers(cells, columns.error, columns.separator == ";")
        speeds = parts[0] if len(parts) == 1 else np.hypot(*parts)
        return np.where(np.isfinite(speeds) & (speeds >= 0), speeds, np.nan)  # -1 means unknown
    return np.full(len(rows), np.nan)


def _compare(owners: Ints, time_s: Floats, points_m: Floats, stated: Floats) -> _Comparison | None:
    """Compare the distance between samples with the one that the stated speeds would cover.

    Noise lengthens short steps and turns shorten long ones. So it takes the shortest stride at
    which tracks are straight, and otherwise gives the range over all strides.
    """
    if not (stated > 0).any():
        return None
    # While somebody stands, the positions show nothing but noise.
    moving = stated >= np.quantile(stated[stated > 0], 0.9) / 4
    usable = (np.diff(owners) == 0) & moving[:-1] & moving[1:]
    steps = np.where(usable, (stated[:-1] + stated[1:]) / 2 * np.diff(time_s), 0.0)
    covered = np.append(0.0, steps.cumsum())
    breaks = np.append(0, (~usable).cumsum())

    def stretches(stride: int) -> Ints:
        """The first rows of the unbroken stretches of this many steps."""
        unbroken = breaks[stride:] == breaks[:-stride]
        return np.flatnonzero(unbroken & (covered[stride:] > covered[:-stride]))

    def chords_m(firsts: Ints, stride: int) -> Floats:
        return np.asarray(np.hypot(*(points_m[firsts + stride] - points_m[firsts]).T))

    ratios = []
    for stride in _STRIDES:
        firsts, doubles = stretches(stride), stretches(2 * stride)
        if len(firsts) < _LEAST_STRETCHES:
            break
        stated_distances = covered[firsts + stride] - covered[firsts]
        ratios.append(float(np.median(chords_m(firsts, stride) / stated_distances)))
        halves_m = chords_m(doubles, stride) + chords_m(doubles + stride, stride)
        is_straight = chords_m(doubles, 2 * stride) > _STRAIGHT * halves_m
        if is_straight.sum() > len(doubles) / 2:
            return _Comparison(ratios[-1], ratios[-1], is_close=True)
    if not ratios or not math.isfinite(sum(ratios)):
        return None
    return _Comparison(min(ratios), max(ratios), is_close=False)


def _fits_another_unit(
    comparison: _Comparison, unit: Unit, files_unit: Unit | None, typical: float
) -> bool:
    """Whether speeds without a stated unit agree in one that is usual for such a file."""
    metres = metres_per(unit)
    if metres is None:  # degrees and clock times leave little to get wrong
        return any(map(comparison.fits, (_KMH, _MPH, _KNOT)))
    if comparison.fits(_KMH, _GUESSED_UNIT_FACTOR):
        return True
    # The positions' unit per second fits even if that unit is wrong. The numbers betray a wrong
    # one where they are a walking pace in m/s, and are none in that unit.
    slowest, fastest = _WALKING_MPS
    is_betrayed = slowest <= typical <= fastest and not slowest <= typical * metres <= fastest
    return comparison.fits(metres) and (metres == metres_per(files_unit) or not is_betrayed)
