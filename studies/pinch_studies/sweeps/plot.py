"""A sweep's means or differences as a figure. Importing this loads matplotlib."""

import itertools
import math
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError
from pinch_studies.reports import figures
from pinch_studies.reports.tables import value_text
from pinch_studies.reports.words import METRICS, capital, metric_label, setting_words
from pinch_studies.sweeps.report import infeasible_shares

if TYPE_CHECKING:
    from pinch_studies.sweeps.result import Sweep

MAX_PANELS = 48
_MAX_COLUMNS = 4
_MAX_TICKS = 8
_LETTERS_PER_IN = 16
_EPSILON_UNITS = {"paper": "1/m²", "exponential": "1/m"}


def count_panels(sweep: "Sweep") -> int:
    return math.prod(len(values) for values in list(sweep.grid.values())[:-1])


@figures.for_print
def plot(sweep: "Sweep", metric: str, paired: bool) -> Figure:
    """The last axis runs along x. Each combination of the others has a panel."""
    *outer, (x_key, x_values) = sweep.grid.items() or [("", [""])]
    if (count := count_panels(sweep)) > MAX_PANELS:
        raise InputError(f"this grid needs over {MAX_PANELS} panels; put its longest axis last")
    columns = len(outer[-1][1]) if len(outer) > 1 else 0
    if not 1 < columns <= _MAX_COLUMNS:
        columns = min(count, 2 if count <= 6 else _MAX_COLUMNS)
    rows, width_in = -(-count // columns), figures.COLUMN_IN if columns <= 2 else figures.PAGE_IN
    height_in = 2.3 if count == 1 else 0.5 + rows * (1.25 + 0.13 * len(outer))
    figure, panels = figures.print_figure(height_in, rows, columns, width_in)
    for unused in panels[count:]:
        unused.remove()
    letters = _LETTERS_PER_IN * (width_in - 0.6) / columns
    statistic = sweep.difference if paired else sweep.interval
    found = np.array([statistic(policy, metric)[:2] for policy in sweep.policies], float)
    found = np.where(np.isfinite(found), found, np.nan).reshape(len(found), 2, count, -1)
    logarithmic = (
        not paired and "dB" not in METRICS[metric].unit and figures.spans_decades(found[:, 0], 50)
    )
    names = [[_panel_text(key, text) for text in _texts(key, values)] for key, values in outer]
    for number, (panel, lines) in enumerate(zip(panels, itertools.product(*names), strict=False)):
        _draw(panel, x_key, x_values, found[:, :, number], letters)
        panel.set_title("\n".join(figures.wrapped(line, int(1.15 * letters)) for line in lines))
        if logarithmic:
            figures.use_log_scale(panel, "y")
        if number % columns:
            panel.sharey(panels[number - number % columns])
            panel.tick_params(labelleft=False)
    for panel in panels[:count:columns]:
        panel.autoscale(axis="y")
    words, unit = setting_words(x_key)
    if x_key == "epsilon":  # whose unit follows the law
        unit = _EPSILON_UNITS.get(sweep.summary()["settings"].get("los_law", "paper"), "")
    against = figures.shortened(sweep.policies, 20)[0] if paired else None
    y_label = figures.wrapped(
        metric_label(metric, against, infeasible_shares(sweep)),
        int(_LETTERS_PER_IN * (height_in - 0.3)),
    )
    figures.label_axes(figure, capital(words) + f" ({unit})" * bool(unit), y_label)
    figures.add_legend(figure, panels[0].containers, sweep.policies)
    return figure


def _draw(panel: Axes, key: str, values: list[Any], found: Floats, letters: float) -> None:
    """`found` has the shape (policies, mean and half-width, values)."""
    numbers = [value for value in values if type(value) in (int, float)]
    to_scale = len(numbers) == len(values)
    x = np.array(numbers if to_scale else range(len(values)), float)
    order = np.argsort(x)
    for i, (means, half_widths) in enumerate(found[..., order]):
        # Unordered values have no lines, so the policies stand side by side.
        shift = 0 if numbers else 0.6 * ((i + 0.5) / len(found) - 0.5)
        style = figures.curve_style(i) if numbers else figures.curve_style(i, linestyle="")
        panel.errorbar(x[order] + shift, means, half_widths, elinewidth=0.7, **style)
    panel.update_datalim(np.column_stack([x, x]), updatey=False)  # also where no policy has a mean
    panel.autoscale(axis="x")
    names, places = figures.shortened(_texts(key, values), 24), x
    if not to_scale:
        panel.set_xlim(-0.5, len(values) - 0.5)
    elif _is_geometric(x):
        figures.use_log_scale(panel, "x")
        places = np.log(x)
    crowded = figures.collide(places, names, letters if to_scale else letters * (1 - 1 / len(x)))
    if not to_scale or (len(x) <= _MAX_TICKS and not crowded):
        slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        figures.name_ticks(panel.xaxis, x, names, **(slanted if crowded else {}))
    elif panel.get_xscale() == "linear":
        whole = bool((x == x.round()).all())
        panel.locator_params(axis="x", nbins=max(int(letters / 7), 2), integer=whole)


def _is_geometric(x: Floats) -> bool:
    """Whether the values span a wide range, and lie more evenly on a logarithmic axis."""
    if len(x) < 3 or not figures.spans_decades(x, 7.9):
        return False
    linear, logarithmic = (np.diff(np.sort(v)).max() / np.ptp(v) for v in (x, np.log(x)))
    return bool(logarithmic < linear)


def _texts(key: str, values: list[Any]) -> list[str]:
    """Values in words, as far as that keeps them apart."""
    texts = [_text(key, value) for value in values]
    return texts if len(set(texts)) == len(texts) else [value_text(value) for value in values]


def _text(key: str, value: Any) -> str:
    if value is None and key == "max_antenna_speed_mps":
        return "no limit"
    if type(value) is float:
        return f"{value:g}"
    if key.endswith("speed_mps") and isinstance(value, list):
        return "–".join(map(value_text, value))
    if key == "mobility.path":
        return PurePath(str(value)).name
    if key.removesuffix(".model") == "mobility" and isinstance(value, str) and ":" not in value:
        return value.replace("_", " ")
    return value_text(value)


def _panel_text(key: str, text: str) -> str:
    words, unit = setting_words(key)
    if key.removesuffix(".model") == "mobility":
        return capital(text)
    return f"{capital(words)}: {text}" + f" {unit}" * bool(unit and text[-1:].isdigit())
