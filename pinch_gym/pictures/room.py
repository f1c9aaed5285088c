"""The room from above."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from pinch_gym.pictures.plots import COLORS
from pinch_gym.pictures.recording import Period, Recording
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import TARGET_SLACK

if TYPE_CHECKING:
    from pinch_gym.scenario import Scenario

INK, MUTED, FLOOR, GUIDE, CLEAR = "#27313B", "#7C8793", "#F1F4F7", "#C3CBD4", COLORS[2]
USER: dict[str, Any] = {"marker": "o", "ls": "", "ms": 6.5, "color": INK, "mec": "white"}
ANTENNA: dict[str, Any] = {"marker": "D", "ls": "", "ms": 8, "mec": "white"}
REFERENCE: dict[str, Any] = {"marker": "D", "ls": "", "ms": 11, "mfc": "none", "mec": MUTED}
_FAINTEST = 0.15  # a blocked link's LoS probability, relative to its user's likeliest
_MARGIN = 0.03
_MAX_ASPECT = 6.0  # a narrower room is drawn wider than it is


def room_aspect(scenario: "Scenario") -> float:
    """The height of a room's panel over its width."""
    length_m, width_m = _extent_m(scenario)
    return float(np.clip(width_m / length_m, 1 / _MAX_ASPECT, _MAX_ASPECT / 2))


def draw_floor(panel: Axes, scenario: "Scenario") -> None:
    """What never moves: the floor, the waveguides and their feeds."""
    length_m, half_m, y_m = scenario.length_m, scenario.width_m / 2, scenario.waveguide_y_m
    panel.add_patch(Rectangle((0, -half_m), length_m, 2 * half_m, color=FLOOR, lw=0, zorder=0))
    thickness = min(3, 40 / len(y_m))
    panel.hlines(y_m, 0, length_m, color=GUIDE, lw=thickness, zorder=1)
    panel.plot(0 * y_m, y_m, "s", ms=1.7 * thickness, color=MUTED, mew=0, zorder=1)
    across_m, up_m = _extent_m(scenario)
    panel.set_xlim((length_m - across_m) / 2, (length_m + across_m) / 2)
    panel.set_ylim(-up_m / 2, up_m / 2)
    panel.set_xticks([0, length_m / 2, length_m], ["0", f"{length_m / 2:g}", f"{length_m:g} m"])
    panel.set_yticks([-half_m, 0, half_m], [f"−{half_m:g}", "0", f"{half_m:g}"])
    panel.set_box_aspect(room_aspect(scenario))
    panel.tick_params(length=0, pad=2, labelsize=8, labelcolor=MUTED)
    panel.spines[:].set_visible(False)
    panel.grid(False)


def legend_handles(color: str, reference: str | None) -> list[Line2D]:
    styles = {
        "antenna": ANTENNA | {"color": color},
        **({f"reference ({reference})": REFERENCE | {"ms": 8}} if reference else {}),
        "user in outage": USER,
        "user served": USER | {"color": CLEAR},
        "clear link": {"color": CLEAR, "lw": 1.6},
        "blocked link": {"color": MUTED, "lw": 0.9, "ls": ":"},
    }
    return [Line2D([], [], label=label, **style) for label, style in styles.items()]


class Room:
    """A panel with the floor in its background, and the artists that move over it."""

    def __init__(self, panel: Axes, scenario: "Scenario", color: str) -> None:
        draw_floor(panel, scenario)
        self._scenario, self._y_m = scenario, scenario.waveguide_y_m
        self._least_snr = 10 ** (np.asarray(scenario.snr_target_db) / 10) * TARGET_SLACK
        user_scale = float(np.clip(np.sqrt(20 / scenario.num_users), 0.4, 1))
        antenna_scale = float(np.clip(12 / scenario.num_waveguides, 0.35, 1))
        links = scenario.num_users * scenario.num_waveguides
        self._blocked = LineCollection([], linewidths=0.9, linestyles=":")
        self._clear = LineCollection([], linewidths=np.clip(60 / links, 0.5, 1.4), colors=CLEAR)
        self._trails = LineCollection([], linewidths=2.2 * user_scale)
        for lines in self._blocked, self._clear, self._trails:
            panel.add_collection(lines, autolim=False)

        def markers(style: dict[str, Any], scale: float, **more: Any) -> Line2D:
            sizes = {"ms": style["ms"] * scale, "mew": scale, "clip_on": False}
            return panel.plot([], [], **style | sizes | more)[0]

        self._reference = markers(REFERENCE, antenna_scale)
        self._antennas = markers(ANTENNA, antenna_scale, color=color)
        self._missed = markers(USER, user_scale)
        self._served = markers(USER, user_scale, color=CLEAR)

    def update(self, recording: Recording) -> list[Artist]:
        """The moving artists for the last period, from back to front."""
        now, reference_m = recording.now, recording.reference_m()
        self._update_links(now)
        steps_m, recency = recording.trails_m()
        self._trails.set_segments(list(steps_m))
        self._trails.set_color(_faded(INK, 0.45 * recency))
        self._reference.set_data(([], []) if reference_m is None else (reference_m, self._y_m))
        self._antennas.set_data(now.positions_m, self._y_m)
        served = now.snr >= self._least_snr
        self._missed.set_data(*now.users_m[now.present & ~served].T)
        self._served.set_data(*now.users_m[now.present & served].T)
        return [
            *(self._blocked, self._clear, self._trails),
            *(self._reference, self._antennas, self._missed, self._served),
        ]

    def _update_links(self, now: Period) -> None:
        antennas_m, clear = np.column_stack([now.positions_m, self._y_m]), now.los[now.present]
        ends_m = np.broadcast_arrays(now.users_m[now.present, None], antennas_m[None])
        links_m = np.stack(ends_m, axis=2)
        squared_m2 = np.square(ends_m[0] - ends_m[1]).sum(axis=-1)
        # All M × N blocked links would hide the room, so the unlikely ones fade out.
        excess_m2 = squared_m2 - squared_m2.min(axis=1, keepdims=True)
        relative = np.exp(-self._scenario.epsilon * excess_m2)
        shown = ~clear & (relative > _FAINTEST)
        self._blocked.set_segments(list(links_m[shown]))
        self._blocked.set_color(_faded(MUTED, relative[shown]))
        self._clear.set_segments(list(links_m[clear]))


def _extent_m(scenario: "Scenario") -> tuple[float, float]:
    length_m, width_m = scenario.length_m, scenario.width_m
    margin_m = _MARGIN * min(max(length_m, width_m), 2 * min(length_m, width_m))
    return length_m + 2 * margin_m, width_m + 2 * margin_m


def _faded(color: str, opacity: Floats) -> Any:
    rgba = to_rgba_array(color).repeat(len(opacity), axis=0)
    rgba[:, 3] = opacity
    return rgba
