"""Figures for a column of an IEEE page. Importing this loads matplotlib, so do it late."""

import contextlib
import functools
import io
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, ParamSpec, cast

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from pinch_gym.rendering.plots import COLORS
from pinch_studies.reports.labels import count_lines, shortened
from pinch_studies.reports.latex import escape
from pinch_studies.reports.mathematics import pieces

Style = dict[str, Any]  # keywords of a matplotlib artist
Arguments = ParamSpec("Arguments")

COLUMN_IN = 3.5
PAGE_IN = 7.16
_POINTS_PER_IN = 72
_NOTEBOOK_DPI = 160

# 8 colours, 9 markers and 7 dashes: neighbours differ in all three, and no two curves in none.
_MARKERS = "os^DvP<X>"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 3)))
_POINT_MARKERS = "*x+12|_"
# A dense curve has a marker at this spacing, as a share of the panel's diagonal. Each curve
# starts one offset later, so that the markers of curves that coincide do not.
_MARKER_SPACING = 0.14
_MARKER_OFFSET = 0.02
_NUM_OFFSETS = 7

_LOG_RATIO = 15  # values that span more than this get a logarithmic axis
# A logarithmic axis that spans less than these ratios has ticks at 1, 2, 5 or at 1, 3 per decade.
_THREE_TICKS_RATIO = 30
_TWO_TICKS_RATIO = 200
_PLAIN_TICKS_RANGE = (1e-4, 1e5)  # within which ticks are plain numbers, and not powers of 10

_LEGEND_LETTERS = 48  # the longest line of a legend's entry
# The sizes of a legend's parts, in units of the font size.
_LEGEND_HANDLE_EM = 4.1
_LEGEND_LETTER_EM = 0.48
_LEGEND_LINE_EM = 1.4

