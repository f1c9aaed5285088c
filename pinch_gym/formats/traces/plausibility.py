"""Warnings for a trace that can be read, but is implausible."""

import numpy as np

from pinch_gym.formats.traces.jumps import MIN_JUMP_M, find_outliers
from pinch_gym.formats.traces.registry import format_named
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.sorted_samples import SortedSamples, step_speeds_mps, steps_of
from pinch_gym.formats.traces.tracks import lengths, same_track
from pinch_gym.formats.units import Unit, unit_label
from pinch_gym.support.arrays import Ints

# Typical speeds outside these limits point to a wrong unit or frame rate.
_MIN_SPEED_MPS = 0.005
_MAX_SPEED_ON_FOOT_MPS = 12.0
_MAX_SPEED_MPS = 70.0

# A clock has restarted where the time falls far, while the position takes an ordinary step.
_MIN_RISES_PER_FALL = 4  # with fewer, the rows are simply out of order
_MIN_FALL_IN_STEPS = 10
_ORDINARY_STEP_QUANTILE = 0.9  # a step up to twice this quantile is ordinary

_MAX_SINGLE_SAMPLE_SHARE = 0.8  # of all samples, that may each be a whole track


def warn_if_implausible(
    request: Request, samples: Samples, trace: SortedSamples, lines: Ints
) -> None:
    """Warn of each sign that a file was misread, or that its tracker was faulty.

    Args:
        request: What was asked for.
        samples: The samples as they were read, in the file's order.
        trace: The same, sorted and in metres.
        lines: The line that each of the trace's samples came from.
    """
    format = format_named(trace.format)
    speed_warning = _absurd_speed_warning(trace, request.unit or samples.unit)
    if speed_warning:
        request.warn(speed_warning)  # in the wrong unit, every step may look like a jump
    elif format.jumps_are_faults:
        _warn_of_jumps(request, trace, lines)
    if not format.has_waypoints:
        _warn_of_clock_restart(request, samples)
        _warn_of_single_samples(request, trace)


def _absurd_speed_warning(trace: SortedSamples, unit: Unit | None) -> str | None:
    """Return a warning if the median speed of those who move is out of all bounds."""
    speeds_mps = step_speeds_mps(trace)
    moving_mps = speeds_mps[speeds_mps > 0]
    if not len(moving_mps):
        return None
    typical_mps = np.median(moving_mps)
    # A slow walk in centimetres looks like a drive in metres, until the user says which it is.
    may_drive = unit is not None or format_named(trace.format).may_hold_vehicles
    max_mps = _MAX_SPEED_MPS if may_drive else _MAX_SPEED_ON_FOOT_MPS
    if _MIN_SPEED_MPS <= typical_mps <= max_mps:
        return None
    return (
        f"the typical speed is {typical_mps:.3g} m/s with positions in {unit_label(unit or 'm')}; "
        "if that is wrong, pass unit= (--unit), such as cm, mm or deg, or check fps= (--fps) "
        "and that times are seconds, not frames, milliseconds or a spreadsheet's days"
    )


def _warn_of_jumps(request: Request, trace: SortedSamples, lines: Ints) -> None:
    """Warn of the first outlier, and of the first jump from which its track does not return."""
    steps = steps_of(trace)
    length_m = np.where(steps.is_on_track, steps.length_m, 0.0)

    def warn(step: int, row: int, outcome: str) -> None:
        name = trace.ids[trace.track_index[row]]
        jump = f"jumps {length_m[step]:,.1f} m in {steps.duration_s[step]:.3g} s"
        request.warn(f"track {name!r:.40} {jump}; {outcome}", lines[row])

    is_outlier = find_outliers(trace)
    if is_outlier.any():
        row = int(is_outlier.argmax())
        # The jump leads into the outlier or, where a track begins with outliers, out of them.
        step_in = max(row - 1, 0)
        step = step_in + int((length_m[step_in:] > MIN_JUMP_M).argmax())
        outcome = f"a replay passes over such wild samples ({is_outlier.sum():,} in all)"
        warn(step, row, f"{outcome} unless keep_jumps is set")

    is_too_far = length_m > np.maximum(MIN_JUMP_M, _MAX_SPEED_MPS * steps.duration_s)
    is_lasting_jump = is_too_far & ~is_outlier[:-1] & ~is_outlier[1:]
    if is_lasting_jump.any():
        step = int(is_lasting_jump.argmax())
        outcome = f"such jumps ({is_lasting_jump.sum():,} in all) are replayed as they are"
        warn(step, step + 1, f"{outcome}, so check whether an id is used for several people")


def _warn_of_clock_restart(request: Request, samples: Samples) -> None:
    """Warn if, in the file's own order, the time falls far while a track walks on."""
    order = np.argsort(samples.track_index, kind="stable")
    is_on_track = same_track(samples.track_index[order])
    steps = np.diff(samples.values[order], axis=0)[is_on_track]
    duration_s = steps[:, 0]
    falls = duration_s < 0
    rises = duration_s > 0
    if not falls.any() or _MIN_RISES_PER_FALL * falls.sum() > rises.sum():
        return

    span_s = np.ptp(samples.values[:, 0])
    min_fall_s = max(_MIN_FALL_IN_STEPS * np.median(duration_s[rises]), span_s / 2)
    distances = lengths(steps[:, 1:])
    max_distance = 2 * np.quantile(distances[rises], _ORDINARY_STEP_QUANTILE)
    walks_on = (distances > 0) & (distances <= max_distance)
    is_restart = falls & (-duration_s > min_fall_s) & walks_on
    if is_restart.any():
        step = is_restart.argmax()
        row_after = order[1:][is_on_track][step]
        request.warn(
            f"the time falls by {-duration_s[step]:,.6g} s while the track walks on; if the clock "
            "starts anew here, as at midnight, add a date column or let the times run on",
            samples.lines[row_after],
        )


def _warn_of_single_samples(request: Request, trace: SortedSamples) -> None:
    """Warn if nearly every sample is a track of its own."""
    singles = int((np.bincount(trace.track_index) == 1).sum())
    if singles > max(2, _MAX_SINGLE_SAMPLE_SHARE * len(trace.values)):
        request.warn(
            f"{singles:,} of {len(trace.ids):,} tracks have one sample, so a replay holds almost "
            f"nobody; if the ids are row numbers, {request.how_to_name_columns}"
        )
