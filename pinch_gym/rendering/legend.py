"""The legend of a frame."""

from matplotlib.lines import Line2D

from pinch_gym.rendering import styles
from pinch_gym.rendering.floor import cylinders_of, shows_sites
from pinch_gym.rendering.recording import Recording
from pinch_gym.settings.los_law import uses_epsilon
from pinch_gym.settings.roles import has_role


def legend_handles(example: Recording, antenna_color: str) -> list[Line2D]:
    """A labelled sample of each marker and line that can appear in the scenario."""
    scenario = example.scenario
    is_moving = cylinders_of(scenario).is_moving

    markers: dict[str, styles.MarkerStyle] = {"antenna": {**styles.ANTENNA, "color": antenna_color}}
    if example.reference_method is not None:
        label = f"reference ({example.reference_method})"
        markers[label] = {**styles.REFERENCE_ANTENNA, "markersize": 8}
    if scenario.waveguide_spans_m is not None:
        markers["feed"] = styles.FEED
    if shows_sites(scenario):
        markers["site"] = styles.SITE
    markers["user not served" if example.shows_rates else "user in outage"] = styles.USER
    markers["user served"] = styles.SERVED_USER
    for role, style in styles.OTHER_ROLES.items():
        if has_role(scenario, role).any():
            markers[role] = style
    if not is_moving.all():
        color = styles.STATIC_OBSTACLE_COLOR
        markers["obstacle"] = {**styles.OBSTACLE, "color": color, "markersize": 9}
    if is_moving.any():
        color = styles.MOVING_OBSTACLE_COLOR
        markers["walker"] = {**styles.OBSTACLE, "color": color, "markersize": 6}

    lines = {"clear link": styles.LOS_LINK}
    is_always_los = uses_epsilon(scenario.los_law) and scenario.epsilon == 0
    if not is_always_los:
        lines["blocked link"] = styles.BLOCKED_LINK
    if len(is_moving) > 0:
        lines["shadowed link"] = styles.SHADOWED_LINK

    handles = [Line2D([], [], label=label, **style) for label, style in markers.items()]
    handles += [Line2D([], [], label=label, **style) for label, style in lines.items()]
    return handles
