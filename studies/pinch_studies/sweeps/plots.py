"""A sweep's means or differences as a figure. Importing this loads matplotlib."""

import itertools
import math
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError
from pinch_studies.reports import figures
from pinch_studies.reports.labels import shortened, would_overlap, wrapped
from pinch_studies.reports.tables import value_text
from pinch_studies.reports.words import (
    capital,
    is_in_decibels,
    setting_words,
    value_words,
    with_unit,
)
from pinch_studies.results.axes import Grid
from pinch_studies.results.columns import axis_label, setting_unit
from pinch_studies.results.table import ResultTable

MAX_PANELS = 48
_MAX_COLUMNS = 4
# A figure as wide as one column of a paper has at most this many columns of panels, and panels.
_NARROW_COLUMNS = 2
_NARROW_PANELS = 6

_SINGLE_PANEL_HEIGHT_IN = 2.3
_PANEL_HEIGHT_IN = 1.25  # each of several, without its title
_TITLE_LINE_IN = 0.13
_X_LABEL_HEIGHT_IN = 0.5
_Y_LABEL_WIDTH_IN = 0.6
_Y_LABEL_MARGIN_IN = 0.3  # of the figure's height, which the y label leaves free

_LETTERS_PER_IN = 16
_TITLE_OVERHANG = 1.15  # how much wider than its panel a title may be
_TICK_LETTERS = 24  # the longest name of a tick
_LETTERS_PER_NUMBER_TICK = 7
_AGAINST_LETTERS = 20  # of the policy's name in the y label
_MAX_NAMED_TICKS = 8  # a numeric axis with more values gets round ticks
_SIDE_BY_SIDE_WIDTH = 0.6  # over which the policies spread at a value, in steps between values

# Values that span more than these ratios get a logarithmic axis.
_LOG_Y_RATIO = 50
_LOG_X_RATIO = 7.9  # just under that of 1, 2, 4, 8


class _Axis(NamedTuple):
    """One axis of the grid."""

    key: str
    values: Sequence[object]


class _Layout(NamedTuple):
    """How the panels are arranged, and the figure's size without its legend."""

    rows: int
    columns: int
    width_in: float
    height_in: float

    @property
    def panel_letters(self) -> float:
        """How many letters fit across a panel."""
        return _LETTERS_PER_IN * (self.width_in - _Y_LABEL_WIDTH_IN) / self.columns


def count_panels(grid: Grid) -> int:
    """Return how many combinations the axes before the last one have."""
    return math.prod(len(values) for values in list(grid.values())[:-1])


@figures.for_print
def plot(table: ResultTable, metric: str, *, is_difference: bool) -> Figure:
    """Draw a metric along the last axis, with a panel for each combination of the others."""
    num_panels = count_panels(table.grid)
    if num_panels > MAX_PANELS:
        raise InputError(f"this grid needs over {MAX_PANELS} panels; put its longest axis last")
    axes = [_Axis(key, values) for key, values in table.grid.items()]
    *panel_axes, x_axis = axes or [_Axis("", [""])]

    intervals = [table.select(each, metric, is_difference=is_difference) for each in table.policies]
    shape = (len(intervals), num_panels, len(x_axis.values))
    means = _finite_or_nan([each.mean for each in intervals]).reshape(shape)
    half_widths = _finite_or_nan([each.half_width for each in intervals]).reshape(shape)
    may_be_logarithmic = not is_difference and not is_in_decibels(table.metric(metric))
    is_logarithmic = may_be_logarithmic and figures.spans_decades(means, _LOG_Y_RATIO)

    layout = _choose_layout(panel_axes, num_panels)
    figure, panels = figures.print_figure(
        layout.height_in, layout.rows, layout.columns, layout.width_in
    )
    for unused in panels[num_panels:]:
        unused.remove()
    for number, title in enumerate(_panel_titles(panel_axes, layout)):
        panel = panels[number]
        _draw_curves(panel, x_axis, means[:, number], half_widths[:, number])
        _set_x_ticks(panel, x_axis, layout.panel_letters)
        panel.set_title(title)
        if is_logarithmic:
            figures.use_log_scale(panel, "y")
        column = number % layout.columns
        if column > 0:
            panel.sharey(panels[number - column])
            panel.tick_params(labelleft=False)
    for leftmost in panels[: num_panels : layout.columns]:
        leftmost.autoscale(axis="y")

    against = shortened(table.policies, _AGAINST_LETTERS)[0] if is_difference else None
    y_letters = int(_LETTERS_PER_IN * (layout.height_in - _Y_LABEL_MARGIN_IN))
    y_label = wrapped(axis_label(table, metric, against), y_letters)
    figures.label_axes(figure, _x_label(table, x_axis.key), y_label)
    figures.add_legend(figure, panels[0].containers, table.policies)
    return figure


