"""The scene network: a message-passing GNN for any room and any numbers of antennas and users.

Antennas are the nodes of a graph, and their links to the users are its edges. Each has a hidden
vector. Arrays have the axes (features, antennas, users, batch), less those that do not apply.

This is its forward pass, for NumPy and PyTorch alike. The weights are linear layers by name, and
the names are the keys of stored weights, so they cannot change. scene_modules.py holds them for
training, and compiled/ is the faster twin by which agents act.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pinch_agents.networks import ops
from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.features import Graph, Scene, feature_counts
from pinch_agents.networks.ops import Dense, Proposals, dense
from pinch_agents.networks.scene_constants import ATTENTION_GAIN, MOVE_GAIN, NUM_HEADS
from pinch_gym.physics.arrays import Array

Layers = Mapping[str, Dense]


class LayerSize(NamedTuple):
    inputs: int
    outputs: int
    has_bias: bool = True


# The order of the layers is that of their initial draws, of an optimiser's state and of digests.
LayerSizes = dict[str, LayerSize]


class Hidden(NamedTuple):
    """The hidden vectors: (width, antennas, users, B) of links, and (width, antennas, B)."""

    links: Array
    antennas: Array


def hidden_width(architecture: Architecture) -> int:
    """The length of the hidden vectors, which the heads share equally."""
    return math.ceil(architecture.width / NUM_HEADS) * NUM_HEADS


def gnn_sizes(architecture: Architecture, depth: int) -> LayerSizes:
    """The layers of `pass_messages`, for `depth` rounds.

    | layer of a round | is |
    |---|---|
    | see_link, see_antenna | the embedding of the links' and of the antennas' features |
    | link | a link's update from its own vector |
    | user | the message from a user, which pools its links, to each of them |
    | answer | the message from an antenna to its links |
    | talk | the node update of an antenna |
    """
    width = hidden_width(architecture)
    link_features, antenna_features = feature_counts(architecture.jumps)
    sizes = {}
    for index in range(depth):
        name = f"rounds.{index}"
        # Where antennas jump, each round has the features of a new guess of their positions.
        if index == 0 or architecture.jumps:
            sizes[f"{name}.see_link"] = LayerSize(link_features, width, has_bias=False)
            sizes[f"{name}.see_antenna"] = LayerSize(antenna_features, width)
        if index > 0:
            sizes[f"{name}.link"] = LayerSize(width, width, has_bias=False)
            sizes[f"{name}.user"] = LayerSize(width, width, has_bias=False)
        sizes[f"{name}.answer"] = LayerSize(width, width)
        sizes |= mlp_sizes(f"{name}.talk", 4 * width, 2 * width, width)
    if architecture.jumps:
        sizes |= {f"guesses.{index}": LayerSize(width, 1) for index in range(depth - 1)}
    return sizes


def actor_sizes(architecture: Architecture) -> LayerSizes:
    """The layers of `act` and `propose`."""
    width = hidden_width(architecture)
    sizes = gnn_sizes(architecture, architecture.depth)
    if not architecture.jumps:
        return sizes | mlp_sizes("head", width, 2 * width, 1)
    # A proposal takes an offset, a gate and a score of each antenna.
    sizes |= mlp_sizes("head", width, 2 * width, 3 * architecture.proposals)
    return sizes | {"attention": LayerSize(width, architecture.proposals, has_bias=False)}


def mlp_sizes(name: str, inputs: int, hidden: int, outputs: int) -> LayerSizes:
    """The layers of `mlp`."""
    return {f"{name}.0": LayerSize(inputs, hidden), f"{name}.2": LayerSize(hidden, outputs)}


def mlp(layers: Layers, name: str, x: Array) -> Array:
    """Two linear layers with a SiLU between them."""
    return dense(layers[f"{name}.2"], ops.silu(dense(layers[f"{name}.0"], x)))


def act(layers: Layers, depth: int, scene: Scene) -> Array:
    """The actor's outputs, shape (B, antennas): moves in strides, or targets for jumps."""
    if scene.jumps:
        return ops.take_best(*propose(layers, depth, scene))
    hidden, _ = pass_messages(layers, depth, scene, scene.positions)
    moves = ops.squash(MOVE_GAIN * mlp(layers, "head", hidden.antennas)[0])
    return ops.library(moves).swapaxes(moves, 0, 1)


