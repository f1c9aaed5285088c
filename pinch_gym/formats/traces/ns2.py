"""ns-2 movement files. They are written in Tcl, but are only ever matched, never run."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pinch_gym.formats.text import Source, line_error
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.support.arrays import Floats

_NUMBER = r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)"
_COMMAND = re.compile(
    rf"""\s*(?P<timed>\$ns_?\s+at\s+{_NUMBER}\s+["{{]\s*\\?)?
    \$node_?\((\d+)\)\s+
    (?:set\s+([XYZ])_\s+{_NUMBER}|setdest\s+{_NUMBER}\s+{_NUMBER}\s+{_NUMBER})
    (?(timed)\s*["}}])\s*(?:;\s*)?(?:\#.*\s*)?""",
    re.VERBOSE,
)
_IGNORED = re.compile(r"\s*(?:$|#|set\s+god_|.*\$god_)")
# A jump takes this long, and a pause that is shorter is only rounding in the file.
_INSTANT_S = 1e-6
_SET_DEST, _SET_X, _SET_Y = range(3)


def looks_like_ns2(head: list[str]) -> bool:
    return any(line.lstrip().startswith(("$node_", "$ns", "$god_", "set god_")) for line in head)


def read_ns2(request: Request, lines: Iterator[str]) -> Samples:
    # For each node, rows of (time, kind, x, y, speed, line); a start has the time -inf.
    commands: dict[str, array[float]] = defaultdict(lambda: array("d"))
    legs = 0
    for number, line in enumerate(lines, 1):
        if match := _COMMAND.fullmatch(line):
            _, at, node, axis, value, x, y, speed = match.groups()
            if axis is None:
                legs += 1
                row = (float(at or 0), _SET_DEST, float(x), float(y), float(speed), number)
                commands[node].extend(row)
            elif axis != "Z":
                time_s = float(at) if at else -math.inf
                kind = _SET_X if axis == "X" else _SET_Y
                commands[node].extend((time_s, kind, float(value), float(value), 0, number))
        elif not _IGNORED.match(line):
            raise line_error(
                request.path,
                number,
                f"{line.strip()[:60]!r} is not an ns-2 'set X_' or 'setdest' command with plain "
                "numbers; correct it or comment it out",
            )
    tracks = [_follow(request.path, np.reshape(each, (-1, 6))) for each in commands.values()]
    points = np.concatenate([np.empty((0, 4)), *tracks])
    owners = np.repeat(np.arange(len(tracks)), np.array([len(each) for each in tracks], np.int64))
    return Samples(
        "ns2", list(commands), owners, points[:, :3], points[:, 3].astype(np.int64), rows=legs
    )


def _follow(path: Source, commands: Floats) -> Floats:
    """One node's waypoints, as rows of (t, x, y, line)."""
    points = [[0.0, math.nan, math.nan, float(commands[0, 5])]]
    for time_s, kind, x, y, speed, line in commands[commands[:, 0].argsort(kind="stable")].tolist():
        if speed < 0 or -math.inf < time_s < 0:
            raise line_error(path, int(line), "a time or speed is negative; correct it")
        placed = not math.isnan(points[0][1] + points[0][2])
        if kind != _SET_DEST:
            if placed and time_s > 0:
                _jump(points, time_s, line)
            points[-1][1 if kind == _SET_X else 2] = x
        elif placed:
            _stop(points, time_s, line)
            now_s, here_x, here_y, _ = points[-1]
            if speed > 0 and (distance := math.hypot(x - here_x, y - here_y)) > _INSTANT_S * speed:
                points.append([now_s + distance / speed, x, y, line])
        else:
            break
    if math.isnan(points[0][1] + points[0][2]):
        message = "this node has no starting position; add its 'set X_' and 'set Y_' lines"
        raise line_error(path, int(points[0][3]), message)
    return np.array(points)


def _stop(points: list[list[float]], time_s: float, line: float) -> None:
    """Make the last waypoint the node's place at `time_s`, cutting short a leg under way."""
    end_s, x, y, _ = points[-1]
    if end_s < time_s - _INSTANT_S:
        points.append([time_s, x, y, line])
    elif end_s > time_s + _INSTANT_S:
        points.pop()
        start_s, from_x, from_y, _ = points[-1]
        if time_s > start_s + _INSTANT_S:
            done = (time_s - start_s) / (end_s - start_s)
            points.append(
                [time_s, from_x + done * (x - from_x), from_y + done * (y - from_y), line]
            )


def _jump(points: list[list[float]], time_s: float, line: float) -> None:
    """Add a waypoint for a timed `set` to change, unless the other axis has just added it."""
    if len(points) > 1 and points[-1][0] == time_s and time_s - points[-2][0] < 4 * _INSTANT_S:
        return
    _stop(points, time_s - 2 * _INSTANT_S, line)
    points.append([time_s, *points[-1][1:3], line])
