"""Charts of a task's metrics over time: a class for each kind of metric."""

import abc
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pinch_gym.metrics import POWER_DBM, REWARD, Metric
from pinch_gym.rendering.plots import literal
from pinch_gym.rendering.recording import REFERENCE_DBM, Recording
from pinch_gym.rendering.styles import MUTED_COLOR, TEXT_COLOR
from pinch_gym.support.arrays import Floats
from pinch_gym.support.infeasible import is_infeasible

Span = tuple[float, float]  # the two ends of an axis

# An axis ends on a multiple of a power of two, which is at least this share of the curves' range.
_ROUNDING_SHARE = 1 / 8
_MIN_ROUNDING_DB = 2
_MIN_ROUNDING_BPS_HZ = 2**-10
_MIN_ROUNDING_SHARE = 2**-6  # of the largest value, for a metric of any size
_PLAIN_NUMBERS = (0.1, 1e4)  # an axis that ends outside these counts in a power of 1,000
_LABEL_LETTERS = 16  # as many as fit beside a chart
_OUTAGE_STEPS = 5  # the axis of the outage ends on a multiple of 20 %
_MAX_OUTAGE_SHOWN = 1.02  # so that a curve at 100 % is not cut in half


class Limits(NamedTuple):
    """The time axis that all charts share, and each chart's y axis by its metric's name."""

    time_s: Span
    metrics: dict[str, Span]


class Chart(abc.ABC):
    """One metric over time, with a bold curve for each policy and perhaps thin ones."""

    def __init__(
        self, panel: Axes, metric: Metric, colors: Sequence[str], example: Recording
    ) -> None:
        self._panel = panel
        self._metric = metric
        panel.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 4, 5, 10]))
        panel.xaxis.set_major_formatter("{x:g} s")
        panel.tick_params(length=2, pad=2, labelsize=8, colors=MUTED_COLOR)
        panel.spines[:].set_color(MUTED_COLOR)
        self._bold_lines = [
            panel.plot([], [], color=color, lw=1.7, marker="o", ms=4, markevery=[-1])[0]
            for color in colors
        ]
        self._thin_lines: list[Line2D] = []
        self._set_up(colors, example)

    @staticmethod
    @abc.abstractmethod
    def curves(recording: Recording, metric: Metric) -> list[Floats]:
        """The values of a policy's bold curve, and then of its thin one if it has one."""

    @staticmethod
    @abc.abstractmethod
    def span(low: float, high: float) -> Span:
        """A y axis for values from `low` to `high`. It is rounded, so that it seldom changes."""

    @staticmethod
    @abc.abstractmethod
    def readout(recording: Recording, metric: Metric) -> str:
        """The metric as a short text."""

    @abc.abstractmethod
    def _set_up(self, colors: Sequence[str], example: Recording) -> None:
        """Label the panel, and add its thin lines."""

    def set_limits(self, limits: Limits) -> None:
        self._panel.set(xlim=limits.time_s, ylim=limits.metrics[self._metric.name])

    def update(self, recordings: Sequence[Recording]) -> list[Artist]:
        """Set the curves to those of each policy, and return them from back to front."""
        for policy, recording in enumerate(recordings):
            time_s = recording.time_s()
            curves = self.curves(recording, self._metric)
            self._bold_lines[policy].set_data(time_s, curves[0])
            if policy < len(self._thin_lines):
                self._thin_lines[policy].set_data(time_s, curves[1])
        return self._back_to_front()

    def _back_to_front(self) -> list[Artist]:
        return [*self._thin_lines, *self._bold_lines]

    def _set_label(self, label: str) -> None:
        self._panel.set_ylabel(literal(label), size=8.5, color=TEXT_COLOR)

    def _set_note(self, note: str) -> None:
        self._panel.set_title(literal(note), loc="right", size=8, color=MUTED_COLOR, pad=2)


class PowerChart(Chart):
    """Each period's required power, and the reference's. An infeasible period leaves a gap."""

    @staticmethod
    def curves(recording: Recording, metric: Metric) -> list[Floats]:
        powers_dbm = [recording.values(metric.name), recording.values(REFERENCE_DBM)]
        return [np.where(is_infeasible(dbm), np.nan, dbm) for dbm in powers_dbm]

    @staticmethod
    def span(low: float, high: float) -> Span:
        return _rounded_span(low, high, _MIN_ROUNDING_DB)

    @staticmethod
    def readout(recording: Recording, metric: Metric) -> str:
        power_dbm = recording.values(metric.name)[-1]
        if is_infeasible(power_dbm):
            return "infeasible"
        return f"{power_dbm:.1f} {metric.unit}".replace("-", "−")

    def _set_up(self, colors: Sequence[str], example: Recording) -> None:
        notes = ["dashed: reference"] if example.has_reference else []
        if example.scenario.tx_power_dbm is None:
            self._set_label(f"{self._metric.heading} ({self._metric.unit})")
        else:
            self._set_label(f"required ({self._metric.unit})")
            notes.insert(0, "the least power for the SNR targets, not the power sent")
        self._set_note("; ".join(notes))
        # All policies have the same reference, so it gets one line.
        self._thin_lines = self._panel.plot([], [], color=TEXT_COLOR, lw=1, dashes=(3, 2))

    def _back_to_front(self) -> list[Artist]:
        # A good policy's curve would hide the reference's.
        return [*self._bold_lines, *self._thin_lines]


