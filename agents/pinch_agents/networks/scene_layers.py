"""The layers of the scene network, and their sizes.

Their names are the keys of stored weights, so they cannot change.
"""

import math
from typing import NamedTuple

from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.features import feature_counts
from pinch_agents.networks.scene_constants import NUM_HEADS


class LayerSize(NamedTuple):
    inputs: int
    outputs: int
    has_bias: bool = True


# The order of the layers is that of their initial draws, of an optimiser's state and of digests.
LayerSizes = dict[str, LayerSize]


def hidden_width(architecture: Architecture) -> int:
    """The length of the hidden vectors, which the heads share equally."""
    return math.ceil(architecture.width / NUM_HEADS) * NUM_HEADS


def embeds(architecture: Architecture, index: int, depth: int) -> bool:
    """Whether round `index` of the `depth` rounds of message passing embeds input features.

    The first does, and so does each that follows a new guess of the antennas' positions. Where
    antennas jump, that is every later round. An extended network guesses before its last round.
    """
    is_second_look = architecture.is_extended and index == depth - 1
    return index == 0 or architecture.jumps or is_second_look


def gnn_sizes(architecture: Architecture, depth: int) -> LayerSizes:
    """The layers of `pass_messages`, for `depth` rounds."""
    sizes: LayerSizes = {}
    for index in range(depth):
        sizes |= _round_sizes(architecture, index, embeds(architecture, index, depth))
    for index in range(1, depth):
        if embeds(architecture, index, depth):
            sizes[f"guesses.{index - 1}"] = LayerSize(hidden_width(architecture), 1)
    return sizes


def actor_sizes(architecture: Architecture) -> LayerSizes:
    """The layers of `act` and `propose`."""
    width = hidden_width(architecture)
    sizes = gnn_sizes(architecture, architecture.depth)
    if architecture.jumps:  # a proposal takes an offset, a gate and a score of each antenna
        sizes |= mlp_sizes("head", width, 2 * width, 3 * architecture.proposals)
        sizes["attention"] = LayerSize(width, architecture.proposals, has_bias=False)
    else:
        sizes |= mlp_sizes("head", width, 2 * width, 1)
    if architecture.has_powers:
        sizes |= _round_sizes(architecture, architecture.depth, has_features=True)
        sizes |= mlp_sizes("power", 2 * width, 2 * width, 1)
    return sizes


def _round_sizes(architecture: Architecture, index: int, has_features: bool) -> LayerSizes:
    """The layers of one round of message passing.

    | layer | is |
    |---|---|
    | see_link, see_antenna | the embedding of the links' and of the antennas' features |
    | link | a link's update from its own vector |
    | user | the message from a user, which pools its links, to each of them |
    | answer | the message from an antenna to its links |
    | attend | the logits by which an extended network changes each head's weights of the users |
    | talk | the node update of an antenna |
    """
    width = hidden_width(architecture)
    link_features, antenna_features = feature_counts(architecture)
    name = f"rounds.{index}"
    sizes = {}
    if has_features:
        sizes[f"{name}.see_link"] = LayerSize(link_features, width, has_bias=False)
        sizes[f"{name}.see_antenna"] = LayerSize(antenna_features, width)
    if index > 0:
        sizes[f"{name}.link"] = LayerSize(width, width, has_bias=False)
        sizes[f"{name}.user"] = LayerSize(width, width, has_bias=False)
    sizes[f"{name}.answer"] = LayerSize(width, width)
    if architecture.is_extended:
        sizes[f"{name}.attend"] = LayerSize(width, NUM_HEADS, has_bias=False)
    return sizes | mlp_sizes(f"{name}.talk", 4 * width, 2 * width, width)


def mlp_sizes(name: str, inputs: int, hidden: int, outputs: int) -> LayerSizes:
    """The layers of `mlp`."""
    return {f"{name}.0": LayerSize(inputs, hidden), f"{name}.2": LayerSize(hidden, outputs)}
