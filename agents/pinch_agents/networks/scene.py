"""The scene network: a message-passing GNN for any room and any numbers of antennas and users.

Antennas are the nodes of a graph, and their links to the users are its edges. Each has a hidden
vector. Arrays have the axes (features, antennas, users, batch), less those that do not apply.

This is its forward pass, for NumPy and PyTorch alike. The weights are the linear layers of
scene_layers.py. scene_modules.py holds them for training, and compiled/ is the faster twin by which
agents act.
"""

from collections.abc import Mapping
from typing import NamedTuple

from pinch_agents.networks import ops
from pinch_agents.networks.features import Graph, Scene
from pinch_agents.networks.ops import Dense, Proposals, dense
from pinch_agents.networks.scene_constants import (
    ATTENTION_GAIN,
    LEAST_WEIGHT,
    MAX_ATTENTION_LOGIT,
    MOVE_GAIN,
    NUM_HEADS,
    POWER_GAIN,
)
from pinch_agents.networks.scene_layers import embeds
from pinch_gym.physics.arrays import Array, stop_gradient

Layers = Mapping[str, Dense]


class Hidden(NamedTuple):
    """The hidden vectors: (width, antennas, users, B) of links, and (width, antennas, B)."""

    links: Array
    antennas: Array


class State(NamedTuple):
    """What the rounds of message passing end with.

    Attributes:
        hidden: The hidden vectors.
        graph: The last round's features.
        guess: The positions from which those were seen, in half lengths; (antennas, B).
        drive: The guessed moves before they were bounded, which the head corrects; else 0.
    """

    hidden: Hidden
    graph: Graph
    guess: Array
    drive: Array


def mlp(layers: Layers, name: str, x: Array) -> Array:
    """Two linear layers with a SiLU between them."""
    return dense(layers[f"{name}.2"], ops.silu(dense(layers[f"{name}.0"], x)))


def act(layers: Layers, scene: Scene) -> Array:
    """The actor's outputs, shape (B, outputs).

    They are the antennas' moves in strides, or their targets if they jump, and then any powers.
    """
    xp = ops.library(scene.positions)
    depth = scene.architecture.depth
    state = pass_messages(layers, depth, scene, scene.positions)
    if scene.jumps:
        outputs = xp.swapaxes(ops.take_best(*_proposals(layers, scene, state)), 0, 1)
        reached = scene.in_room(outputs)
    else:
        outputs = _moves(state.drive + mlp(layers, "head", state.hidden.antennas)[0])
        reached = scene.after(outputs)
    if scene.scenario.has_powers:  # an env may set the powers itself
        outputs = xp.concatenate([outputs, _powers(layers, scene, state.hidden, reached)])
    return xp.swapaxes(outputs, 0, 1)


def propose(layers: Layers, scene: Scene) -> Proposals:
    """Propose placements for antennas that jump."""
    state = pass_messages(layers, scene.architecture.depth, scene, scene.positions)
    return _proposals(layers, scene, state)


def pass_messages(layers: Layers, depth: int, scene: Scene, guess: Array) -> State:
    """Run all rounds from a first guess of the positions, (antennas, B)."""
    graph = scene.graph(guess)
    hidden = _update(layers, "rounds.0", scene, graph, _embed(layers, "rounds.0", graph))
    drive = 0 * guess
    for index in range(1, depth):
        has_guess = embeds(scene.architecture, index, depth)
        if has_guess:
            shift = dense(layers[f"guesses.{index - 1}"], hidden.antennas)[0]
            if scene.jumps:
                guess = guess + _in_half_lengths(scene, shift)
            else:
                drive = shift
                guess = stop_gradient(scene.after(_moves(drive)))
            graph = scene.graph(guess)
        hidden = _later_round(layers, f"rounds.{index}", scene, graph, hidden, has_guess)
    return State(hidden, graph, guess, drive)


def pooled_by_user(graph: Graph, hidden: Hidden) -> Array:
    """Each user's links and their antennas, by their shares of its gain; (2 × width, users, B)."""
    xp = ops.library(hidden.links)
    links = xp.sum(hidden.links * graph.gain_shares, axis=1)
    antennas = xp.sum(hidden.antennas[:, :, None] * graph.gain_shares, axis=1)
    return xp.concatenate([links, antennas])


def _moves(drive: Array) -> Array:
    return ops.squash(MOVE_GAIN * drive)


