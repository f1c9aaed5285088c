"""The colours, markers and lines of a frame."""

from typing import Literal, TypedDict

from matplotlib.colors import to_rgba_array

from pinch_gym.rendering.plots import COLORS
from pinch_gym.settings.roles import EAVESDROPPER, HARVESTER, TARGET
from pinch_gym.support.arrays import Floats

TEXT_COLOR = "#27313B"
MUTED_COLOR = "#7C8793"
FLOOR_COLOR = "#F1F4F7"
WAVEGUIDE_COLOR = "#C3CBD4"
LOS_COLOR = COLORS[2]  # also of a user who is served
STATIC_OBSTACLE_COLOR = "#BCA58F"
MOVING_OBSTACLE_COLOR = "#F6DFB2"
SHADOW_COLOR = "#8A6A4B"  # of an obstacle's edge, and of a link through it
POLICY_COLORS = tuple(color for color in COLORS if color != LOS_COLOR)[:6]


class MarkerStyle(TypedDict, total=False):
    """Keywords of a matplotlib line that shows only its markers."""

    marker: str
    linestyle: Literal[""]
    color: str
    markersize: float
    markerfacecolor: str
    markeredgecolor: str
    markeredgewidth: float


class LineStyle(TypedDict, total=False):
    """Keywords of a matplotlib line, or of a collection of lines."""

    color: str
    linewidth: float
    linestyle: Literal[":"] | tuple[float, tuple[float, float]]


USER = MarkerStyle(
    marker="o", linestyle="", markersize=6.5, color=TEXT_COLOR, markeredgecolor="white"
)
SERVED_USER: MarkerStyle = {**USER, "color": LOS_COLOR}
OTHER_ROLES: dict[str, MarkerStyle] = {
    TARGET: {**USER, "marker": "*", "markersize": 14, "color": "#B2182B"},
    EAVESDROPPER: {**USER, "marker": "v", "markersize": 9, "color": "#762A83"},
    HARVESTER: {**USER, "marker": "P", "markersize": 9.5, "color": "#B8860B"},
}
FEED = MarkerStyle(marker="s", linestyle="", markersize=5, color=MUTED_COLOR, markeredgewidth=0)
ANTENNA = MarkerStyle(marker="D", linestyle="", markersize=8, markeredgecolor="white")
REFERENCE_ANTENNA = MarkerStyle(
    marker="D", linestyle="", markersize=11, markerfacecolor="none", markeredgecolor=MUTED_COLOR
)
SITE = MarkerStyle(marker="|", linestyle="", markeredgewidth=1, color=MUTED_COLOR)
OBSTACLE = MarkerStyle(marker="o", linestyle="", markeredgecolor=SHADOW_COLOR, markeredgewidth=0.8)
LOS_LINK = LineStyle(color=LOS_COLOR, linewidth=1.4)
BLOCKED_LINK = LineStyle(color=MUTED_COLOR, linewidth=0.9, linestyle=":")
SHADOWED_LINK = LineStyle(color=SHADOW_COLOR, linewidth=1, linestyle=(0, (3, 2)))


def with_opacities(color: str, opacities: Floats) -> Floats:
    """One colour as RGBA at each of n opacities, shape (n, 4)."""
    rgba = to_rgba_array(color).repeat(len(opacities), axis=0)
    rgba[:, 3] = opacities
    return rgba
