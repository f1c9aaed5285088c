"""Warnings for a trace that can be read, but is implausible."""

import numpy as np

from pinch_gym.formats.notes import Unit, spelled
from pinch_gym.formats.traces.jumps import JUMP_M, wild_samples
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.sorted_samples import (
    WAYPOINT_FORMATS,
    SortedSamples,
    step_speeds_mps,
)
from pinch_gym.support.arrays import Ints

# Typical speeds outside these limits point to a wrong unit or frame rate.
_SLOWEST_MPS, _FASTEST_ON_FOOT_MPS, _FASTEST_MPS = 0.005, 12.0, 70.0
_SIMULATORS = ("bonnmotion", "ns2", "one", "sumo")


def warn_of_doubts(request: Request, samples: Samples, trace: SortedSamples, lines: Ints) -> None:
    """`lines` says where each of the trace's samples came from."""
    if not _warn_of_absurd_speeds(request, trace, request.unit or samples.unit):
        _warn_of_jumps(request, trace, lines)
    if trace.format not in WAYPOINT_FORMATS:
        _warn_of_restarts(request, samples)
        _warn_of_single_samples(request, trace)


def _warn_of_absurd_speeds(request: Request, trace: SortedSamples, unit: Unit | None) -> bool:
    speeds_mps = step_speeds_mps(trace)
    moving_mps = speeds_mps[speeds_mps > 0]
    if not len(moving_mps):
        return False
    typical_mps = np.median(moving_mps)
    # A slow walk in centimetres looks like a drive in metres, until the user says which it is.
    on_foot = unit is None and trace.format not in _SIMULATORS
    if _SLOWEST_MPS <= typical_mps <= (_FASTEST_ON_FOOT_MPS if on_foot else _FASTEST_MPS):
        return False
    request.warn(
        f"the typical speed is {typical_mps:.3g} m/s with positions in {spelled(unit or 'm')}; "
        "if that is wrong, pass unit= (--unit), such as cm, mm or deg, or check fps= (--fps) "
        "and that times are seconds, not frames, milliseconds or a spreadsheet's days"
    )
    return True


def _warn_of_jumps(request: Request, trace: SortedSamples, lines: Ints) -> None:
    values, owners = trace.values, trace.owners
    step_s, step_m = np.diff(values[:, 0]), np.hypot(*np.diff(values[:, 1:], axis=0).T)
    step_m[np.diff(owners) != 0] = 0

    def warn(step: int, row: int, outcome: str) -> None:
        jump = f"jumps {step_m[step]:,.1f} m in {step_s[step]:.3g} s"
        request.warn(f"track {trace.ids[owners[row]]!r:.40} {jump}; {outcome}", lines[row])

    wild = wild_samples(trace)
    if wild.any():
        row = int(wild.argmax())
        # A track that begins in a wild run jumps only at its end.
        step = max(row - 1, 0) + int((step_m[max(row - 1, 0) :] > JUMP_M).argmax())
        outcome = f"a replay passes over such wild samples ({wild.sum():,} in all)"
        warn(step, row, f"{outcome} unless keep_jumps is set")
    leaps = (step_m > np.maximum(JUMP_M, _FASTEST_MPS * step_s)) & ~wild[:-1] & ~wild[1:]
    if leaps.any() and trace.format not in (*WAYPOINT_FORMATS, "sumo"):
        step = int(leaps.argmax())
        outcome = f"such jumps ({leaps.sum():,} in all) are replayed as they are"
        warn(step, step + 1, f"{outcome}, so check whether an id is used for several people")


def _warn_of_restarts(request: Request, samples: Samples) -> None:
    """In the file's own order, a clock that starts anew falls while the track walks on."""
    order = np.argsort(samples.owners, kind="stable")
    rows = order[1:][same := np.diff(samples.owners[order]) == 0]
    steps = np.diff(samples.values[order], axis=0)[same]
    step_s, distances = steps[:, 0], np.hypot(steps[:, 1], steps[:, 2])
    falls, rises = step_s < 0, step_s > 0
    if not 0 < falls.sum() <= rises.sum() / 4:
        return
    falls &= -step_s > max(10 * np.median(step_s[rises]), np.ptp(samples.values[:, 0]) / 2)
    falls &= (distances > 0) & (distances <= 2 * np.quantile(distances[rises], 0.9))
    if falls.any():
        request.warn(
            f"the time falls by {-step_s[falls][0]:,.6g} s while the track walks on; if the clock "
            "starts anew here, as at midnight, add a date column or let the times run on",
            samples.lines[rows[falls][0]],
        )


def _warn_of_single_samples(request: Request, trace: SortedSamples) -> None:
    owners = trace.owners
    alone = int((np.bincount(owners) == 1).sum())
    if alone > max(2, 0.8 * len(owners)):
        request.warn(
            f"{alone:,} of {len(trace.ids):,} tracks have one sample, so a replay holds almost "
            f"nobody; if the ids are row numbers, {request.naming}"
        )
