"""A frame: rooms side by side, above the power over time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.ticker import MaxNLocator

from pinch_gym.pictures.plots import COLORS, literal, new_figure
from pinch_gym.pictures.recording import Curves, Recording
from pinch_gym.pictures.room import CLEAR, INK, MUTED, Room, legend_handles, room_aspect
from pinch_gym.pictures.window import Pixels

POLICY_COLORS = tuple(color for color in COLORS if color != CLEAR)[:6]
_DPI = 100
# The layout, in pixels.
_LEFT, _RIGHT, _GAP, _HEADING, _TICKS, _CHART, _LEGEND_ROW = 58, 18, 14, 30, 22, 104, 20
_ONE_ROW_LEGEND = 760
_BLOCK = 16  # video encoders want whole blocks


class Limits(NamedTuple):
    time_s: tuple[float, float]
    power_dbm: tuple[float, float]
    outage: tuple[float, float]


def limits_for(recordings: Sequence[Recording], first_step: int, last_step: int) -> Limits:
    """Axes that hold every curve. They are rounded, so that they seldom change."""
    curves = [each.curves() for each in recordings]
    values_dbm = np.concatenate([[each.power_dbm, each.reference_dbm] for each in curves], None)
    values_dbm = values_dbm[np.isfinite(values_dbm)]
    low_dbm, high_dbm = (values_dbm.min(), values_dbm.max()) if len(values_dbm) else (0, 0)
    step_db = 2 ** math.ceil(math.log2(max((high_dbm - low_dbm) / 8, 2)))
    scenario = recordings[0].scenario
    outage = max(np.nan_to_num(each.mean_outage).max() for each in curves)
    fifths = 5 if scenario.tx_power_dbm is None else math.floor(5 * outage) + 1
    return Limits(
        (first_step * scenario.period_s, last_step * scenario.period_s),
        (step_db * math.floor(low_dbm / step_db), step_db * (math.floor(high_dbm / step_db) + 1)),
        (0, min(fifths / 5, 1.02)),
    )


class Drawing:
    """Draws a room per title, for recordings with the scenario and reference of `example`.

    The background is kept between frames, and only what moves is drawn again.
    """

    def __init__(self, example: Recording, titles: Sequence[str]) -> None:
        scenario, count = example.scenario, len(titles)
        # With a fixed transmit power, it is the outage that tells policies apart.
        self._fixed_power = scenario.tx_power_dbm is not None
        self._figure, panels = new_figure(1, count + 1 + self._fixed_power)
        self._canvas: Any = FigureCanvasAgg(self._figure)
        rooms, self._charts = panels[:count], panels[count:]
        colors = POLICY_COLORS[:count]
        self._rooms = [Room(*each) for each in zip(rooms, [scenario] * count, colors, strict=True)]
        room_px, legend_rows = self._lay_out(rooms, room_aspect(scenario))
        self._readouts = []
        for panel, title, color in zip(rooms, titles, colors, strict=True):
            letters = max((room_px - 90 * (room_px > 200)) // 10, 6)
            name = literal(_shortened(title, letters))
            panel.set_title(name, loc="left", color=color, size=11, weight="bold", pad=3)
            readout = panel.set_title("", loc="right", color=INK, size=10, pad=3)
            self._readouts.append(readout)
        handles = legend_handles(colors[0] if count == 1 else MUTED, example.method)
        self._figure.legend(
            handles=handles,
            loc="lower center",
            ncols=math.ceil(len(handles) / legend_rows),
            frameon=False,
            fontsize=8.5,
            labelcolor=INK,
            handlelength=1.5,
            handletextpad=0.4,
            columnspacing=1.3,
            borderaxespad=0.2,
        )
        self._style_charts(example.has_reference)
        self._reference = self._charts[0].plot([], [], color=INK, lw=1, dashes=(3, 2))[0]
        style: dict[str, Any] = {"lw": 1.7, "marker": "o", "ms": 4, "markevery": [-1]}
        self._lines = [
            [chart.plot([], [], color=color, **style)[0] for chart in self._charts]
            for color in colors
        ]
        self._limits: Limits | None = None
        self._background: Any = None
        self._moving: list[Artist] = []

    def frame(self, recordings: Sequence[Recording], limits: Limits) -> Pixels:
        """The last period of each recording, as (height, width, 3) bytes."""
        if limits != self._limits:
            self._draw_background(limits)
        self._canvas.restore_region(self._background)
        self._moving = []
        for room, readout, lines, recording in zip(
            self._rooms, self._readouts, self._lines, recordings, strict=True
        ):
            curves = recording.curves()
            for line, values in zip(lines, (curves.power_dbm, curves.mean_outage), strict=False):
                line.set_data(curves.time_s, values)
            readout.set_text(self._readout(curves))
            self._moving += [*room.update(recording), readout, *lines]
        self._reference.set_data(curves.time_s, curves.reference_dbm)
        self._moving.append(self._reference)
        for artist in self._moving:
            self._figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba()).take([0, 1, 2], axis=2)

    def _readout(self, curves: Curves) -> str:
        if math.isnan(curves.power_dbm[-1]):
            return "nobody"
        if self._fixed_power:
            return f"outage {curves.mean_outage[-1]:.0%}"
        return f"{curves.power_dbm[-1]:.1f} dBm".replace("-", "−")

    def _draw_background(self, limits: Limits) -> None:
        self._limits = limits
        for chart, span in zip(self._charts, (limits.power_dbm, limits.outage), strict=False):
            chart.set(xlim=limits.time_s, ylim=span)
        for readout in self._readouts:
            readout.set_text("")
        for artist in self._moving:
            artist.set_animated(True)  # which leaves it out of a full draw
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._figure.bbox)

    def _style_charts(self, has_reference: bool) -> None:
        names = "power (dBm)", "mean outage"
        for chart, name in zip(self._charts, names, strict=False):
            chart.set_ylabel(name, size=8.5, color=INK)
            chart.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 4, 5, 10]))
            chart.xaxis.set_major_formatter("{x:g} s")
            chart.tick_params(length=2, pad=2, labelsize=8, colors=MUTED)
            chart.spines[:].set_color(MUTED)
        if has_reference:
            self._charts[0].set_title("dashed: reference", loc="right", size=8, color=MUTED, pad=2)
        if self._fixed_power:
            self._charts[1].yaxis.set_major_formatter("{x:.0%}")

    def _lay_out(self, rooms: list[Axes], aspect: float) -> tuple[int, int]:
        """Size the figure and place its panels. Returns a room's width and the legend's rows."""
        count = len(rooms)
        columns = 1 if aspect < 0.4 else count if count <= 3 or aspect > 1.5 else (count + 1) // 2
        rows = math.ceil(count / columns)
        widest = 700 if aspect < 0.4 else (436, 340, 268)[min(columns, 3) - 1]
        room_px = round(min(widest, 480 / aspect))
        tall_px = round(room_px * aspect)
        rooms_px = columns * (room_px + _GAP) - _GAP
        width_px = _whole_blocks(max(_LEFT + rooms_px + _RIGHT, 480))
        legend_rows = 1 if width_px >= _ONE_ROW_LEGEND else 2
        row_px, chart_px = _HEADING + tall_px + _TICKS, _CHART + _TICKS + 4
        foot_px = legend_rows * _LEGEND_ROW + 8
        height_px = _whole_blocks(rows * row_px + len(self._charts) * chart_px + foot_px + 8)
        self._figure.set_layout_engine("none")
        self._figure.set(dpi=_DPI, facecolor="white")
        # A little over, so that rounding cannot take a pixel away.
        self._figure.set_size_inches((width_px + 0.01) / _DPI, (height_px + 0.01) / _DPI)

        def place(panel: Axes, *box_px: float) -> None:
            left, bottom, width, height = np.divide(box_px, [width_px, height_px] * 2)
            panel.set_position((left, bottom, width, height))

        inner_px = width_px - _LEFT - _RIGHT
        for index, panel in enumerate(rooms):
            row, column = divmod(index, columns)
            left_px = _LEFT + (inner_px - rooms_px) // 2 + column * (room_px + _GAP)
            place(panel, left_px, height_px - (row + 1) * row_px + _TICKS, room_px, tall_px)
            panel.tick_params(labelleft=column == 0)
        for index, chart in enumerate(reversed(self._charts)):
            place(chart, _LEFT, foot_px + index * chart_px + _TICKS - 4, inner_px, _CHART)
        return room_px, legend_rows


def _shortened(text: str, letters: int) -> str:
    half = (letters - 1) // 2
    return text if len(text) <= letters else f"{text[:half]}…{text[-half:]}"


def _whole_blocks(pixels: int) -> int:
    return math.ceil(pixels / _BLOCK) * _BLOCK
