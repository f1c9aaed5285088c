"""A sweep's means or differences as a figure. Importing this loads matplotlib."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinch_gym.pictures.plots import COLORS, literal, new_figure
from pinch_gym.support.arrays import Floats
from pinch_studies.comparisons.intervals import Interval
from pinch_studies.sweeps.grid import value_text
from pinch_studies.sweeps.plan import Plan

MAX_PANELS = 48
_MAX_COLUMNS = 5
_MAX_TICKS = 8
_MARKERS = "os^Dv"  # 5 of these and 8 colours tell 40 policies apart
_LOG_RATIO = 15  # values that span more than this get a logarithmic axis
_MISSING = Interval(math.nan, math.nan, "")


def count_panels(plan: Plan) -> int:
    return math.prod(len(values) for values in list(plan.grid.values())[:-1])


def plot(
    plan: Plan, intervals: Mapping[tuple[int, str], Interval], title: str, label: str
) -> Figure:
    """The last axis runs along x. Each combination of the others has a panel."""
    *outer, (x_key, x_values) = plan.grid.items() or [("", [""])]
    count = count_panels(plan)
    columns = len(outer[-1][1]) if len(outer) > 1 else count
    columns = columns if 1 < columns <= _MAX_COLUMNS else min(count, 3)
    rows = -(-count // columns)
    size_in = (7.0, 4.4) if count == 1 else (3.7, 2.6 + 0.9 / rows)
    figure, panels = new_figure(rows, columns, size_in)
    for unused in panels[count:]:
        unused.remove()
    for number, panel in enumerate(panels[:count]):
        points = range(number * len(x_values), (number + 1) * len(x_values))
        x, joined = _lay_out_x(panel, x_values)
        order = np.argsort(x)
        for i, policy in enumerate(plan.runs):
            found = np.array([intervals.get((point, policy), _MISSING)[:2] for point in points])
            means, half_widths = np.where(np.isfinite(found), found, np.nan)[order].T
            # Unordered values have no lines, so the policies stand side by side.
            shift = 0 if joined else 0.6 * ((i + 0.5) / len(plan.runs) - 0.5)
            style: dict[str, Any] = {"color": COLORS[i % len(COLORS)], "markersize": 4}
            style |= {"marker": _MARKERS[i % len(_MARKERS)], "linestyle": "-" if joined else ""}
            panel.errorbar(x[order] + shift, means, half_widths, capsize=2, linewidth=1.3, **style)
        values = plan.points[points[0]].values
        lines = [textwrap.fill(f"{key} = {value_text(values[key])}", 44) for key, _ in outer]
        panel.set_title(literal("\n".join(lines)), fontsize=9)
        if number + columns >= count:
            panel.set_xlabel(literal(x_key))
        if number % columns == 0:
            panel.set_ylabel(label)
        else:
            panel.sharey(panels[number - number % columns])
    names = _labels(list(plan.runs), 36)
    fitting = int(figure.get_figwidth() / (0.7 + 0.085 * max(map(len, names)))) or 1
    handles: Any = panels[0].containers
    figure.legend(handles, names, loc="outside lower center", ncols=fitting, frameon=False)
    figure.suptitle(literal(textwrap.fill(title, int(10 * figure.get_figwidth()))))
    return figure


def _lay_out_x(panel: Axes, values: list[Any]) -> tuple[Floats, bool]:
    """Each value's place, and whether they have an order. Only numbers are placed to scale."""
    numbers = [value for value in values if isinstance(value, int | float)]
    x = np.arange(len(values), dtype=float)
    if len(numbers) == len(values):
        x = np.array(numbers, float)
        if x.min() > 0 and x.max() > _LOG_RATIO * x.min():
            panel.set_xscale("log")
        if len(values) > _MAX_TICKS:
            return x, True
    else:
        panel.set_xlim(-0.5, len(values) - 0.5)
    labels = _labels([value_text(value) for value in values], 28)
    slanted: dict[str, Any] = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"}
    panel.set_xticks(x, labels, **(slanted if sum(map(len, labels)) > 32 else {}))
    panel.minorticks_off()
    return x, bool(numbers)


def _labels(texts: list[str], length: int) -> list[str]:
    """Long texts lose their middle, unless that is all that tells them apart."""
    half = length // 2
    short = [
        each if len(each) <= length else f"{each[: half - 1]}…{each[-half:]}" for each in texts
    ]
    if len(set(short)) < len(texts):
        short = [textwrap.fill(each, length) for each in texts]
    return [literal(each) for each in short]
