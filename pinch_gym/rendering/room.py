"""The room from above."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from pinch_gym.rendering.plots import COLORS
from pinch_gym.rendering.recording import Period, Recording
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.units import TARGET_SLACK

INK, MUTED, FLOOR, GUIDE, CLEAR = "#27313B", "#7C8793", "#F1F4F7", "#C3CBD4", COLORS[2]
SHELF, WALKER, SHADE = "#BCA58F", "#F6DFB2", "#8A6A4B"
USER: dict[str, Any] = {"marker": "o", "ls": "", "ms": 6.5, "color": INK, "mec": "white"}
ANTENNA: dict[str, Any] = {"marker": "D", "ls": "", "ms": 8, "mec": "white"}
REFERENCE: dict[str, Any] = {"marker": "D", "ls": "", "ms": 11, "mfc": "none", "mec": MUTED}
_SITE: dict[str, Any] = {"marker": "|", "ls": "", "mew": 1, "color": MUTED}
_OBSTACLE: dict[str, Any] = {"marker": "o", "ls": "", "mec": SHADE, "mew": 0.8}
_CLEAR_LINK: dict[str, Any] = {"color": CLEAR, "linewidth": 1.4}
_BLOCKED_LINK: dict[str, Any] = {"color": MUTED, "linewidth": 0.9, "linestyle": ":"}
_SHADOWED_LINK: dict[str, Any] = {"color": SHADE, "linewidth": 1, "linestyle": (0, (3, 2))}
_FAINTEST = 0.15  # the opacity under which a link is left out
_MAX_LINES = 300  # of a kind of link; more would only hide the room
_TOGETHER, _MAX_COUNTS = 0.008, 32  # antennas within this share of the length look like one
_MAX_SITES = 200  # more would merge into one bar
_MARGIN = 0.03
_MAX_ASPECT = 6.0  # a narrower room is drawn wider than it is


def room_aspect(scenario: Scenario) -> float:
    """The height of a room's panel over its width."""
    length_m, width_m = _extent_m(scenario)
    return float(np.clip(width_m / length_m, 1 / _MAX_ASPECT, _MAX_ASPECT / 2))


def draw_floor(panel: Axes, scenario: Scenario) -> None:
    """What never moves: the floor, the waveguides, their feeds and their sites."""
    length_m, half_m, y_m = scenario.length_m, scenario.width_m / 2, scenario.waveguide_y_m
    panel.add_patch(Rectangle((0, -half_m), length_m, 2 * half_m, color=FLOOR, lw=0, zorder=0))
    thickness = min(3, 40 / len(y_m))
    panel.hlines(y_m, 0, length_m, color=GUIDE, lw=thickness, zorder=1)
    panel.plot(0 * y_m, y_m, "s", ms=1.7 * thickness, color=MUTED, mew=0, zorder=1)
    if _shows_sites(scenario):
        sites_m = np.meshgrid(scenario.sites_x_m, y_m)
        panel.plot(*map(np.ravel, sites_m), **_SITE, ms=2.2 * thickness, zorder=1)
    across_m, up_m = _extent_m(scenario)
    panel.set_xlim((length_m - across_m) / 2, (length_m + across_m) / 2)
    panel.set_ylim(-up_m / 2, up_m / 2)
    panel.set_xticks([0, length_m / 2, length_m], ["0", f"{length_m / 2:g}", f"{length_m:g} m"])
    if len(f"{length_m:g}") > 2:  # or it would run out of the frame
        panel.get_xticklabels()[-1].set_horizontalalignment("right")
    panel.set_yticks([-half_m, 0, half_m], [f"−{half_m:g}", "0", f"{half_m:g}"])
    panel.set_box_aspect(room_aspect(scenario))
    panel.tick_params(length=0, pad=2, labelsize=8, labelcolor=MUTED)
    panel.spines[:].set_visible(False)
    panel.grid(False)


