"""The further inputs of an extended scene network: SNRs, ranks, roles and spans.

Whom to serve, and how strongly, depends on these. Axes and units are those of features.py, and
run folders rest on them too. compiled/extended_features.py is the faster twin of this file.
"""

from typing import NamedTuple

from pinch_agents.networks import ops
from pinch_agents.networks.ops import squash
from pinch_agents.networks.scenario_features import ScenarioFeatures, Tables
from pinch_agents.networks.scene_constants import MASKED, RANK_SHARPNESS
from pinch_gym.physics.arrays import Array

NUM_EXTENDED_LINK_FEATURES = 12
NUM_EXTENDED_ANTENNA_FEATURES = 4


class View(NamedTuple):
    """The coming period, as seen from some positions of the antennas.

    Attributes:
        positions: In half lengths, shape (antennas, B).
        user_x: Likewise, shape (users, B).
        user_y: In half widths.
        uniform: 1 over the number of users who are present, or 0 for an absent one.
        log_gain: Each link's log mean gain, shape (antennas, users, B).
        log_user_gain: That of all a user's links together, shape (users, B).
    """

    positions: Array
    user_x: Array
    user_y: Array
    uniform: Array
    log_gain: Array
    log_user_gain: Array


def extended_link_features(scenario: ScenarioFeatures, tables: Tables[Array], view: View) -> Array:
    """Shape (NUM_EXTENDED_LINK_FEATURES, antennas, users, B)."""
    xp = ops.library(view.log_gain)
    present = xp.sign(view.uniform)
    log_snr = tables.log_snr + view.log_user_gain
    mean_log_snr = xp.sum(log_snr * view.uniform, axis=0)
    stronger = _count_stronger(log_snr, present)
    # Which of its users an antenna reaches best.
    share_of_antenna = ops.softmax(2 * view.log_gain + (1 - present) * MASKED, 1)
    from_span_middle = view.user_x - tables.span_middle[:, None]
    span_half = tables.span_half[:, None]
    beyond_span = from_span_middle - xp.clip(from_span_middle, -span_half, span_half)
    features = [
        squash(log_snr / 3, 3),
        squash((log_snr - tables.log_target) / 3, 3),
        squash(log_snr - mean_log_snr, 3),
        squash(stronger, 4) - 1,
        2 * stronger * view.uniform - 1,
        squash(view.log_gain / 2, 3) + 1,
        2 * share_of_antenna,
        squash(beyond_span * scenario.half_length, 2),
        2 * xp.abs(view.user_y) - 1,
        *(2 * tables.roles[role] for role in range(3)),
    ]
    return xp.stack([xp.broadcast_to(feature, view.log_gain.shape) for feature in features])


def extended_antenna_features(
    scenario: ScenarioFeatures, tables: Tables[Array], view: View
) -> Array:
    """Shape (NUM_EXTENDED_ANTENNA_FEATURES, antennas, B)."""
    xp = ops.library(view.positions)
    from_span_middle = view.positions - tables.span_middle
    features = [
        squash((tables.span_half + from_span_middle) * scenario.half_length, 2) - 1,  # to each end
        squash((tables.span_half - from_span_middle) * scenario.half_length, 2) - 1,
        tables.feed_direction[:, 0] - 1,
        xp.full_like(view.positions, scenario.log_height),
    ]
    return xp.stack([xp.broadcast_to(feature, view.positions.shape) for feature in features])


def _count_stronger(log_snr: Array, present: Array) -> Array:
    """How many users are stronger than each, which under NOMA is its place in the decoding order.

    The count is continuous, so that rounding cannot make it jump. Two equals count as a half.
    """
    xp = ops.library(log_snr)
    is_stronger = (1 + squash(RANK_SHARPNESS * (log_snr[:, None] - log_snr))) / 2
    return xp.sum(is_stronger * present[:, None], axis=0) - present / 2
