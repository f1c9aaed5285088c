"""The look shared by all figures. Importing this loads matplotlib, so do it late."""

from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinch_gym.support.files.output import atomic

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


def new_figure(
    rows: int = 1, columns: int = 1, panel_in: tuple[float, float] = (5.0, 3.6)
) -> tuple[Figure, list[Axes]]:
    """A figure that needs no display and no global state, and its panels in reading order."""
    figure = Figure(figsize=(panel_in[0] * columns, panel_in[1] * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in panels:
        panel.set_prop_cycle(color=COLORS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
    return figure, panels


def literal(text: str) -> str:
    """Users' text, escaped so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def save_figure(figure: Figure, path: Path, dpi: float | None = 130) -> None:
    """With its fonts embedded, and no date, so that the same figure gives the same file."""
    undated: Any = {"metadata": {"CreationDate": None}} if path.suffix == ".pdf" else {}
    with atomic(path) as temporary, rc_context({"pdf.fonttype": 42}):
        figure.savefig(temporary, dpi=dpi, **undated)
