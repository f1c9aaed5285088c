"""Figures for a column of an IEEE page. Importing this loads matplotlib, so do it late."""

import functools
import io
import itertools
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pinch_gym.rendering.plots import COLORS
from pinch_studies.reports.latex import escape

COLUMN_IN, PAGE_IN = 3.5, 7.16
_LOG_RATIO = 15  # values that span more than this get a logarithmic axis
# 8 colours, 9 markers and 7 dashes: neighbours differ in all three, and no two curves in none.
_MARKERS = "os^DvP<X>"
_DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 3)))
_STYLE: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # like Times, and shipped with matplotlib
    "mathtext.fontset": "stix",
    "font.size": 8.5,
    "axes.titlesize": "medium",
    "axes.titlepad": 3,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLORS),
    "grid.alpha": 0.3,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "errorbar.capsize": 2,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.3,
    "legend.borderaxespad": 0.2,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "ps.fonttype": 42,
}
Arguments = ParamSpec("Arguments")


class PrintFigure(Figure):
    """A figure that keeps its style wherever it is saved, and shows in a notebook."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with _style():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=160)
        return png.getvalue()


def _style() -> Any:
    """Ours, for each parameter that the user's matplotlibrc leaves alone."""
    now, default = matplotlib.rcParams, matplotlib.rcParamsDefault
    ours = {key: value for key, value in _STYLE.items() if now[key] == default[key]}
    if now["font.sans-serif"] != default["font.sans-serif"] or now["text.usetex"]:
        ours.pop("font.family", None)
    return matplotlib.rc_context(ours)


def for_print(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draw in the style for print. The text in the figure is then never read as mathematics."""

    @functools.wraps(draw)
    def styled(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Figure:
        with _style():
            figure = draw(*arguments, **keywords)
            texts: list[Text] = [*figure.texts]
            for each in figure.axes:
                texts += [each.title, each.xaxis.label, each.yaxis.label, *each.texts]
            for each_legend in (*figure.legends, *(each.get_legend() for each in figure.axes)):
                texts += each_legend.get_texts() if each_legend else []
            for text in texts:
                text.set_text(_literal(text.get_text()))
        return figure

    return styled


def _literal(text: str) -> str:
    if matplotlib.rcParams["text.usetex"]:
        return "\n".join(map(escape, text.split("\n")))
    return text.replace("$", r"\$")


def print_figure(
    height_in: float, rows: int = 1, columns: int = 1, width_in: float = COLUMN_IN
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels in reading order. Use it inside a function that is `for_print`."""
    figure = PrintFigure(figsize=(width_in, height_in), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def color(number: int) -> Any:
    colors = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", COLORS)
    return colors[number % len(colors)]


def curve_style(number: int, dense: bool = False, **more: Any) -> dict[str, Any]:
    """A look that also tells curves apart in grey. A dense curve has only a few markers."""
    style = {"color": color(number), "linestyle": _DASHES[number % len(_DASHES)]}
    style |= {"marker": _MARKERS[number % len(_MARKERS)]}
    return style | ({"markevery": (0.02 * (number % 7), 0.14)} if dense else {}) | more


def point_style(number: int) -> dict[str, Any]:
    """For marks that stand out from the curves."""
    return {"color": "black", "linestyle": "", "marker": "*x+12|_"[number % 7], "markersize": 6}


def label_axes(figure: Figure, x_label: str, y_label: str) -> None:
    """The y label once for all panels, and the x label under each column."""
    first, *others = figure.axes
    if not others:
        first.set(xlabel=x_label, ylabel=y_label)
        return
    figure.supylabel(y_label, fontsize=matplotlib.rcParams["axes.labelsize"])
    spec: Any = first.get_subplotspec()
    for panel in figure.axes[-spec.get_gridspec().ncols :]:
        panel.set_xlabel(x_label)


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Under the panels, in as many columns as fit. The figure grows to make room for it."""
    names, size_in = shortened(labels, 48), matplotlib.rcParams["font.size"] / 72

    def fits(columns: int) -> bool:
        parts = np.array_split([len(name) for name in names], columns)
        return bool(
            sum(4.1 + 0.48 * max(part) for part in parts) * size_in <= figure.get_figwidth()
        )

    columns = max(filter(fits, range(1, len(names) + 1)), default=1)
    # The names go in afterwards, since matplotlib drops those that start with an underscore.
    legend = figure.legend(handles, ["x"] * len(names), loc="outside lower center", ncols=columns)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
    lines = -(-sum(name.count("\n") + 1 for name in names) // columns)
    figure.set_figheight(figure.get_figheight() + 1.4 * size_in * lines)


def name_ticks(axis: Axis, places: Any, names: Sequence[str], **look: Any) -> None:
    axis.set_ticks(places, [_literal(name) for name in names], **look)
    axis.set_ticks([], minor=True)


def spans_decades(values: Any, ratio: float = _LOG_RATIO) -> bool:
    finite = np.asarray(values, float)[np.isfinite(values)]
    return bool(finite.size and finite.min() > 0 and finite.max() > ratio * finite.min())


def use_log_scale(panel: Axes, name: str) -> None:
    """On the axis "x" or "y", after the curves are drawn. Its ticks are plain numbers."""
    panel.set(**{f"{name}scale": "log"})
    axis: Axis = getattr(panel, f"{name}axis")
    low, high = sorted(axis.get_view_interval())
    if high < 200 * low:
        axis.set_major_locator(LogLocator(subs=(1, 3) if high > 30 * low else (1, 2, 5)))
    if low > 1e-4 and high < 1e5:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def shortened(texts: Sequence[str], length: int) -> list[str]:
    """Long texts lose their middle, unless that is all that tells them apart."""
    half = length // 2
    short = [
        each if len(each) <= length else f"{each[: half - 1]}…{each[-half:]}" for each in texts
    ]
    if len(set(short)) < len(texts):
        return [textwrap.fill(each, length) for each in texts]
    return short


def wrapped(label: str, letters: int) -> str:
    return textwrap.fill(label, letters, break_on_hyphens=False)


def collide(places: Any, names: Sequence[str], letters: float) -> bool:
    """Whether neighbours among tick labels would touch, on an axis with room for `letters`."""
    scale = letters / (np.ptp(places) or 1)
    pairs = itertools.pairwise(sorted(zip(places, map(len, names), strict=True)))
    return any((b - a) * scale < (m + n) / 2 + 1 for (a, m), (b, n) in pairs)