class OutageChart(Chart):
    """The running mean of the outage, in per cent."""

    @staticmethod
    def curves(recording: Recording, metric: Metric) -> list[Floats]:
        return [recording.running_mean(metric.name)]

    @staticmethod
    def span(low: float, high: float) -> Span:
        top = (math.floor(_OUTAGE_STEPS * high) + 1) / _OUTAGE_STEPS
        return 0.0, min(top, _MAX_OUTAGE_SHOWN)

    @staticmethod
    def readout(recording: Recording, metric: Metric) -> str:
        return f"{metric.heading} {recording.running_mean(metric.name)[-1]:.0%}"

    def _set_up(self, colors: Sequence[str], example: Recording) -> None:
        self._set_label(f"mean {self._metric.heading}")
        self._panel.yaxis.set_major_formatter("{x:.0%}")


class MeanChart(Chart):
    """The running mean of any metric, over its value in each period."""

    @staticmethod
    def curves(recording: Recording, metric: Metric) -> list[Floats]:
        return [recording.running_mean(metric.name), recording.values(metric.name)]

    @staticmethod
    def span(low: float, high: float) -> Span:
        largest = max(abs(low), abs(high)) or 1.0
        return _rounded_span(low, high, _MIN_ROUNDING_SHARE * largest)

    @staticmethod
    def readout(recording: Recording, metric: Metric) -> str:
        mean = recording.running_mean(metric.name)[-1]
        number = "n/a" if math.isnan(mean) else f"{mean:z.4g}".replace("-", "−")
        if metric.name == REWARD.name or not metric.unit:
            return literal(f"{_brief(metric.heading)} {number}")
        return literal(f"{number} {_brief(metric.unit)}")

    def set_limits(self, limits: Limits) -> None:
        """Also choose the axis's unit, since long numbers have no room beside the chart."""
        super().set_limits(limits)
        largest = max(map(abs, limits.metrics[self._metric.name]))
        is_plain = _PLAIN_NUMBERS[0] <= largest < _PLAIN_NUMBERS[1]
        scale = 1.0 if is_plain else 1000.0 ** math.floor(math.log(largest, 1000))
        unit = self._metric.unit if is_plain else f"× {scale:.0e} {self._metric.unit}".strip()
        self._set_note("; ".join(filter(None, [unit, "bold: the mean so far"])))
        self._panel.yaxis.set_major_formatter(
            lambda value, _: f"{value / scale:z.4g}".replace("-", "−")
        )

    def _set_up(self, colors: Sequence[str], example: Recording) -> None:
        self._set_label(_brief(self._metric.heading))
        for color in colors:
            self._thin_lines += self._panel.plot([], [], color=color, lw=0.7, alpha=0.4)


class RateChart(MeanChart):
    """The same for a rate, on an axis that starts at 0."""

    @staticmethod
    def span(low: float, high: float) -> Span:
        return _rounded_span(0, high, _MIN_ROUNDING_BPS_HZ)

    @staticmethod
    def readout(recording: Recording, metric: Metric) -> str:
        return f"{recording.running_mean(metric.name)[-1]:.1f} {metric.unit}"


def chart_type(metric: Metric) -> type[Chart]:
    """The kind of chart that suits a metric."""
    if metric.is_rate:
        return RateChart
    if metric.counts_outages:
        return OutageChart
    return PowerChart if metric.name == POWER_DBM.name else MeanChart


def limits_for(recordings: Sequence[Recording], first_step: int, last_step: int) -> Limits:
    """Axes that hold every curve of these recordings."""
    spans = {}
    for metric in recordings[0].charted:
        chart = chart_type(metric)
        curves = [curve for recording in recordings for curve in chart.curves(recording, metric)]
        values = np.concatenate(curves)
        values = values[np.isfinite(values)]
        if len(values) == 0:
            values = np.zeros(1)
        spans[metric.name] = chart.span(values.min(), values.max())
    period_s = recordings[0].scenario.period_s
    return Limits((first_step * period_s, last_step * period_s), spans)


def readout(recording: Recording) -> str:
    """The task's main metric as a text: the power now, or else the mean over the periods shown."""
    if not recording.now.present.any():
        return "nobody"
    return chart_type(recording.main_metric).readout(recording, recording.main_metric)


def _brief(text: str) -> str:
    return text if len(text) <= _LABEL_LETTERS else f"{text[: _LABEL_LETTERS - 1]}…"


def _rounded_span(low: float, high: float, min_step: float) -> Span:
    step = 2 ** math.ceil(math.log2(max((high - low) * _ROUNDING_SHARE, min_step)))
    return step * math.floor(low / step), step * (math.floor(high / step) + 1)