def legend_handles(example: Recording, color: str) -> list[Line2D]:
    """The marks that can appear in the scenario."""
    scenario, walks = example.scenario, _cylinders(example.scenario)[1]
    unserved = "user not served" if example.shows_rates else "user in outage"
    never_blocked = scenario.los_law in ("paper", "exponential") and scenario.epsilon == 0
    styles: dict[str, Any] = {
        "antenna": ANTENNA | {"color": color},
        f"reference ({example.method})": example.method and REFERENCE | {"ms": 8},
        "site": _shows_sites(scenario) and _SITE,
        unserved: USER,
        "user served": USER | {"color": CLEAR},
        "obstacle": not walks.all() and _OBSTACLE | {"color": SHELF, "ms": 9},
        "walker": walks.any() and _OBSTACLE | {"color": WALKER, "ms": 6},
        "clear link": _CLEAR_LINK,
        "blocked link": not never_blocked and _BLOCKED_LINK,
        "shadowed link": len(walks) and _SHADOWED_LINK,
    }
    return [Line2D([], [], label=label, **style) for label, style in styles.items() if style]


class Room:
    """A panel with the floor in its background, and the artists that move over it."""

    def __init__(self, panel: Axes, example: Recording, color: str) -> None:
        scenario, each = example.scenario, example.scenario.antennas_per_waveguide
        draw_floor(panel, scenario)
        self._scenario, self._y_m = scenario, scenario.waveguide_y_m.repeat(each)
        self._least_snr = 10 ** (np.asarray(scenario.snr_target_db) / 10) * TARGET_SLACK
        user_scale = float(np.clip(np.sqrt(20 / scenario.num_users), 0.4, 1))
        antenna_scale = float(np.clip(12 / max(scenario.num_waveguides, 2 * each), 0.35, 1))
        width = np.clip(np.sqrt(80 / (scenario.num_users * len(self._y_m))), 0.5, 1.4)
        styles = _BLOCKED_LINK, _SHADOWED_LINK, _CLEAR_LINK | {"linewidth": width}
        self._links = [(LineCollection([], **style), style["color"]) for style in styles]
        self._trails = LineCollection([], linewidths=2.2 * user_scale)
        across_m, walks = _cylinders(scenario)
        self._obstacles = EllipseCollection(
            across_m,
            across_m,
            0,
            units="xy",
            offsets=np.empty((0, 2)),
            offset_transform=panel.transData,
            facecolors=np.where(walks, WALKER, SHELF).tolist(),
            edgecolors=SHADE,
            linewidths=0.8,
        )
        for collection in self._obstacles, *(lines for lines, _ in self._links), self._trails:
            panel.add_collection(collection, autolim=False)
        self._halos = panel.scatter([], [], color=CLEAR, alpha=0.2, lw=0, clip_on=False)
        self._halo_area = 60 * user_scale**2  # in square points, for each bit/s/Hz

        def markers(style: dict[str, Any], scale: float, **more: Any) -> Line2D:
            sizes = {"ms": style["ms"] * scale, "mew": scale, "clip_on": False}
            return panel.plot([], [], **style | sizes | more)[0]

        self._reference = markers(REFERENCE, antenna_scale)
        self._antennas = markers(ANTENNA, antenna_scale, color=color)
        self._missed = markers(USER, user_scale)
        self._served = markers(USER, user_scale, color=CLEAR)
        look: dict[str, Any] = {"textcoords": "offset points", "size": 7.5, "color": color}
        self._counts = [
            panel.annotate("", (0, 0), (4, 4), **look)
            for _ in range(min(each // 2 * scenario.num_waveguides, _MAX_COUNTS))
        ]

    def update(self, recording: Recording) -> list[Artist]:
        """The moving artists for the last period, from back to front."""
        now, reference_m = recording.now, recording.reference_m()
        self._update_links(now)
        steps_m, recency = recording.trails_m()
        self._trails.set_segments(list(steps_m))
        self._trails.set_color(_faded(INK, 0.45 * recency))
        self._reference.set_data(([], []) if reference_m is None else (reference_m, self._y_m))
        self._antennas.set_data(now.positions_m, self._y_m)
        served = now.snr > 0 if recording.shows_rates else now.snr >= self._least_snr
        self._missed.set_data(*now.users_m[now.present & ~served].T)
        self._served.set_data(*now.users_m[now.present & served].T)
        behind: list[Artist] = []
        if recording.shows_rates:
            self._halos.set_offsets(now.users_m[served])
            self._halos.set_sizes(self._halo_area * np.log2(1 + now.snr[served]).clip(max=20))
            behind.append(self._halos)
        if now.obstacles_m is not None and len(now.obstacles_m):
            self._obstacles.set_offsets(now.obstacles_m)
            behind.append(self._obstacles)
        return [
            *(*behind, *(lines for lines, _ in self._links), self._trails),
            *(self._reference, self._antennas, self._missed, self._served),
            *self._update_counts(now.positions_m),
        ]

    def _update_counts(self, x_m: Floats) -> list[Artist]:
        """Labels for antennas that hide each other."""
        rows_m = x_m.reshape(self._scenario.num_waveguides, -1)
        apart = np.diff(rows_m, prepend=-np.inf) > _TOGETHER * self._scenario.length_m
        firsts = np.flatnonzero(apart)
        counts = np.diff(firsts, append=len(x_m))
        heaps = [*zip(self._counts, firsts[counts > 1], counts[counts > 1], strict=False)]
        for label in self._counts:
            label.set_text("")
        for label, first, count in heaps:
            label.xy = x_m[first + count - 1], self._y_m[first]
            label.set_text(f"×{count}")
        return [*self._counts]

    def _update_links(self, now: Period) -> None:
        """All of a room's links would hide it, so those that matter little fade out."""
        scenario, antennas_m = self._scenario, np.column_stack([now.positions_m, self._y_m])
        ends_m = np.broadcast_arrays(now.users_m[:, None], antennas_m[None])
        squared_m2 = np.square(ends_m[0] - ends_m[1]).sum(axis=-1) + scenario.height_m**2
        # A lost link matters if its antenna is among the user's nearest.
        patch_m2 = scenario.length_m * scenario.width_m / len(antennas_m)
        nearness = np.exp(-4 * (squared_m2 - squared_m2.min(axis=1, keepdims=True)) / patch_m2)
        # A clear link matters by its amplitude beside the user's best, if the user is sent to.
        best_m2 = np.where(now.los, squared_m2, np.inf).min(axis=1, keepdims=True)
        strength = np.sqrt(best_m2 / squared_m2)
        if now.scheduled is not None:
            strength[~now.scheduled] = 0
        shadowed = np.zeros_like(now.los) if now.shadow_db is None else now.shadow_db > 0
        kinds = (~now.los & ~shadowed, nearness), (shadowed, nearness), (now.los, strength)
        for (lines, color), (kind, opacity) in zip(self._links, kinds, strict=True):
            users, antennas = (kind & now.present[:, None] & (opacity > _FAINTEST)).nonzero()
            kept = opacity[users, antennas].argsort(kind="stable")[-_MAX_LINES:]
            users, antennas = users[kept], antennas[kept]
            lines.set_segments(list(np.stack([now.users_m[users], antennas_m[antennas]], axis=1)))
            lines.set_color(_faded(color, opacity[users, antennas]))


def _shows_sites(scenario: Scenario) -> bool:
    return 0 < len(scenario.sites_x_m) <= _MAX_SITES


def _cylinders(scenario: Scenario) -> tuple[Floats, Bools]:
    """Each obstacle's diameter in metres, and whether it walks."""
    groups = scenario.obstacles
    counts = np.array([each.get("count", 1) for each in groups], int)
    walks = np.array([np.any(each.get("speed_mps", 0)) for each in groups], bool)
    return np.repeat([2 * each["radius_m"] for each in groups], counts), walks.repeat(counts)


def _extent_m(scenario: Scenario) -> tuple[float, float]:
    length_m, width_m = scenario.length_m, scenario.width_m
    margin_m = _MARGIN * min(max(length_m, width_m), 2 * min(length_m, width_m))
    return length_m + 2 * margin_m, width_m + 2 * margin_m


def _faded(color: str, opacity: Floats) -> Any:
    rgba = to_rgba_array(color).repeat(len(opacity), axis=0)
    rgba[:, 3] = opacity
    return rgba
