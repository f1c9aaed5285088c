"""The figures that are plotted over time, and their axes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pinch_gym.rendering.recording import OUTAGE, POWER, RATE, REFERENCE, THROUGHPUT, Recording
from pinch_gym.rendering.room import INK, MUTED
from pinch_gym.support.arrays import Floats

Span = tuple[float, float]
_LABELS = {POWER: "power (dBm)", OUTAGE: "mean outage", RATE: "rate", THROUGHPUT: "throughput"}


class Limits(NamedTuple):
    time_s: Span
    figures: dict[str, Span]


def limits_for(recordings: Sequence[Recording], first_step: int, last_step: int) -> Limits:
    """Axes that hold every curve. They are rounded, so that they seldom change."""
    period_s = recordings[0].scenario.period_s
    spans = {}
    for key in recordings[0].charted:
        values = np.concatenate([_curves(each, key) for each in recordings], None)
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if len(values) else (0, 0)
        if key == OUTAGE:
            spans[key] = 0.0, min((math.floor(5 * high) + 1) / 5, 1.02)
        else:
            low, least = (low, 2) if key == POWER else (0, 2**-10)
            step = 2 ** math.ceil(math.log2(max((high - low) / 8, least)))
            spans[key] = step * math.floor(low / step), step * (math.floor(high / step) + 1)
    return Limits((first_step * period_s, last_step * period_s), spans)


def readout(recording: Recording) -> str:
    """The task's own figure: the power now, or else the mean over the periods shown."""
    key = recording.charted[-1]
    if not recording.now.present.any():
        return "nobody"
    if key == POWER and recording.infeasible()[-1]:
        return "infeasible"
    if key == POWER:
        return f"{recording.curve(key)[-1]:.1f} dBm".replace("-", "−")
    mean = recording.running_mean(key)[-1]
    return f"outage {mean:.0%}" if key == OUTAGE else f"{mean:.1f} bit/s/Hz"


class Chart:
    """One figure, with a curve for each colour."""

    def __init__(self, panel: Axes, key: str, colors: Sequence[str], has_reference: bool) -> None:
        self._panel, self._key = panel, key
        panel.set_ylabel(_LABELS[key], size=8.5, color=INK)
        panel.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 4, 5, 10]))
        panel.xaxis.set_major_formatter("{x:g} s")
        panel.tick_params(length=2, pad=2, labelsize=8, colors=MUTED)
        panel.spines[:].set_color(MUTED)
        if key == OUTAGE:
            panel.yaxis.set_major_formatter("{x:.0%}")
        elif key != POWER or has_reference:
            note = "dashed: reference" if key == POWER else "bit/s/Hz; bold: the mean so far"
            panel.set_title(note, loc="right", size=8, color=MUTED, pad=2)
        self._bold = [
            panel.plot([], [], color=color, lw=1.7, marker="o", ms=4, markevery=[-1])[0]
            for color in colors
        ]
        if key == POWER:
            self._thin = panel.plot([], [], color=INK, lw=1, dashes=(3, 2))
        else:
            faint = () if key == OUTAGE else colors
            self._thin = [panel.plot([], [], color=each, lw=0.7, alpha=0.4)[0] for each in faint]

    def set_limits(self, limits: Limits) -> None:
        self._panel.set(xlim=limits.time_s, ylim=limits.figures[self._key])

    def update(self, recordings: Sequence[Recording]) -> list[Artist]:
        """The moving artists, from back to front."""
        for i, recording in enumerate(recordings):
            curves, time_s = _curves(recording, self._key), recording.time_s()
            for line, values in zip([self._bold[i], *self._thin[i : i + 1]], curves, strict=False):
                line.set_data(time_s, values)
        return [*self._bold, *self._thin] if self._key == POWER else [*self._thin, *self._bold]


def _curves(recording: Recording, key: str) -> list[Floats]:
    """The bold curve, and the thin one if there is one."""
    if key == POWER:
        return [recording.curve(key), recording.curve(REFERENCE)]
    return [recording.running_mean(key), *([] if key == OUTAGE else [recording.curve(key)])]