def _finite_or_nan(values: Sequence[float]) -> Floats:
    numbers = np.array(values, float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _choose_layout(panel_axes: Sequence[_Axis], num_panels: int) -> _Layout:
    """Arrange the panels, with a column for each value of their last axis if that fits."""
    if len(panel_axes) > 1 and 1 < len(panel_axes[-1].values) <= _MAX_COLUMNS:
        columns = len(panel_axes[-1].values)
    elif num_panels <= _NARROW_PANELS:
        columns = min(num_panels, _NARROW_COLUMNS)
    else:
        columns = _MAX_COLUMNS
    rows = math.ceil(num_panels / columns)
    width_in = figures.COLUMN_IN if columns <= _NARROW_COLUMNS else figures.PAGE_IN
    if num_panels == 1:
        return _Layout(rows, columns, width_in, _SINGLE_PANEL_HEIGHT_IN)
    row_height_in = _PANEL_HEIGHT_IN + _TITLE_LINE_IN * len(panel_axes)
    return _Layout(rows, columns, width_in, _X_LABEL_HEIGHT_IN + rows * row_height_in)


def _draw_curves(panel: Axes, axis: _Axis, means: Floats, half_widths: Floats) -> None:
    """Draw each policy's error bars, from arrays of shape (policies, values of the axis)."""
    x = _x_positions(axis)
    order = np.argsort(x)
    is_ordered = any(map(_is_number, axis.values))
    num_policies = len(means)
    for number in range(num_policies):
        style = figures.curve_style(number, elinewidth=0.7)
        shift = 0.0
        if not is_ordered:  # no line joins such values, so the policies stand side by side
            style["linestyle"] = ""
            shift = _SIDE_BY_SIDE_WIDTH * ((number + 0.5) / num_policies - 0.5)
        panel.errorbar(x[order] + shift, means[number, order], half_widths[number, order], **style)
    panel.update_datalim(np.column_stack([x, x]), updatey=False)  # also where no policy has a mean
    panel.autoscale(axis="x")


def _set_x_ticks(panel: Axes, axis: _Axis, panel_letters: float) -> None:
    """Choose the x scale, and put a named tick at each value or else round ticks."""
    x = _x_positions(axis)
    names = shortened(_value_names(axis), _TICK_LETTERS)
    if not all(map(_is_number, axis.values)):
        panel.set_xlim(-0.5, len(x) - 0.5)
        letters_between_ends = panel_letters * (1 - 1 / len(x))
        slant: figures.Style = {}
        if would_overlap(x, names, letters_between_ends):
            slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        figures.name_ticks(panel.xaxis, x, names, **slant)
        return

    is_logarithmic = _is_geometric(x)
    if is_logarithmic:
        figures.use_log_scale(panel, "x")
    drawn_at = np.log(x) if is_logarithmic else x
    if len(x) <= _MAX_NAMED_TICKS and not would_overlap(drawn_at, names, panel_letters):
        figures.name_ticks(panel.xaxis, x, names)
    elif not is_logarithmic:
        max_steps = max(int(panel_letters / _LETTERS_PER_NUMBER_TICK), 2)
        are_integers = bool((x == x.round()).all())
        panel.locator_params(axis="x", nbins=max_steps, integer=are_integers)


def _is_number(value: object) -> bool:
    return type(value) in (int, float)  # and not a bool


def _x_positions(axis: _Axis) -> Floats:
    """Return the values themselves if all are numbers, and else 0, 1, 2 and so on."""
    if all(map(_is_number, axis.values)):
        return np.array(axis.values, float)
    return np.arange(len(axis.values), dtype=float)


def _is_geometric(x: Floats) -> bool:
    """Return whether the values span a wide range, and lie more evenly on a logarithmic axis."""
    if len(x) < 3 or not figures.spans_decades(x, _LOG_X_RATIO):
        return False
    return _widest_gap(np.log(x)) < _widest_gap(x)


def _widest_gap(x: Floats) -> float:
    """Return the greatest distance between neighbours, as a share of the whole range."""
    return float(np.diff(np.sort(x)).max() / np.ptp(x))


def _x_label(table: ResultTable, key: str) -> str:
    words, _ = setting_words(key)
    return with_unit(capital(words), setting_unit(table, key))


def _panel_titles(panel_axes: Sequence[_Axis], layout: _Layout) -> list[str]:
    """Return each panel's title, which has a line for each of these axes."""
    letters = int(_TITLE_OVERHANG * layout.panel_letters)
    lines_by_axis = [
        [wrapped(_title_line(axis.key, name), letters) for name in _value_names(axis)]
        for axis in panel_axes
    ]
    return ["\n".join(lines) for lines in itertools.product(*lines_by_axis)]


def _title_line(key: str, value_name: str) -> str:
    if _is_mobility_model(key):
        return capital(value_name)
    words, unit = setting_words(key)
    line = f"{capital(words)}: {value_name}"
    ends_in_number = value_name[-1:].isdigit()
    return f"{line} {unit}" if unit and ends_in_number else line


def _value_names(axis: _Axis) -> list[str]:
    """Return an axis's values in words, or in full if the words would not tell them apart."""
    names = [_value_name(axis.key, value) for value in axis.values]
    if len(set(names)) < len(names):
        return [value_text(value) for value in axis.values]
    return names


def _value_name(key: str, value: object) -> str:
    if value is None and key == "max_antenna_speed_mps":
        return "no limit"
    if type(value) is float:
        return f"{value:g}"
    if key.endswith("speed_mps") and isinstance(value, list):  # a range
        return "–".join(map(value_text, value))
    if key == "mobility.path":
        return PurePath(str(value)).name
    if isinstance(value, str):
        return value_words(key, value)
    return value_text(value)


def _is_mobility_model(key: str) -> bool:
    return key in ("mobility", "mobility.model")
