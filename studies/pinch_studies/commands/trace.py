"""The `trace` command: what a movement file holds."""

import math
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pinch_gym.mobility.traces.legs import trace_legs
from pinch_gym.mobility.traces.load import load_trace
from pinch_gym.mobility.traces.trace import Trace
from pinch_gym.support.checks import check_name
from pinch_gym.support.files.output import claim, to_json

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")


def trace(
    file: Path,
    *,
    format: str | None = None,
    fps: float | None = None,
    unit: str | None = None,
    columns: str | None = None,
    plot: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> None:
    """Summarise a movement file, and plot its tracks.

    Args:
        file: The movement file, gzipped or not.
        format: csv, eth_ucy, obsmat, petrack, bonnmotion, ns2 or sumo, where the content does not
            settle it.
        fps: Frames per second, for a file that counts frames and does not state their rate.
        unit: The unit of x and y (m, cm, mm, km, ft, in, or deg for longitude and latitude).
        columns: What the columns hold, from left to right, as in time,id,x,y.
        plot: Draw the tracks to this PNG, PDF, SVG or JPG file.
        overwrite: Replace the plot if it exists.
        json: Print only JSON.
    """
    if plot is not None:
        check_name("kind of picture", plot.suffix.lower(), _PICTURE_SUFFIXES)
        claim(plot, overwrite)
    loaded = load_trace(file, format, fps, unit, columns)
    name = "".join(letter if letter.isprintable() else "?" for letter in file.name)
    if plot is not None:
        _draw(loaded, name, plot)
    if json:
        keys = ("format", "tracks", "rows", "duration_s", "bounds_m", "median_speed_mps")
        print(to_json({key: getattr(loaded, key) for key in keys}))
    else:
        Console().print(_summary(loaded, name))


def _summary(loaded: Trace, name: str) -> Table:
    x_min, y_min, x_max, y_max = loaded.bounds_m
    speed_mps = loaded.median_speed_mps
    table = Table(show_header=False, box=None)
    table.add_column(style="bold")
    table.add_row("file", Text(name))
    table.add_row("format", loaded.format)
    table.add_row("tracks", f"{loaded.tracks:,}")
    table.add_row("rows", f"{loaded.rows:,}")
    table.add_row("duration", f"{loaded.duration_s:,.2f} s")
    table.add_row("x", f"{x_min:.2f} to {x_max:.2f} m ({x_max - x_min:.2f} m long)")
    table.add_row("y", f"{y_min:.2f} to {y_max:.2f} m ({y_max - y_min:.2f} m wide)")
    table.add_row("median speed", "none" if math.isnan(speed_mps) else f"{speed_mps:.2f} m/s")
    return table


def _draw(loaded: Trace, name: str, path: Path) -> None:
    """The tracks as they would be replayed, with a dot where each begins."""
    from matplotlib import rc_context

    from pinch_gym.pictures.plots import COLORS, literal, new_figure, save_figure

    legs = trace_legs(loaded, None)
    # A row of NaN lifts the pen, so one line per colour draws any number of tracks.
    ends = np.flatnonzero(legs.start_s == legs.end_s) + 1
    firsts = np.flatnonzero(np.diff(legs.person, prepend=-1))
    breaks = np.union1d(ends, firsts)
    points_m = np.insert(legs.start_m, breaks, np.nan, axis=0)
    shades = np.insert(legs.person, breaks, legs.person[breaks - 1]) % len(COLORS)

    figure, (panel,) = new_figure(panel_in=(6.4, 5.6))
    for shade, color in enumerate(COLORS):
        panel.plot(*points_m[shades == shade].T, color=color, linewidth=0.8, alpha=0.7)
        starts_m = legs.start_m[firsts[shade :: len(COLORS)]]
        panel.plot(*starts_m.T, ".", color=color, markersize=4)
    title = f"{literal(name)}: {loaded.tracks:,} tracks over {loaded.duration_s:,.0f} s"
    panel.set(title=title, xlabel="x (m)", ylabel="y (m)")
    panel.set_aspect("equal", adjustable="datalim")
    with rc_context({"agg.path.chunksize": 10_000}):
        save_figure(figure, path)
