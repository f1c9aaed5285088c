"""The power of each user's stream, written beside the user."""

import math

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from pinch_gym.rendering import styles
from pinch_gym.rendering.recording import Period
from pinch_gym.scenario import Scenario
from pinch_gym.settings.roles import TARGET, USER, has_role

_MAX_LABELS = 24  # more would hide the room, so only the largest powers get one
_OFFSET_PT = 6
_OFF_BELOW_SHARE = 1e-6  # of the largest power; an iterative precoder leaves such remnants
_LEFT_FROM_SHARE = 0.8  # of the room's length, beyond which a label is on its user's left


class PowerLabels:
    """A label in dBm for each of `info["powers_w"]`, in a scheme that gives those."""

    def __init__(self, panel: Axes, scenario: Scenario) -> None:
        self._panel = panel
        self._scenario = scenario
        self._labels: list[Annotation] = []

    def update(self, period: Period) -> list[Artist]:
        """Show the powers of a period, and return the labels."""
        powers_w = period.powers_w
        if powers_w is None or powers_w.shape != period.present.shape:
            return []
        has_stream = has_role(self._scenario, USER, TARGET) | (powers_w > 0)
        by_power = (-powers_w).argsort(kind="stable")
        shown = by_power[(period.present & has_stream)[by_power]][:_MAX_LABELS]
        while len(self._labels) < len(shown):
            self._labels.append(self._new_label())

        for label, user in zip(self._labels, shown, strict=False):
            x_m, y_m = period.users_m[user]
            is_on_left = x_m > _LEFT_FROM_SHARE * self._scenario.length_m
            label.xy = (x_m, y_m)
            label.set_position((-_OFFSET_PT if is_on_left else _OFFSET_PT, 0))
            label.set_horizontalalignment("right" if is_on_left else "left")
            label.set_text(_power_text(powers_w[user], powers_w.max()))
        return list(self._labels[: len(shown)])

    def _new_label(self) -> Annotation:
        return self._panel.annotate(
            "",
            (0, 0),
            (0, 0),
            textcoords="offset points",
            size=7.5,
            color=styles.TEXT_COLOR,
            verticalalignment="center",
            bbox={"facecolor": styles.FLOOR_COLOR, "alpha": 0.75, "linewidth": 0, "pad": 0.6},
            animated=True,  # which keeps it out of the background
        )


def _power_text(power_w: float, largest_w: float) -> str:
    if not 0 <= _OFF_BELOW_SHARE * largest_w < power_w < math.inf:
        return "off"
    return f"{10 * math.log10(power_w) + 30:z.0f} dBm".replace("-", "−")
