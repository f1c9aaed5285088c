"""Placing a trace in the area: centring it, and scaling or cropping one that is too large."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pinch_gym.formats.traces.jumps import bulk_corners_m
from pinch_gym.formats.traces.trace import Trace, samples_of
from pinch_gym.mobility.segments import Segments
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError

_SIZE_ROUNDING = 1e-12  # relative; a trace of exactly the area's size fits


class NobodyEntersError(InputError):
    """Cropping a trace to the area leaves nothing of it."""


class Placement(NamedTuple):
    """A trace's segments in the area's coordinates."""

    segments: Segments
    outliers: int  # how many samples were ignored in finding the centre


def extent_of_m(trace: Trace) -> Floats:
    """Return the length and the width of a trace's bounding box."""
    low_m, high_m = np.reshape(trace.bounds_m, (2, 2))
    return np.asarray(high_m - low_m)


def place_in_area(
    trace: Trace,
    segments: Segments,
    low_m: Floats,
    high_m: Floats,
    fit: str | None,
    keep_jumps: bool,
) -> Placement:
    """Centre a trace's segments in the area with the corners `low_m` and `high_m`, each (x, y).

    `fit` and `keep_jumps` are the settings of `open_replay`.
    """
    corners_m = np.reshape(trace.bounds_m, (2, 2))
    extent_m = extent_of_m(trace)
    area_m = high_m - low_m
    area_centre_m = (low_m + high_m) / 2
    size_ratio = float((extent_m / area_m).max())
    if size_ratio <= 1 + _SIZE_ROUNDING:
        return Placement(_centred(segments, corners_m, area_centre_m), outliers=0)
    if fit == "scale":
        return Placement(_centred(segments, corners_m, area_centre_m, 1 / size_ratio), outliers=0)

    sizes = (
        f"the trace spans {extent_m[0]:.6g} m × {extent_m[1]:.6g} m "
        f"but the area is {area_m[0]:g} m × {area_m[1]:g} m"
    )
    if fit is None:
        raise InputError(
            f'{sizes}; enlarge length_m and width_m, or add to its mobility settings fit="scale" '
            '(shrinks distances and speeds) or fit="crop" (people are absent while outside)'
        )
    outliers = 0
    if not keep_jumps:
        corners_m, outliers = bulk_corners_m(samples_of(trace))
    cropped = _cropped(_centred(segments, corners_m, area_centre_m), low_m, high_m)
    if len(cropped.person) == 0:
        raise NobodyEntersError(f'{sizes}, and nobody enters it; enlarge it or use fit="scale"')
    return Placement(cropped, outliers)


def _centred(
    segments: Segments, corners_m: Floats, centre_m: Floats, scale: float = 1.0
) -> Segments:
    """Move the middle of the box `corners_m` to `centre_m`, and scale the segments about it."""
    start_m = (segments.start_m - corners_m.mean(axis=0)) * scale + centre_m
    return replace(segments, start_m=start_m, velocity_mps=segments.velocity_mps * scale)


def _cropped(segments: Segments, low_m: Floats, high_m: Floats) -> Segments:
    """Keep the parts of the segments that lie within a box, by Liang–Barsky line clipping."""
    # Along each axis, find how long after its start a segment comes between the two walls, and
    # leaves again. One that does not move along the axis is between them always or never.
    moving = segments.velocity_mps != 0
    starts_inside = (low_m <= segments.start_m) & (segments.start_m <= high_m)
    to_walls_m = np.stack([low_m - segments.start_m, high_m - segments.start_m])
    to_walls_s = to_walls_m / np.where(moving, segments.velocity_mps, 1.0)
    enters_if_still_s = np.where(starts_inside, 0.0, np.inf)
    enters_s = np.where(moving, to_walls_s.min(axis=0), enters_if_still_s)
    leaves_s = np.where(moving, to_walls_s.max(axis=0), np.inf)

    start_s = segments.start_s + np.maximum(enters_s.max(axis=1), 0.0)
    end_s = np.minimum(segments.start_s + leaves_s.min(axis=1), segments.end_s)
    kept = start_s <= end_s
    return segments.take(kept).trimmed(start_s[kept], end_s[kept])