_RC_PARAMS: dict[Any, object] = {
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


class PrintFigure(Figure):
    """A figure that keeps its style wherever it is saved, and shows in a notebook."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with _print_style():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=_NOTEBOOK_DPI)
        return png.getvalue()


def for_print(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Make a function draw in the style for print, with no text read as mathematics."""

    @functools.wraps(draw)
    def styled(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Figure:
        with _print_style():
            figure = draw(*arguments, **keywords)
            for text in _texts_in(figure):
                text.set_text(_literal(text.get_text()))
        return figure

    return styled


def print_figure(
    height_in: float, rows: int = 1, columns: int = 1, width_in: float = COLUMN_IN
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels in reading order, for a function that is `for_print`."""
    figure = PrintFigure(figsize=(width_in, height_in), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def color(number: int) -> ColorType:
    """Return the colour of the curve with this number."""
    colors: Sequence[ColorType] = (
        matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", COLORS)
    )
    return colors[number % len(colors)]


def curve_style(number: int, dense: bool = False, **more: object) -> Style:
    """Return a style that also tells curves apart in grey. A dense curve has only a few markers."""
    style: Style = {
        "color": color(number),
        "linestyle": _DASHES[number % len(_DASHES)],
        "marker": _MARKERS[number % len(_MARKERS)],
    }
    if dense:
        style["markevery"] = (_MARKER_OFFSET * (number % _NUM_OFFSETS), _MARKER_SPACING)
    return style | more


def point_style(number: int) -> Style:
    """Return a style for single points, which stand out from the curves."""
    marker = _POINT_MARKERS[number % len(_POINT_MARKERS)]
    return {"color": "black", "linestyle": "", "marker": marker, "markersize": 6}


def label_axes(figure: Figure, x_label: str, y_label: str) -> None:
    """Put the y label once beside all panels, and the x label under each column."""
    first = figure.axes[0]
    if len(figure.axes) == 1:
        first.set(xlabel=x_label, ylabel=y_label)
        return
    figure.supylabel(y_label, fontsize=matplotlib.rcParams["axes.labelsize"])
    layout = first.get_gridspec()
    columns = 1 if layout is None else layout.ncols
    for panel in figure.axes[-columns:]:
        panel.set_xlabel(x_label)


def add_legend(
    figure: Figure, handles: Sequence[Artist | Container], labels: Sequence[str]
) -> None:
    """Add a legend under the panels, in as many columns as fit. The figure grows to hold it."""
    names = shortened(labels, _LEGEND_LETTERS)
    font_in = matplotlib.rcParams["font.size"] / _POINTS_PER_IN
    columns = 1
    for count in range(1, len(names) + 1):
        if _legend_width_em(names, count) * font_in <= figure.get_figwidth():
            columns = count

    # The names go in afterwards, since matplotlib drops those that start with an underscore.
    placeholders = ["x"] * len(names)
    artists = cast(Sequence[Artist], handles)  # matplotlib's stubs lack the containers it takes
    legend = figure.legend(artists, placeholders, loc="outside lower center", ncols=columns)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
    lines = math.ceil(count_lines(names) / columns)
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE_EM * font_in * lines)


def name_ticks(axis: Axis, ticks: ArrayLike, names: Sequence[str], **style: Any) -> None:
    """Put these names at these ticks, and remove every other tick."""
    axis.set_ticks(ticks, [_literal(name) for name in names], **style)
    axis.set_ticks([], minor=True)


def spans_decades(values: ArrayLike, ratio: float = _LOG_RATIO) -> bool:
    """Return whether the finite values are positive, and span more than this ratio."""
    numbers = np.asarray(values, float)
    finite = numbers[np.isfinite(numbers)]
    return bool(finite.size and finite.min() > 0 and finite.max() > ratio * finite.min())


def use_log_scale(panel: Axes, name: Literal["x", "y"]) -> None:
    """Make an axis logarithmic, with plain numbers as ticks. Draw the curves first."""
    panel.set(**{f"{name}scale": "log"})
    axis = panel.xaxis if name == "x" else panel.yaxis
    low, high = sorted(axis.get_view_interval())
    if high <= _THREE_TICKS_RATIO * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    elif high < _TWO_TICKS_RATIO * low:
        axis.set_major_locator(LogLocator(subs=(1, 3)))
    least_plain, greatest_plain = _PLAIN_TICKS_RANGE
    if low > least_plain and high < greatest_plain:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _print_style() -> contextlib.AbstractContextManager[None]:
    """Return a block with our value of each parameter that the user's matplotlibrc leaves alone."""
    current = matplotlib.rcParams
    default = matplotlib.rcParamsDefault
    ours = {key: value for key, value in _RC_PARAMS.items() if current[key] == default[key]}
    if current["font.sans-serif"] != default["font.sans-serif"] or current["text.usetex"]:
        ours.pop("font.family", None)
    return matplotlib.rc_context(ours)


def _texts_in(figure: Figure) -> list[Text]:
    """Return a figure's titles, axis labels, annotations and legend entries."""
    texts = list(figure.texts)
    legends = list(figure.legends)
    for panel in figure.axes:
        texts += [panel.title, panel.xaxis.label, panel.yaxis.label, *panel.texts]
        if legend := panel.get_legend():
            legends.append(legend)
    for legend in legends:
        texts += legend.get_texts()
    return texts


def _literal(text: str) -> str:
    """Escape a text, so that matplotlib draws it as it is, but for the formulas allowed."""
    if matplotlib.rcParams["text.usetex"]:
        return "\n".join(map(escape, text.split("\n")))
    return "".join(
        each if is_formula else each.replace("$", r"\$") for each, is_formula in pieces(text)
    )


def _legend_width_em(names: Sequence[str], columns: int) -> float:
    lengths_by_column = np.array_split([len(name) for name in names], columns)
    widths_em = [_LEGEND_HANDLE_EM + _LEGEND_LETTER_EM * max(each) for each in lengths_by_column]
    return float(sum(widths_em))