def propose(layers: Layers, depth: int, scene: Scene) -> Proposals:
    """Propose placements for antennas that jump.

    Each antenna ends between the last guess and a weighted mean of the users, plus an offset.
    """
    xp = ops.library(scene.positions)
    hidden, guess = pass_messages(layers, depth, scene, scene.positions)
    outputs = xp.reshape(mlp(layers, "head", hidden.antennas), (3, -1, *guess.shape))
    offset, gate, score = outputs[0], outputs[1], outputs[2]
    logits = ATTENTION_GAIN * dense(layers["attention"], hidden.links)
    attention = ops.softmax(logits + scene.absent_mask, 2)
    mean_user_x = xp.sum(attention * scene.user_x, axis=2)
    targets = ops.lerp(xp.broadcast_to(guess, mean_user_x.shape), mean_user_x, ops.sigmoid(gate))
    targets = ops.saturate(targets + _in_actions(scene, offset))
    # The radio model must score what the env will play.
    targets = ops.sorted_on_waveguides(targets, scene.scenario.per_waveguide)
    return Proposals(xp.moveaxis(targets, 2, 0), xp.swapaxes(xp.mean(score, axis=1), 0, 1))


def pass_messages(layers: Layers, depth: int, scene: Scene, guess: Array) -> tuple[Hidden, Array]:
    """Run all rounds from a first guess of the positions, (antennas, B).

    Where antennas jump, each round refines the guess. The last guess is returned too.
    """
    per_waveguide = scene.scenario.per_waveguide
    graph = scene.graph(guess)
    hidden = _update(layers, "rounds.0", graph, _embed(layers, "rounds.0", graph), per_waveguide)
    for index in range(1, depth):
        name = f"rounds.{index}"
        if scene.jumps:
            shift = dense(layers[f"guesses.{index - 1}"], hidden.antennas)[0]
            guess = guess + _in_actions(scene, shift)
            graph = scene.graph(guess)
        hidden = _hear_users(layers, name, graph, hidden)
        if scene.jumps:
            seen = _embed(layers, name, graph)
            hidden = Hidden(hidden.links + seen.links, hidden.antennas + seen.antennas)
        hidden = _update(layers, name, graph, hidden, per_waveguide)
    return hidden, guess


def _embed(layers: Layers, name: str, graph: Graph) -> Hidden:
    links = dense(layers[f"{name}.see_link"], graph.links)
    antennas = dense(layers[f"{name}.see_antenna"], graph.antennas)
    return Hidden(links, antennas)


def _hear_users(layers: Layers, name: str, graph: Graph, hidden: Hidden) -> Hidden:
    """Update each link from its own vector, and from those of all its user's links."""
    links = dense(layers[f"{name}.link"], hidden.links)
    users = ops.library(links).sum(hidden.links * graph.gain_shares, axis=1)
    return Hidden(links + dense(layers[f"{name}.user"], users)[:, None], hidden.antennas)


def _update(layers: Layers, name: str, graph: Graph, hidden: Hidden, per_waveguide: int) -> Hidden:
    """Finish a round: an edge update, an aggregation and a node update."""
    xp = ops.library(hidden.links)
    antennas = hidden.antennas
    links = ops.relu_in_place(hidden.links + dense(layers[f"{name}.answer"], antennas)[:, :, None])

    by_head = xp.reshape(links, (NUM_HEADS, -1, *links.shape[1:]))
    from_links = xp.reshape(xp.sum(by_head * graph.user_weights, axis=3), antennas.shape)
    sent = antennas + from_links
    # An antenna's neighbours are those of its own rank on the two adjacent waveguides.
    nobody = xp.zeros_like(sent[:, :per_waveguide])
    padded = xp.concatenate([nobody, sent, nobody], axis=1)
    from_neighbours = padded[:, : -2 * per_waveguide] + padded[:, 2 * per_waveguide :]
    from_all = xp.broadcast_to(xp.mean(sent, axis=1, keepdims=True), sent.shape)
    heard = xp.concatenate([antennas, from_links, from_neighbours, from_all])
    return Hidden(links, antennas + mlp(layers, f"{name}.talk", heard))


def _in_actions(scene: Scene, length: Array) -> Array:
    """A length in s in the units of actions. In a room shorter than 2 s, it is not enlarged."""
    return length / max(scene.scenario.half_length, 1)
