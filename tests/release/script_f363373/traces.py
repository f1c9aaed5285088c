"""The further trace formats, and traces that are built in memory."""

import contextlib
import sqlite3

import numpy as np
from script_tools import attributes, episode

from pinch_gym import Scenario, Trace, load_trace
from script_f363373.common import small

FILES = {
    "gpx": "inputs/walk.gpx",
    "geolife": "inputs/walk.plt",
    "one": "inputs/one.txt",
    "trajnet": "inputs/walk.ndjson",
    "vadere": "inputs/walk.traj",
    "jupedsim": "walk.sqlite",
}
JUPEDSIM = """
CREATE TABLE trajectory_data (frame, id, pos_x, pos_y);
INSERT INTO trajectory_data VALUES (0, 7, 1, 2), (4, 7, 1.5, 2.25), (8, 7, 2, 2.5);
CREATE TABLE metadata (key, value);
INSERT INTO metadata VALUES ('version', '2'), ('fps', '8.0');
"""
UNITS = "m", "dm", "cm", "mm", "um", "km", "in", "ft", "yd", "mi", 0.02


def content(trace):
    names = "format", "ids", "tracks", "rows", "duration_s", "bounds_m", "median_speed_mps"
    return attributes(trace, *names) | {"track": trace.track(trace.ids[0])}


def trace_formats():
    with contextlib.closing(sqlite3.connect("walk.sqlite")) as connection:
        connection.executescript(JUPEDSIM)
    result = {name: {"float32": content(load_trace(path, name))} for name, path in FILES.items()}
    for kind in "persons", "vehicles":
        result[kind] = content(load_trace("inputs/walk.xml", only=kind))
    return result | {
        "detected": [load_trace(path).format for path in FILES.values()],
        "units": [load_trace("inputs/walk.csv", unit=unit).bounds_m for unit in UNITS],
    }


def traces_in_memory():
    frames = np.arange(8.0)
    people = ["ann", "bob"] * 4
    listed = Trace.from_arrays(time=frames, x=50 * frames, y=frames**2, id=people, fps=2, unit="cm")
    grid_m = np.column_stack([frames, np.where(frames < 5, 9 - frames, np.nan)])
    table = {"when": frames, "who": people, "east": 10 * frames, "north": frames}
    framed = Trace.from_dataframe(
        data=table, time="when", x="east", y="north", id="who", fps=2, unit="dm"
    )
    degrees = Trace.from_arrays(frames, 11 + 1e-5 * frames, 48 + 1e-5 * frames, unit="deg")
    stored = Scenario(mobility=listed).to_dict()
    return {
        "listed": content(listed),
        "grid": content(Trace.from_arrays(frames, grid_m, grid_m / 2)),
        "framed": content(framed),
        "float32": content(degrees),
        "stored": stored["mobility"],
        "replays": {
            name: episode(small(mobility=mobility, reference=None))
            for name, mobility in {
                "bare": listed,
                "stored": stored["mobility"],
                "settings": {"model": "trace", "trace": framed, "fit": "scale", "window_s": 2},
                "only": {"model": "trace", "path": "inputs/walk.xml", "only": "persons"},
                "mended": wild(keep_jumps=False),
                "wild": wild(keep_jumps=True),
            }.items()
        },
    }


def wild(keep_jumps):
    """A replay of the seconds around a wild sample."""
    window = {"fit": "scale", "time_range_s": [5, 7], "window_s": 2}
    return {"model": "trace", "path": "inputs/wild.csv", "keep_jumps": keep_jumps} | window


SECTIONS = trace_formats, traces_in_memory
