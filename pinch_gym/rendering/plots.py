"""The look shared by all figures. Importing this loads matplotlib, so do it late."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinch_gym.support.files.output import atomic

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_TRUETYPE = 42  # matplotlib's code for it; publishers refuse the default, Type 3


def new_figure(
    rows: int = 1, columns: int = 1, panel_in: tuple[float, float] = (5.0, 3.6)
) -> tuple[Figure, list[Axes]]:
    """A figure that needs no display and no global state, and its panels in reading order."""
    width_in, height_in = panel_in
    figure = Figure(figsize=(width_in * columns, height_in * rows), layout="constrained")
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
    """Write a figure atomically, in the format of the path's suffix.

    A PDF has its fonts embedded and no date, so that the same figure gives the same file.
    """
    metadata = {"CreationDate": None} if path.suffix == ".pdf" else None
    with atomic(path) as temporary, rc_context({"pdf.fonttype": _TRUETYPE}):
        figure.savefig(temporary, dpi=dpi, metadata=metadata)
