"""How earlier releases read a call of `sweep`, so that a sweep that one began is resumed."""

from typing import NamedTuple

from pinch_gym.support.frozen import plain
from pinch_studies.results.axes import Grid

_LINK_NETWORK: dict[str, object] = {"network": "link"}


class Reading(NamedTuple):
    """One way to understand a call: the grid, and default options of the contender "train"."""

    grid: Grid
    training_defaults: dict[str, object]


def earlier_readings(given: Grid, typed: Grid, *, trains_default_network: bool) -> list[Reading]:
    """Return the readings of a call that differ from today's.

    An axis once kept its rounding noise, and "train" once made link networks by default.

    Args:
        given: The axes as the user gave them.
        typed: The same without rounding noise, as they are read today.
        trains_default_network: Whether a contender is "train" and names no network.
    """
    noisy: Grid = plain(given)
    has_noise = noisy != typed
    readings = []
    if has_noise:
        readings.append(Reading(noisy, {}))
    if trains_default_network:
        readings.append(Reading(typed, _LINK_NETWORK))
    if has_noise and trains_default_network:
        readings.append(Reading(noisy, _LINK_NETWORK))
    return readings
