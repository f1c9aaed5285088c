"""ns-2 movement files. They are written in Tcl, but are only ever matched, never run.

$node_(0) set X_ 5.0                          where a node starts
$ns_ at 2.0 "$node_(0) setdest 9.0 4.0 1.5"   from 2 s on, it heads for (9, 4) at 1.5 m/s
$ns_ at 8.0 "$node_(0) set X_ 1.0"            at 8 s, it jumps
"""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pinch_gym.formats.text import Source, line_error
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.trace_format import Evidence, TraceFormat
from pinch_gym.support.arrays import Floats

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_COMMAND = re.compile(
    rf"""
    \s*(?:\$ns_?\s+at\s+(?P<time>{_NUMBER})\s+["{{]\s*\\?)?
    \$node_?\((?P<node>\d+)\)\s+
    (?:
        set\s+(?P<axis>[XYZ])_\s+(?P<value>{_NUMBER})
        |setdest\s+(?P<x>{_NUMBER})\s+(?P<y>{_NUMBER})\s+(?P<speed>{_NUMBER})
    )
    (?(time)\s*["}}])               # a timed command closes its quote
    \s*(?:;\s*)?(?:\#.*\s*)?
    """,
    re.VERBOSE,
)
_IGNORED = re.compile(r"\s*(?:$|#|set\s+god_|.*\$god_)")  # "god" holds hop counts for routing
# A jump takes twice this long, and a pause that is shorter is only rounding in the file.
_INSTANT_S = 1e-6

# Files have millions of commands, so each is kept as a row of plain numbers:
# (time, kind, x, y, speed, line). A `set` has its value as both x and y.
_COMMAND_WIDTH = 6
_SET_DEST, _SET_X, _SET_Y = range(3)
_BEFORE_THE_START = -math.inf  # the time of a `set` that has none
# A waypoint is a list of these four.
_TIME, _X, _Y, _LINE = range(4)
_Waypoints = list[list[float]]


def recognise(request: Request, head: list[str]) -> bool:
    return any(line.lstrip().startswith(("$node_", "$ns", "$god_", "set god_")) for line in head)


def read(request: Request, lines: Iterator[str]) -> Samples:
    """Collect each node's commands, and follow them to get its waypoints."""
    commands: dict[str, array[float]] = defaultdict(lambda: array("d"))
    num_setdest = 0
    for number, line in enumerate(lines, 1):
        if match := _COMMAND.fullmatch(line):
            time, node, axis, value, x, y, speed = match.groups()
            if axis is None:
                num_setdest += 1
                row = (float(time or 0), _SET_DEST, float(x), float(y), float(speed), number)
                commands[node].extend(row)
            elif axis != "Z":
                time_s = float(time) if time else _BEFORE_THE_START
                kind = _SET_X if axis == "X" else _SET_Y
                commands[node].extend((time_s, kind, float(value), float(value), 0, number))
        elif not _IGNORED.match(line):
            raise line_error(
                request.path,
                number,
                f"{line.strip()[:60]!r} is not an ns-2 'set X_' or 'setdest' command with plain "
                "numbers; correct it or comment it out",
            )
    tracks = [
        _follow(request.path, np.reshape(rows, (-1, _COMMAND_WIDTH))) for rows in commands.values()
    ]
    counts = np.array([len(track) for track in tracks], np.int64)
    waypoints = np.concatenate([np.empty((0, 4)), *tracks])
    return Samples(
        FORMAT.name,
        ids=list(commands),
        track_index=np.repeat(np.arange(len(tracks)), counts),
        values=waypoints[:, :_LINE],
        lines=waypoints[:, _LINE].astype(np.int64),
        rows=num_setdest,
    )


def _follow(path: Source, commands: Floats) -> Floats:
    """Carry out one node's commands in time order, and return its waypoints, shape (K, 4)."""
    first_line = float(commands[0, -1])
    waypoints = [[0.0, math.nan, math.nan, first_line]]
    in_time_order = commands[commands[:, 0].argsort(kind="stable")]
    has_start = False
    for time_s, kind, x, y, speed, line in in_time_order.tolist():
        if speed < 0 or _BEFORE_THE_START < time_s < 0:
            raise line_error(path, int(line), "a time or speed is negative; correct it")
        if kind == _SET_DEST:
            if not has_start:
                break
            _stop(waypoints, time_s, line)
            now_s, here_x, here_y, _ = waypoints[-1]
            distance = math.hypot(x - here_x, y - here_y)
            if speed > 0 and distance > _INSTANT_S * speed:
                waypoints.append([now_s + distance / speed, x, y, line])
        else:
            if has_start and time_s > 0:
                _begin_jump(waypoints, time_s, line)
            if kind == _SET_X:
                waypoints[-1][_X] = x
            else:
                waypoints[-1][_Y] = y
            has_start = not math.isnan(waypoints[0][_X] + waypoints[0][_Y])
    if not has_start:
        message = "this node has no starting position; add its 'set X_' and 'set Y_' lines"
        raise line_error(path, int(waypoints[0][_LINE]), message)
    return np.array(waypoints)


def _stop(waypoints: _Waypoints, time_s: float, line: float) -> None:
    """Make the last waypoint the node's place at `time_s`, cutting short a leg under way."""
    end_s, end_x, end_y, _ = waypoints[-1]
    if end_s < time_s - _INSTANT_S:  # it has arrived, and has waited since
        waypoints.append([time_s, end_x, end_y, line])
    elif end_s > time_s + _INSTANT_S:
        waypoints.pop()
        start_s, start_x, start_y, _ = waypoints[-1]
        if time_s > start_s + _INSTANT_S:
            progress = (time_s - start_s) / (end_s - start_s)
            x = start_x + progress * (end_x - start_x)
            y = start_y + progress * (end_y - start_y)
            waypoints.append([time_s, x, y, line])


def _begin_jump(waypoints: _Waypoints, time_s: float, line: float) -> None:
    """Add a waypoint for a timed `set` to change, unless the other axis has just added it."""
    is_jumping = (
        len(waypoints) > 1
        and waypoints[-1][_TIME] == time_s
        and time_s - waypoints[-2][_TIME] < 4 * _INSTANT_S
    )
    if not is_jumping:
        _stop(waypoints, max(time_s - 2 * _INSTANT_S, 0.0), line)
        waypoints.append([time_s, waypoints[-1][_X], waypoints[-1][_Y], line])


FORMAT = TraceFormat(
    name="ns2",
    aliases=("ns_2",),
    read=read,
    recognise=recognise,
    evidence=Evidence.KEYWORD,
    has_units_in_comments=True,
    has_waypoints=True,
    may_hold_vehicles=True,
)
