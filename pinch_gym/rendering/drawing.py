"""A frame: rooms side by side, above the task's figures over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg

from pinch_gym.rendering.charts import Chart, Limits, limits_for, readout
from pinch_gym.rendering.layout import Layout, Size, lay_out
from pinch_gym.rendering.plots import COLORS, literal, new_figure
from pinch_gym.rendering.recording import Recording
from pinch_gym.rendering.room import CLEAR, INK, MUTED, Room, legend_handles, room_aspect
from pinch_gym.rendering.window import Pixels

__all__ = ["POLICY_COLORS", "Drawing", "layout_for", "limits_for"]

POLICY_COLORS = tuple(color for color in COLORS if color != CLEAR)[:6]
_DPI = 100


def layout_for(example: Recording, count: int, size: Size | None = None) -> Layout:
    labels = [str(each.get_label()) for each in legend_handles(example, MUTED)]
    return lay_out(room_aspect(example.scenario), count, len(example.charted), labels, size)


class Drawing:
    """Draws a room per title, for recordings with the scenario and task of `example`.

    The background is kept between frames, and only what moves is drawn again.
    """

    def __init__(self, example: Recording, titles: Sequence[str], size: Size | None = None) -> None:
        count, layout = len(titles), layout_for(example, len(titles), size)
        self._figure, panels = new_figure(1, count + len(example.charted))
        self._canvas: Any = FigureCanvasAgg(self._figure)
        self._figure.set_layout_engine("none")
        self._figure.set(dpi=_DPI, facecolor="white")
        # A little over, so that rounding cannot take a pixel away.
        self._figure.set_size_inches(*(np.add(layout.size, 0.01) / _DPI))
        for panel, box in zip(panels, layout.rooms + layout.charts, strict=True):
            panel.set_position(tuple(np.divide(box, layout.size * 2)))
        colors, (left_px, _, room_px, _) = POLICY_COLORS[:count], layout.rooms[0]
        self._rooms, self._readouts = [], []
        letters = max((room_px - 100 * (room_px > 200)) // 10, 6)
        for panel, box, title, color in zip(panels, layout.rooms, titles, colors, strict=False):
            self._rooms.append(Room(panel, example, color))
            panel.tick_params(labelleft=box[0] == left_px)
            name = literal(_shortened(title, letters))
            panel.set_title(name, loc="left", color=color, size=11, weight="bold", pad=3)
            self._readouts.append(panel.set_title("", loc="right", color=INK, size=10, pad=3))
        self._charts = [
            Chart(panel, key, colors, example.has_reference)
            for panel, key in zip(panels[count:], example.charted, strict=True)
        ]
        for panel in panels[count:-1]:
            panel.tick_params(labelbottom=False)
        self._figure.legend(
            handles=legend_handles(example, colors[0] if count == 1 else MUTED),
            loc="lower center",
            ncols=layout.legend_columns,
            frameon=False,
            fontsize=8.5,
            labelcolor=INK,
            handlelength=1.5,
            handletextpad=0.4,
            columnspacing=1.3,
            borderaxespad=0.2,
        )
        self._limits: Limits | None = None
        self._background: Any = None
        self._moving: list[Artist] = []

    def frame(self, recordings: Sequence[Recording], limits: Limits) -> Pixels:
        """The last period of each recording, as (height, width, 3) bytes."""
        if limits != self._limits:
            self._draw_background(limits)
        self._canvas.restore_region(self._background)
        self._moving = [artist for chart in self._charts for artist in chart.update(recordings)]
        for room, text, recording in zip(self._rooms, self._readouts, recordings, strict=True):
            text.set_text(readout(recording))
            self._moving += [*room.update(recording), text]
        for artist in self._moving:
            self._figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba()).take([0, 1, 2], axis=2)

    def _draw_background(self, limits: Limits) -> None:
        self._limits = limits
        for chart in self._charts:
            chart.set_limits(limits)
        for text in self._readouts:
            text.set_text("")
        for artist in self._moving:
            artist.set_animated(True)  # which leaves it out of a full draw
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._figure.bbox)


def _shortened(text: str, letters: int) -> str:
    half = (letters - 1) // 2
    return text if len(text) <= letters else f"{text[:half]}…{text[-half:]}"
