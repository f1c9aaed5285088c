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
from pinch_gym.mobility.losses import NOTABLE_SHARE
from pinch_gym.mobility.replay import preview
from pinch_gym.mobility.segments import trace_segments
from pinch_gym.support.checks import check_integer, check_name, check_number
from pinch_gym.support.files.output import reserve_file, to_json

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")
_JSON_FIELDS = ("format", "tracks", "rows", "duration_s", "bounds_m", "median_speed_mps")
_MIN_SIDE_M = 0.1
_MAX_SIDE_M = 1e5
_MIN_GAP_S = 1e-6
_MAX_USERS = 1_000_000
_POINTS_PER_PATH = 10_000  # matplotlib cannot draw a much longer line in one piece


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
    length_m = check_number("length_m", length_m, _MIN_SIDE_M, _MAX_SIDE_M)
    width_m = check_number("width_m", width_m, _MIN_SIDE_M, _MAX_SIDE_M)
    if max_gap_s is not None:
        check_number("max_gap_s", max_gap_s, _MIN_GAP_S)
    if num_users is not None:
        check_integer("num_users", num_users, 1, _MAX_USERS)

    reservation = nullcontext() if plot is None else reserve_file(plot, overwrite)
    with reservation:
        loaded = load_trace(file, format, fps, unit, columns, only=only)
        peak_users, losses = within_memory(
            file, lambda: preview(loaded, length_m, width_m, num_users, max_gap_s)
        )
        if plot is not None:
            _plot_tracks(loaded, plot, max_gap_s)

    if max_gap_s is not None and loaded.format in WAYPOINT_FORMATS:
        warnings.warn(f"{file}: max_gap_s is ignored, as waypoints have no gaps", stacklevel=1)
    if "gaps" in losses and losses["gaps"].share > NOTABLE_SHARE:
        warnings.warn(f"{file}: in a replay, {losses['gaps'].message}", stacklevel=1)

    if json:
        summary = {field: getattr(loaded, field) for field in _JSON_FIELDS}
        if losses:
            summary["left_out"] = {cause: loss.share for cause, loss in losses.items()}
        print(to_json(summary))
    else:
        replay_lines = [f"up to {peak_users:,} at once in {length_m:g} m × {width_m:g} m"]
        replay_lines += [loss.message for loss in losses.values()]
        if not losses:
            replay_lines.append("nobody is left out")
        table = _summary_table(loaded, file)
        table.add_row("replay", Text("\n".join(replay_lines)))
        Console().print(table)


def _summary_table(loaded: Trace, file: Path) -> Table:
    name = "".join(letter if letter.isprintable() else "?" for letter in file.name)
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


def _plot_tracks(loaded: Trace, path: Path, max_gap_s: float | None) -> None:
    """Plot the tracks to a file, broken at their gaps, with a dot where each begins."""
    # Imported here, so that a summary does not wait for matplotlib.
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from pinch_gym.rendering.plots import COLORS, save_figure
    from pinch_studies.reports import figures

    legs = trace_segments(loaded, max_gap_s)
    # A row of NaN breaks a line, so one line per colour draws any number of tracks.
    after_gaps = np.flatnonzero(legs.start_s == legs.end_s) + 1
    first_legs = np.flatnonzero(np.diff(legs.person, prepend=-1))
    breaks = np.union1d(after_gaps, first_legs)
    points_m = np.insert(legs.start_m, breaks, np.nan, axis=0)
    people = np.insert(legs.person, breaks, legs.person[breaks - 1])
    num_colors = len(COLORS)

    @figures.for_print
    def draw() -> Figure:
        figure, (panel,) = figures.print_figure(3.0)
        for number in range(num_colors):
            color = figures.color(number)
            tracks_m = points_m[people % num_colors == number]
            starts_m = legs.start_m[first_legs[number::num_colors]]
            panel.plot(tracks_m[:, 0], tracks_m[:, 1], color=color, linewidth=0.5, alpha=0.7)
            panel.plot(starts_m[:, 0], starts_m[:, 1], ".", color=color, markersize=2.5)
        panel.set(xlabel="Position x (m)", ylabel="Position y (m)")
        panel.set_aspect("equal", adjustable="datalim")
        panel.locator_params(axis="x", nbins=4)  # map coordinates make long labels
        return figure

    with rc_context({"agg.path.chunksize": _POINTS_PER_PATH}):
        save_figure(draw(), path, dpi=None)
