"""The parts of a room that never move, and the size of its panel."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from pinch_gym.rendering import styles
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Bools, Floats

_MARGIN_SHARE = 0.03  # of the room's size, left free around the floor
# A room that is longer or wider than this is stretched, so that it stays visible.
_MIN_ASPECT = 1 / 6
_MAX_ASPECT = 3.0
_MAX_SITES = 200  # more would merge into one bar
_GAP_SHARE = 0.012  # of the room's length
_WAVEGUIDE_PT = 3  # the line width of one waveguide
_ALL_WAVEGUIDES_PT = 40  # many waveguides share this width


class Cylinders(NamedTuple):
    """A scenario's obstacles, with one entry for each cylinder."""

    diameter_m: Floats
    is_moving: Bools


def cylinders_of(scenario: Scenario) -> Cylinders:
    """The obstacles in the order of `info["obstacles_m"]`."""
    groups = scenario.obstacles
    counts = np.array([group.get("count", 1) for group in groups], int)
    diameter_m = np.array([2 * group["radius_m"] for group in groups])
    is_moving = np.array([np.any(group.get("speed_mps", 0)) for group in groups], bool)
    return Cylinders(diameter_m.repeat(counts), is_moving.repeat(counts))


def room_aspect(scenario: Scenario) -> float:
    """The height of a room's panel over its width."""
    x_extent_m, y_extent_m = _extent_m(scenario)
    return float(np.clip(y_extent_m / x_extent_m, _MIN_ASPECT, _MAX_ASPECT))


def shows_sites(scenario: Scenario) -> bool:
    """Whether the scenario has discrete antenna positions, and few enough to draw."""
    return 0 < len(scenario.sites_x_m) <= _MAX_SITES


def draw_floor(panel: Axes, scenario: Scenario) -> None:
    """Draw the floor, the waveguides, their feed points and their sites, and set the axes."""
    half_width_m = scenario.width_m / 2
    floor = Rectangle(
        (0, -half_width_m),
        scenario.length_m,
        scenario.width_m,
        color=styles.FLOOR_COLOR,
        linewidth=0,
        zorder=0,
    )
    panel.add_patch(floor)
    _draw_waveguides(panel, scenario)
    _set_axes(panel, scenario)


def _draw_waveguides(panel: Axes, scenario: Scenario) -> None:
    y_m = scenario.waveguide_y_m
    width_pt = min(_WAVEGUIDE_PT, _ALL_WAVEGUIDES_PT / len(y_m))
    spans_m = scenario.waveguide_spans_m or [(0.0, scenario.length_m)] * len(y_m)
    feed_x_m, end_x_m = np.array(spans_m).T
    # A gap at its far end tells a segment from the next one.
    gap_m = 0.0 if scenario.waveguide_spans_m is None else _GAP_SHARE * scenario.length_m
    shortened_m = np.minimum(gap_m, np.abs(end_x_m - feed_x_m) / 2) * np.sign(end_x_m - feed_x_m)
    panel.hlines(
        y_m, feed_x_m, end_x_m - shortened_m, color=styles.WAVEGUIDE_COLOR, lw=width_pt, zorder=1
    )
    feed: styles.MarkerStyle = {**styles.FEED, "markersize": 1.7 * width_pt}
    panel.plot(feed_x_m, y_m, **feed, zorder=1)
    if shows_sites(scenario):
        site_x_m, site_y_m = np.meshgrid(scenario.sites_x_m, y_m)
        low_m, high_m = np.sort(spans_m, axis=1).T
        is_on_span = (site_x_m >= low_m[:, None]) & (site_x_m <= high_m[:, None])
        site: styles.MarkerStyle = {**styles.SITE, "markersize": 2.2 * width_pt}
        panel.plot(site_x_m[is_on_span], site_y_m[is_on_span], **site, zorder=1)


def _set_axes(panel: Axes, scenario: Scenario) -> None:
    length_m = scenario.length_m
    half_width_m = scenario.width_m / 2
    x_extent_m, y_extent_m = _extent_m(scenario)
    panel.set_xlim((length_m - x_extent_m) / 2, (length_m + x_extent_m) / 2)
    panel.set_ylim(-y_extent_m / 2, y_extent_m / 2)
    panel.set_xticks([0, length_m / 2, length_m], ["0", f"{length_m / 2:g}", f"{length_m:g} m"])
    if len(f"{length_m:g}") > 2:  # a longer label would run out of the frame
        panel.get_xticklabels()[-1].set_horizontalalignment("right")
    y_labels = [f"−{half_width_m:g}", "0", f"{half_width_m:g}"]
    panel.set_yticks([-half_width_m, 0, half_width_m], y_labels)
    panel.set_box_aspect(room_aspect(scenario))
    panel.tick_params(length=0, pad=2, labelsize=8, labelcolor=styles.MUTED_COLOR)
    panel.spines[:].set_visible(False)
    panel.grid(False)


def _extent_m(scenario: Scenario) -> tuple[float, float]:
    """The room's size along x and y, with its margin."""
    shorter_m, longer_m = sorted([scenario.length_m, scenario.width_m])
    margin_m = _MARGIN_SHARE * min(longer_m, 2 * shorter_m)
    return scenario.length_m + 2 * margin_m, scenario.width_m + 2 * margin_m