def _proposals(layers: Layers, scene: Scene, state: State) -> Proposals:
    """Each antenna ends between the last guess and a weighted mean of the users, plus an offset."""
    xp = ops.library(scene.positions)
    hidden, guess = state.hidden, state.guess
    outputs = xp.reshape(mlp(layers, "head", hidden.antennas), (3, -1, *guess.shape))
    offset, gate, score = outputs[0], outputs[1], outputs[2]
    logits = ATTENTION_GAIN * dense(layers["attention"], hidden.links)
    attention = ops.softmax(logits + scene.absent_mask, 2)
    mean_user_x = xp.sum(attention * scene.user_x, axis=2)
    targets = ops.lerp(xp.broadcast_to(guess, mean_user_x.shape), mean_user_x, ops.sigmoid(gate))
    targets = ops.saturate(scene.in_spans(targets + _in_half_lengths(scene, offset)))
    # The radio model must score what the env will play.
    targets = ops.sorted_on_waveguides(targets, scene.scenario.per_waveguide)
    return Proposals(xp.moveaxis(targets, 2, 0), xp.swapaxes(xp.mean(score, axis=1), 0, 1))


def _powers(layers: Layers, scene: Scene, hidden: Hidden, reached: Array) -> Array:
    """Each user's power as an action, (users, B), from one more round at the antennas' new places.

    No gradient flows through those: at the best powers, a small change of them is worth nothing.
    """
    graph = scene.graph(stop_gradient(reached))
    name = f"rounds.{scene.architecture.depth}"
    hidden = _later_round(layers, name, scene, graph, hidden, has_features=True)
    unbounded = POWER_GAIN * mlp(layers, "power", pooled_by_user(graph, hidden))[0]
    powers = ops.with_inward_gradient(ops.saturate(unbounded), unbounded)
    return (powers + 1) * scene.present - 1  # an absent user gets none


def _later_round(
    layers: Layers, name: str, scene: Scene, graph: Graph, hidden: Hidden, has_features: bool
) -> Hidden:
    hidden = _hear_users(layers, name, graph, hidden)
    if has_features:
        seen = _embed(layers, name, graph)
        hidden = Hidden(hidden.links + seen.links, hidden.antennas + seen.antennas)
    return _update(layers, name, scene, graph, hidden)


def _embed(layers: Layers, name: str, graph: Graph) -> Hidden:
    links = dense(layers[f"{name}.see_link"], graph.links)
    antennas = dense(layers[f"{name}.see_antenna"], graph.antennas)
    return Hidden(links, antennas)


def _hear_users(layers: Layers, name: str, graph: Graph, hidden: Hidden) -> Hidden:
    """Update each link from its own vector, and from those of all its user's links."""
    links = dense(layers[f"{name}.link"], hidden.links)
    users = ops.library(links).sum(hidden.links * graph.gain_shares, axis=1)
    return Hidden(links + dense(layers[f"{name}.user"], users)[:, None], hidden.antennas)


def _update(layers: Layers, name: str, scene: Scene, graph: Graph, hidden: Hidden) -> Hidden:
    """Finish a round: an edge update, an aggregation and a node update."""
    xp = ops.library(hidden.links)
    antennas = hidden.antennas
    links = ops.relu_in_place(hidden.links + dense(layers[f"{name}.answer"], antennas)[:, :, None])

    user_weights = graph.user_weights
    if scene.architecture.is_extended:
        user_weights = _attended(layers[f"{name}.attend"], links, user_weights)
    by_head = xp.reshape(links, (NUM_HEADS, -1, *links.shape[1:]))
    from_links = xp.reshape(xp.sum(by_head * user_weights, axis=3), antennas.shape)
    per_waveguide = scene.scenario.per_waveguide
    sent = antennas + from_links
    # An antenna's neighbours are those of its own rank on the two adjacent waveguides.
    nobody = xp.zeros_like(sent[:, :per_waveguide])
    padded = xp.concatenate([nobody, sent, nobody], axis=1)
    from_neighbours = padded[:, : -2 * per_waveguide] + padded[:, 2 * per_waveguide :]
    from_all = xp.broadcast_to(xp.mean(sent, axis=1, keepdims=True), sent.shape)
    heard = xp.concatenate([antennas, from_links, from_neighbours, from_all])
    return Hidden(links, antennas + mlp(layers, f"{name}.talk", heard))


def _attended(layer: Dense, links: Array, user_weights: Array) -> Array:
    """The fixed weights of the users, changed by a learned logit for each head and link."""
    xp = ops.library(links)
    emphasis = xp.exp(ops.squash(dense(layer, links), MAX_ATTENTION_LOGIT))
    weights = user_weights * emphasis[:, None]
    return weights / (xp.sum(weights, axis=3, keepdims=True) + LEAST_WEIGHT)


def _in_half_lengths(scene: Scene, length: Array) -> Array:
    """A length in s in half lengths of the room. In a room shorter than 2 s, it is not enlarged."""
    return length / max(scene.scenario.half_length, 1)
