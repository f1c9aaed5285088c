"""The links between antennas and users, as lines in a room."""

import numpy as np
from matplotlib.collections import LineCollection

from pinch_gym.rendering import styles
from pinch_gym.rendering.recording import Period
from pinch_gym.scenario import Scenario
from pinch_gym.settings.roles import USER, has_role
from pinch_gym.support.arrays import Bools, Floats

_MIN_OPACITY = 0.15  # a fainter link is left out
_MAX_LINES = 300  # of each kind; more would only hide the room
_LINKS_AT_ONE_PT = 80  # LoS lines are 1 pt wide at this many links, and thinner beyond
_NLOS_FADE_RATE = 4  # how fast an NLoS link fades with its length beyond the user's shortest


class LinkLines:
    """The blocked, the shadowed and the LoS links of a period.

    All of a room's links would hide it, so those that matter little fade out.

    Attributes:
        artists: A collection for each kind of link, from back to front.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        num_links = scenario.num_users * scenario.num_antennas
        los_width_pt = float(np.clip(np.sqrt(_LINKS_AT_ONE_PT / num_links), 0.5, 1.4))
        self._blocked = LineCollection([], **styles.BLOCKED_LINK)
        self._shadowed = LineCollection([], **styles.SHADOWED_LINK)
        self._los = LineCollection([], color=styles.LOS_COLOR, linewidth=los_width_pt)
        self.artists = [self._blocked, self._shadowed, self._los]

    def update(self, period: Period, antennas_m: Floats) -> None:
        """Show a period's links to the antennas at `antennas_m`, shape (N·K, 2)."""
        scenario = self._scenario
        offsets_m = period.users_m[:, None] - antennas_m[None]
        distance_sq = np.square(offsets_m).sum(axis=-1) + scenario.height_m**2

        # An NLoS link matters if its antenna is among the user's nearest.
        area_per_antenna_m2 = scenario.length_m * scenario.width_m / len(antennas_m)
        excess_sq = distance_sq - distance_sq.min(axis=1, keepdims=True)
        nlos_opacity = np.exp(-_NLOS_FADE_RATE * excess_sq / area_per_antenna_m2)

        # A LoS link matters by its amplitude relative to the user's best, if the user is scheduled.
        shortest_los_sq = np.where(period.los, distance_sq, np.inf).min(axis=1, keepdims=True)
        los_opacity = np.sqrt(shortest_los_sq / distance_sq)
        if period.scheduled is not None:
            los_opacity[~period.scheduled & has_role(scenario, USER)] = 0

        if period.shadow_db is None:
            is_shadowed = np.zeros_like(period.los)
        else:
            is_shadowed = period.shadow_db > 0
        is_blocked = ~period.los & ~is_shadowed

        def show(lines: LineCollection, color: str, is_of_kind: Bools, opacity: Floats) -> None:
            is_visible = is_of_kind & period.present[:, None] & (opacity > _MIN_OPACITY)
            users, antennas = is_visible.nonzero()
            most_opaque = opacity[users, antennas].argsort(kind="stable")[-_MAX_LINES:]
            users = users[most_opaque]
            antennas = antennas[most_opaque]
            segments_m = np.stack([period.users_m[users], antennas_m[antennas]], axis=1)
            lines.set_segments(list(segments_m))
            lines.set_color(styles.with_opacities(color, opacity[users, antennas]).tolist())

        show(self._blocked, styles.BLOCKED_LINK["color"], is_blocked, nlos_opacity)
        show(self._shadowed, styles.SHADOWED_LINK["color"], is_shadowed, nlos_opacity)
        show(self._los, styles.LOS_LINK["color"], period.los, los_opacity)
