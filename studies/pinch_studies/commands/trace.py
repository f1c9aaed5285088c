"""The `trace` command: what a movement file holds."""

import math
import warnings
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pinch_gym.formats.text import within_memory
from pinch_gym.formats.traces.load import load_trace
from pinch_gym.formats.traces.sorted_samples import WAYPOINT_FORMATS
from pinch_gym.formats.traces.trace import Trace
from pinch_gym.mobility.legs import trace_legs
from pinch_gym.mobility.losses import NOTABLE_SHARE, Loss
from pinch_gym.mobility.replay import preview
from pinch_gym.support.checks import check_integer, check_name, check_number
from pinch_gym.support.files.output import reserve_file, to_json

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")


def trace(
    file: Path,
    *,
    format: str | None = None,
    fps: float | None = None,
    unit: str | None = None,
    columns: str | None = None,
    only: str | None = None,
    max_gap_s: float | None = None,
    length_m: float = 20.0,
    width_m: float = 20.0,
    num_users: int | None = None,
    plot: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> None:
    """Summarise a movement file and what a replay would leave out, and plot its tracks.

    Args:
        file: The movement file, gzipped or not.
        format: csv, eth_ucy, obsmat, petrack, vadere, jupedsim, trajnet, gpx, geolife, one,
            bonnmotion, ns2 or sumo, where the content does not settle it.
        fps: Frames per second, for a file that counts frames and does not state their rate.
        unit: The unit of x and y (a name such as m, cm or ft, a number of metres for pixels, or
            deg for longitude and latitude).
        columns: What the columns hold, from left to right, as in time,id,x,y.
        only: persons or vehicles, to read one kind from a SUMO file.
        max_gap_s: Someone unseen for longer is absent in between. By default each track's own
            sampling decides.
        length_m: The area's length, to see what cropping to it would leave out.
        width_m: The area's width.
        num_users: A number of slots, to see what they would leave out.
        plot: Draw the tracks to this PNG, PDF, SVG or JPG file.
        overwrite: Replace the plot if it exists.
        json: Print only JSON.
    """
    if plot is not None:
        check_name("kind of picture", plot.suffix.lower(), _PICTURE_SUFFIXES)
    area_m = (
        check_number("length_m", length_m, 0.1, 1e5),
        check_number("width_m", width_m, 0.1, 1e5),
    )
    if max_gap_s is not None:
        check_number("max_gap_s", max_gap_s, 1e-6)
    if num_users is not None:
        check_integer("num_users", num_users, 1, 1_000_000)
    name = "".join(letter if letter.isprintable() else "?" for letter in file.name)
    with nullcontext() if plot is None else reserve_file(plot, overwrite):
        loaded = load_trace(file, format, fps, unit, columns, only=only)
        peak, losses = within_memory(file, lambda: preview(loaded, *area_m, num_users, max_gap_s))
        if plot is not None:
            _draw(loaded, plot, max_gap_s)
    if max_gap_s is not None and loaded.format in WAYPOINT_FORMATS:
        warnings.warn(f"{file}: max_gap_s is ignored, as waypoints have no gaps", stacklevel=1)
    if "gaps" in losses and losses["gaps"].share > NOTABLE_SHARE:
        warnings.warn(f"{file}: in a replay, {losses['gaps'].message}", stacklevel=1)
    if json:
        keys = ("format", "tracks", "rows", "duration_s", "bounds_m", "median_speed_mps")
        left_out = {"left_out": {cause: loss.share for cause, loss in losses.items()}}
        print(to_json({key: getattr(loaded, key) for key in keys} | (left_out if losses else {})))
    else:
        table = _summary(loaded, name)
        table.add_row("replay", _replay(area_m, peak, losses))
        Console().print(table)


def _replay(area_m: tuple[float, float], peak: int, losses: dict[str, Loss]) -> Text:
    lines = [f"up to {peak:,} at once in {area_m[0]:g} m × {area_m[1]:g} m"]
    lines += [loss.message for loss in losses.values()] or ["nobody is left out"]
    return Text("\n".join(lines))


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


def _draw(loaded: Trace, path: Path, max_gap_s: float | None) -> None:
    """The tracks, broken at their gaps, with a dot where each begins."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from pinch_gym.rendering.plots import COLORS, save_figure
    from pinch_studies.reports import figures

    legs = trace_legs(loaded, max_gap_s)
    # A row of NaN lifts the pen, so one line per colour draws any number of tracks.
    ends = np.flatnonzero(legs.start_s == legs.end_s) + 1
    firsts = np.flatnonzero(np.diff(legs.person, prepend=-1))
    breaks = np.union1d(ends, firsts)
    points_m = np.insert(legs.start_m, breaks, np.nan, axis=0)
    shades = np.insert(legs.person, breaks, legs.person[breaks - 1]) % len(COLORS)

    @figures.for_print
    def draw() -> Figure:
        figure, (panel,) = figures.print_figure(3.0)
        for shade in range(len(COLORS)):
            color, starts_m = figures.color(shade), legs.start_m[firsts[shade :: len(COLORS)]]
            panel.plot(*points_m[shades == shade].T, color=color, linewidth=0.5, alpha=0.7)
            panel.plot(*starts_m.T, ".", color=color, markersize=2.5)
        panel.set(xlabel="Position x (m)", ylabel="Position y (m)")
        panel.set_aspect("equal", adjustable="datalim")
        panel.locator_params(axis="x", nbins=4)  # Map coordinates make long labels.
        return figure

    with rc_context({"agg.path.chunksize": 10_000}):
        save_figure(draw(), path, dpi=None)
