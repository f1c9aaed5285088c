"""What sets one policy of a result apart from the others, which its tables must say."""

from collections.abc import Mapping
from typing import NamedTuple

from pinch_gym.support.frozen import frozen


class PolicyNotes(NamedTuple):
    """What a reader must know about a policy at one point, beside its scores.

    Attributes:
        own_settings: The settings in which its env differs from the study's, by dotted name.
        optimises_instead: What it optimises, such as "the least power", if that is not the reward.
        description: What it is, for a contender that its label and its settings do not explain.
    """

    own_settings: Mapping[str, object] = frozen({})
    optimises_instead: str | None = None
    description: str | None = None


NO_NOTES = PolicyNotes()
