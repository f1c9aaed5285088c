"""The room from above, with its users, antennas and obstacles."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.lines import Line2D

from pinch_gym.rendering import styles
from pinch_gym.rendering.floor import cylinders_of, draw_floor
from pinch_gym.rendering.links import LinkLines
from pinch_gym.rendering.powers import PowerLabels
from pinch_gym.rendering.recording import Recording
from pinch_gym.scenario import Scenario
from pinch_gym.settings.roles import USER, has_role
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import TARGET_SLACK

# Markers have their full size up to these counts, and shrink beyond them.
_FULL_SIZE_USERS = 20
_FULL_SIZE_WAVEGUIDES = 12
_TRAIL_OPACITY = 0.45  # of a user's latest step
_HALO_AREA_PT2 = 60  # of the disc around a user, for each bit/s/Hz
_MAX_HALO_BPS_HZ = 20
_OVERLAP_SHARE = 0.008  # antennas within this share of the room's length look like one
_MAX_OVERLAP_LABELS = 32


class RoomPanel:
    """A panel with the floor in its background, and the artists that move over it."""

    def __init__(self, panel: Axes, scenario: Scenario, antenna_color: str) -> None:
        per_waveguide = scenario.antennas_per_waveguide
        self._scenario = scenario
        self._antenna_y_m = scenario.waveguide_y_m.repeat(per_waveguide)
        self._min_snr = 10 ** (np.asarray(scenario.snr_target_db) / 10) * TARGET_SLACK
        user_scale = float(np.clip(np.sqrt(_FULL_SIZE_USERS / scenario.num_users), 0.4, 1))
        crowding = max(scenario.num_waveguides, 2 * per_waveguide)
        antenna_scale = float(np.clip(_FULL_SIZE_WAVEGUIDES / crowding, 0.35, 1))

        draw_floor(panel, scenario)
        self._obstacles = _obstacle_discs(panel, scenario)
        self._links = LinkLines(scenario)
        self._trails = LineCollection([], linewidths=2.2 * user_scale)
        for collection in [self._obstacles, *self._links.artists, self._trails]:
            panel.add_collection(collection, autolim=False)
        self._halos = panel.scatter([], [], color=styles.LOS_COLOR, alpha=0.2, lw=0, clip_on=False)
        self._halo_area_pt2 = _HALO_AREA_PT2 * user_scale**2

        self._reference = _markers(panel, styles.REFERENCE_ANTENNA, antenna_scale)
        self._antennas = _markers(panel, {**styles.ANTENNA, "color": antenna_color}, antenna_scale)
        self._unserved_users = _markers(panel, styles.USER, user_scale)
        self._served_users = _markers(panel, styles.SERVED_USER, user_scale)
        self._other_roles = {
            role: _markers(panel, style, user_scale)
            for role, style in styles.OTHER_ROLES.items()
            if has_role(scenario, role).any()
        }
        self._powers = PowerLabels(panel, scenario)
        max_overlaps = per_waveguide // 2 * scenario.num_waveguides
        self._overlap_labels = [
            panel.annotate(
                "", (0, 0), (4, 4), textcoords="offset points", size=7.5, color=antenna_color
            )
            for _ in range(min(max_overlaps, _MAX_OVERLAP_LABELS))
        ]

    def update(self, recording: Recording) -> list[Artist]:
        """Move the artists to the last period, and return them from back to front."""
        now = recording.now
        artists: list[Artist] = []

        if recording.shows_rates:
            is_served = now.snr > 0
            rates = np.log2(1 + now.snr[is_served])
            self._halos.set_offsets(now.users_m[is_served])
            self._halos.set_sizes(self._halo_area_pt2 * rates.clip(max=_MAX_HALO_BPS_HZ))
            artists.append(self._halos)
        else:
            is_served = now.snr >= self._min_snr

        if now.obstacles_m is not None and len(now.obstacles_m) > 0:
            self._obstacles.set_offsets(now.obstacles_m)
            artists.append(self._obstacles)

        self._links.update(now, np.column_stack([now.positions_m, self._antenna_y_m]))
        artists += self._links.artists

        trails = recording.trails()
        opacities = _TRAIL_OPACITY * trails.recency
        self._trails.set_segments(list(trails.steps_m))
        self._trails.set_color(styles.with_opacities(styles.TEXT_COLOR, opacities).tolist())
        artists.append(self._trails)

        reference_m = recording.reference_m()
        if reference_m is None:
            self._reference.set_data([], [])
        else:
            self._reference.set_data(reference_m, self._antenna_y_m)
        self._antennas.set_data(now.positions_m, self._antenna_y_m)
        is_user = now.present & has_role(self._scenario, USER)
        self._unserved_users.set_data(now.users_m[is_user & ~is_served].T)
        self._served_users.set_data(now.users_m[is_user & is_served].T)
        artists += [self._reference, self._antennas, self._unserved_users, self._served_users]
        for role, markers in self._other_roles.items():
            markers.set_data(now.users_m[now.present & has_role(self._scenario, role)].T)
            artists.append(markers)
        artists += self._powers.update(now)

        self._label_overlaps(now.positions_m)
        artists += self._overlap_labels
        return artists

    def _label_overlaps(self, x_m: Floats) -> None:
        """Write "×3" beside three antennas that hide each other."""
        by_waveguide_m = x_m.reshape(self._scenario.num_waveguides, -1)
        gaps_m = np.diff(by_waveguide_m, prepend=-np.inf)
        group_starts = np.flatnonzero(gaps_m > _OVERLAP_SHARE * self._scenario.length_m)
        group_sizes = np.diff(group_starts, append=len(x_m))
        overlaps = np.flatnonzero(group_sizes > 1)
        for label in self._overlap_labels:
            label.set_text("")
        for label, group in zip(self._overlap_labels, overlaps, strict=False):
            last = group_starts[group] + group_sizes[group] - 1
            label.xy = (x_m[last], self._antenna_y_m[last])
            label.set_text(f"×{group_sizes[group]}")


def _obstacle_discs(panel: Axes, scenario: Scenario) -> EllipseCollection:
    """A disc to scale for each obstacle, which has no position yet."""
    cylinders = cylinders_of(scenario)
    colors = np.where(
        cylinders.is_moving, styles.MOVING_OBSTACLE_COLOR, styles.STATIC_OBSTACLE_COLOR
    )
    return EllipseCollection(
        widths=cylinders.diameter_m,
        heights=cylinders.diameter_m,
        angles=0,
        units="xy",
        offsets=np.empty((0, 2)),
        offset_transform=panel.transData,
        facecolors=colors.tolist(),
        edgecolors=styles.SHADOW_COLOR,
        linewidths=0.8,
    )


def _markers(panel: Axes, style: styles.MarkerStyle, scale: float) -> Line2D:
    """Add a set of markers, which has no positions yet, at `scale` times the style's size."""
    scaled = style.copy()
    scaled["markersize"] *= scale
    scaled["markeredgewidth"] = scale
    [markers] = panel.plot([], [], clip_on=False, **scaled)
    return markers
