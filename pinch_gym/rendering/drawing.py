"""A frame: a room for each policy, above charts of the task's metrics over time."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from pinch_gym.rendering.charts import Chart, Limits, chart_type, readout
from pinch_gym.rendering.floor import room_aspect
from pinch_gym.rendering.layout import Layout, Size, lay_out
from pinch_gym.rendering.legend import legend_handles
from pinch_gym.rendering.plots import literal, new_figure
from pinch_gym.rendering.recording import Recording
from pinch_gym.rendering.room import RoomPanel
from pinch_gym.rendering.styles import MUTED_COLOR, POLICY_COLORS, TEXT_COLOR
from pinch_gym.rendering.window import Pixels
from pinch_gym.scenario import Scenario

_DPI = 100
_ROUNDING_ALLOWANCE_PX = 0.01  # so that the conversion to inches cannot take a pixel away
_TITLE_LETTER_PX = 10
_MIN_TITLE_LETTERS = 6
_READOUT_PX = 100  # kept free beside a title, in a room that is over twice as wide


class _Canvas(Protocol):
    """The methods of `FigureCanvasAgg` that blitting needs, which matplotlib leaves untyped."""

    def draw(self) -> None: ...
    def copy_from_bbox(self, bbox: object) -> object: ...
    def restore_region(self, region: object) -> None: ...
    def buffer_rgba(self) -> memoryview: ...


def layout_for(example: Recording, num_rooms: int, size: Size | None = None) -> Layout:
    """The layout of a frame for recordings with the scenario and task of `example`."""
    labels = [str(handle.get_label()) for handle in legend_handles(example, MUTED_COLOR)]
    return lay_out(room_aspect(example.scenario), num_rooms, len(example.charted), labels, size)


class Drawing:
    """Draws a room per title, for recordings with the scenario and task of `example`.

    A room shows that scenario, or else its own among `scenarios`. The background is kept between
    frames, and only what moves is drawn again (blitting).
    """

    def __init__(
        self,
        example: Recording,
        titles: Sequence[str],
        size: Size | None = None,
        scenarios: Sequence[Scenario] = (),
    ) -> None:
        num_rooms = len(titles)
        colors = POLICY_COLORS[:num_rooms]
        layout = layout_for(example, num_rooms, size)
        self._figure, panels = _figure_with(layout)
        self._canvas: _Canvas = FigureCanvasAgg(self._figure)

        self._rooms: list[RoomPanel] = []
        self._readouts: list[Text] = []
        scenarios = scenarios or [example.scenario] * num_rooms
        rooms = zip(panels, layout.rooms, titles, colors, scenarios, strict=False)
        for panel, box, title, color, scenario in rooms:
            self._rooms.append(RoomPanel(panel, scenario, color))
            is_in_first_column = box.left == layout.rooms[0].left
            panel.tick_params(labelleft=is_in_first_column)
            name = literal(_shortened(title, box.width))
            panel.set_title(name, loc="left", color=color, size=11, weight="bold", pad=3)
            readout_text = panel.set_title("", loc="right", color=TEXT_COLOR, size=10, pad=3)
            self._readouts.append(readout_text)

        self._charts: list[Chart] = []
        chart_panels = panels[num_rooms:]
        for panel, metric in zip(chart_panels, example.charted, strict=True):
            self._charts.append(chart_type(metric)(panel, metric, colors, example))
        for panel in chart_panels[:-1]:
            panel.tick_params(labelbottom=False)

        self._figure.legend(
            handles=legend_handles(example, colors[0] if num_rooms == 1 else MUTED_COLOR),
            loc="lower center",
            ncols=layout.legend_columns,
            frameon=False,
            fontsize=8.5,
            labelcolor=TEXT_COLOR,
            handlelength=1.5,
            handletextpad=0.4,
            columnspacing=1.3,
            borderaxespad=0.2,
        )
        self._limits: Limits | None = None
        self._background: object = None
        self._moving: list[Artist] = []

    def frame(self, recordings: Sequence[Recording], limits: Limits) -> Pixels:
        """Draw the last period of each recording, and return (height, width, 3) bytes."""
        if limits != self._limits:
            self._draw_background(limits)
        self._canvas.restore_region(self._background)
        self._moving = []
        for chart in self._charts:
            self._moving += chart.update(recordings)
        for room, text, recording in zip(self._rooms, self._readouts, recordings, strict=True):
            self._moving += room.update(recording)
            text.set_text(readout(recording))
            self._moving.append(text)
        for artist in self._moving:
            self._figure.draw_artist(artist)
        rgba: Pixels = np.asarray(self._canvas.buffer_rgba())
        return rgba.take([0, 1, 2], axis=2)

    def _draw_background(self, limits: Limits) -> None:
        """Draw everything that does not move, with these axes, and keep a copy of it."""
        self._limits = limits
        for chart in self._charts:
            chart.set_limits(limits)
        for text in self._readouts:
            text.set_text("")
        for artist in self._moving:
            artist.set_animated(True)  # which leaves it out of a full draw
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._figure.bbox)


def _figure_with(layout: Layout) -> tuple[Figure, list[Axes]]:
    """A figure of the layout's size, and its panels: first the rooms', then the charts'."""
    boxes = layout.rooms + layout.charts
    width, height = layout.size
    figure, panels = new_figure(1, len(boxes))
    figure.set_layout_engine("none")
    figure.set(dpi=_DPI, facecolor="white")
    figure.set_size_inches(
        (width + _ROUNDING_ALLOWANCE_PX) / _DPI, (height + _ROUNDING_ALLOWANCE_PX) / _DPI
    )
    for panel, box in zip(panels, boxes, strict=True):
        shares = (box.left / width, box.bottom / height, box.width / width, box.height / height)
        panel.set_position(shares)
    return figure, panels


def _shortened(title: str, room_width_px: int) -> str:
    """A title, without its middle if it is too long for the room."""
    free_px = room_width_px
    if room_width_px > 2 * _READOUT_PX:
        free_px -= _READOUT_PX
    letters = max(free_px // _TITLE_LETTER_PX, _MIN_TITLE_LETTERS)
    if len(title) <= letters:
        return title
    half = (letters - 1) // 2
    return f"{title[:half]}…{title[-half:]}"
