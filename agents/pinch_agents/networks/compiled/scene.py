"""The compiled twin of the actor in ../scene.py."""

import math

from pinch_agents.networks.compiled.features import in_room, in_span, make_graph, read_scene
from pinch_agents.networks.compiled.ops import (
    add_dense,
    clear,
    clip,
    dense,
    dense_silu,
    saturate,
    sign,
    softmax,
    squash,
)
from pinch_agents.networks.compiled.records import (
    ABSENT_MASK,
    DRIVE,
    GUESS,
    POSITION,
    UNIFORM,
    USER_X,
    Graph,
    Hidden,
    Params,
    Scene,
    Weights,
    new_graph,
    new_hidden,
    new_links,
    new_logits,
    new_scene,
)
from pinch_agents.networks.scene_constants import (
    ATTENTION_GAIN,
    LEAST_WEIGHT,
    MAX_ATTENTION_LOGIT,
    MOVE_GAIN,
    NUM_HEADS,
    POWER_GAIN,
)
from pinch_gym.kernels.compiler.jit import helper, inline, large_kernel
from pinch_gym.kernels.simd.buffers import StridedBuffer
from pinch_gym.kernels.simd.lane_math import exp
from pinch_gym.kernels.simd.lanes import LANES, load, maximum, splat, sqrt, store
from pinch_gym.support.arrays import Floats


@large_kernel("the scene network")
def act_batch(
    observations: Floats, params: Params, weights: Weights, outputs: Floats, scores: Floats
) -> None:
    """Fill `outputs`, shape (B, outputs, proposals), and if antennas jump `scores`, (B, proposals).

    Moves stand as the only proposal. A network with powers has only one.
    """
    num_antennas = params.num_antennas
    scene = new_scene(params)
    links = new_links(params)
    graph = new_graph(params, weights)
    hidden = new_hidden(params, weights)
    logits = new_logits(params)
    for b in range(len(observations)):
        log_count = read_scene(observations[b], params, scene)
        clear(hidden.links, num_antennas * params.num_users, params.width)
        clear(hidden.antennas, num_antennas, params.width)
        # The powers take one more round, from where the antennas get to.
        for index in range(params.depth + params.has_powers):
            embeds = weights.embeds[index]
            if embeds and 0 < index < params.depth:
                _refine_guess(params, weights.guess[index], hidden, scene)
            if embeds:
                make_graph(params, scene, log_count, links, graph, logits)
            _round(params, weights, index, embeds, graph, hidden)
            if index == params.depth - 1:
                _place_antennas(params, weights, scene, hidden, logits, outputs[b], scores[b])
        if params.has_powers:
            _choose_powers(params, weights, scene, graph, hidden, outputs[b])


@helper
def _refine_guess(params: Params, layer: Floats, hidden: Hidden, scene: Scene) -> None:
    dense(layer, hidden.antennas, params.num_antennas, hidden.antenna_outputs)
    for a in range(params.num_antennas):
        shift = hidden.antenna_outputs[a, 0]
        if params.jumps:
            scene.antennas[GUESS, a] += shift / max(params.half_length, 1.0)
        else:
            scene.antennas[DRIVE, a] = shift
            scene.antennas[GUESS, a] = _after(params, scene, a, squash(MOVE_GAIN * shift, 1.0))


@helper
def _place_antennas(
    params: Params,
    weights: Weights,
    scene: Scene,
    hidden: Hidden,
    logits: Floats,
    outputs: Floats,
    scores: Floats,
) -> None:
    """Write the moves or the proposals, and make the guess where the first takes the antennas."""
    num_antennas = params.num_antennas
    dense_silu(weights.head_in, hidden.antennas, num_antennas, hidden.inner)
    dense(weights.head_out, hidden.inner, num_antennas, hidden.antenna_outputs)
    if params.jumps:
        _propose(params, weights.attention, scene, hidden, logits, outputs, scores)
    for a in range(num_antennas):
        if params.jumps:
            scene.antennas[GUESS, a] = in_room(params, a, outputs[a, 0])
        else:
            drive = scene.antennas[DRIVE, a] + hidden.antenna_outputs[a, 0]
            outputs[a, 0] = squash(MOVE_GAIN * drive, 1.0)
            scene.antennas[GUESS, a] = _after(params, scene, a, outputs[a, 0])


@inline
def _after(params: Params, scene: Scene, a: int, move: float) -> float:
    target = in_span(params, a, scene.antennas[POSITION, a] + params.stride * move)
    return in_room(params, a, clip(target, -1.0, 1.0))


@helper
def _choose_powers(
    params: Params, weights: Weights, scene: Scene, graph: Graph, hidden: Hidden, outputs: Floats
) -> None:
    num_users = params.num_users
    width = params.width
    for m in range(num_users):
        for j in range(width):
            of_links = 0.0
            of_antennas = 0.0
            for a in range(params.num_antennas):
                of_links += hidden.links[a * num_users + m, j] * graph.gain_shares[a, m]
                of_antennas += hidden.antennas[a, j] * graph.gain_shares[a, m]
            hidden.by_user[m, j] = of_links
            hidden.by_user[m, width + j] = of_antennas
    dense_silu(weights.power_in, hidden.by_user, num_users, hidden.inner)
    dense(weights.power_out, hidden.inner, num_users, hidden.by_user)
    for m in range(num_users):
        power = saturate(POWER_GAIN * hidden.by_user[m, 0])
        outputs[params.num_antennas + m, 0] = (power + 1) * sign(scene.users[UNIFORM, m]) - 1


@helper
def _round(
    params: Params, weights: Weights, index: int, embeds: bool, graph: Graph, hidden: Hidden
) -> None:
    """One round of message passing, in which the graph's features are added if it `embeds`."""
    num_antennas = params.num_antennas
    num_users = params.num_users
    num_links = num_antennas * num_users
    if index > 0:
        _pool_users(num_antennas, num_users, params.width, graph, hidden)
        dense(weights.link[index], hidden.old_links, num_links, hidden.links)
        dense(weights.user[index], hidden.users, num_users, hidden.from_users)
    else:
        clear(hidden.from_users, num_users, params.width)
    if embeds:
        add_dense(weights.see_link[index], graph.links, num_links, hidden.links)
        add_dense(weights.see_antenna[index], graph.antennas, num_antennas, hidden.antennas)

    dense(weights.answer[index], hidden.antennas, num_antennas, hidden.answers)
    _update_links(num_antennas, num_users, params.width, hidden)
    user_weights = graph.user_weights
    if weights.attend.shape[2]:
        _attend(num_antennas, num_users, weights.attend[index], graph, hidden)
        user_weights = hidden.user_weights
    _pool_links(num_antennas, num_users, params.width, user_weights, hidden)
    _hear_antennas(num_antennas, params.per_waveguide, params.width, hidden)
    dense_silu(weights.talk_in[index], hidden.heard, num_antennas, hidden.inner)
    add_dense(weights.talk_out[index], hidden.inner, num_antennas, hidden.antennas)


@helper
def _pool_users(
    num_antennas: int, num_users: int, width: int, graph: Graph, hidden: Hidden
) -> None:
    """Pool each user's links by their shares of its gain, and keep them as the old links."""
    for m in range(num_users):
        for j in range(0, width, LANES):
            pooled = splat(0.0)
            for a in range(num_antennas):
                link = a * num_users + m
                vector = load(hidden.links, (link, j))
                store(hidden.old_links, (link, j), vector)
                pooled = pooled + vector * graph.gain_shares[a, m]
            store(hidden.users, (m, j), pooled)


@helper
def _update_links(num_antennas: int, num_users: int, width: int, hidden: Hidden) -> None:
    """Add the messages from its user and its antenna to each link, and apply a ReLU."""
    for a in range(num_antennas):
        for m in range(num_users):
            link = a * num_users + m
            for j in range(0, width, LANES):
                messages = load(hidden.from_users, (m, j)) + load(hidden.answers, (a, j))
                vector = load(hidden.links, (link, j)) + messages
                store(hidden.links, (link, j), maximum(0.0, vector))


@helper
def _attend(num_antennas: int, num_users: int, layer: Floats, graph: Graph, hidden: Hidden) -> None:
    """Change the graph's weights of the users by learned logits."""
    emphasis = hidden.link_outputs
    dense(layer, hidden.links, num_antennas * num_users, emphasis)
    for link in range(num_antennas * num_users):
        logits = load(emphasis, (link, 0))
        bounded = logits / sqrt(1.0 + logits * logits * (1 / MAX_ATTENTION_LOGIT**2))
        store(emphasis, (link, 0), exp(bounded))
    for head in range(NUM_HEADS):
        for a in range(num_antennas):
            total = LEAST_WEIGHT
            for m in range(num_users):
                weight = graph.user_weights[head, a, m] * emphasis[a * num_users + m, head]
                hidden.user_weights[head, a, m] = weight
                total += weight
            for m in range(num_users):
                hidden.user_weights[head, a, m] /= total


@helper
def _pool_links(
    num_antennas: int, num_users: int, width: int, user_weights: StridedBuffer, hidden: Hidden
) -> None:
    """Write the first two parts of what an antenna hears: itself, and its links by head."""
    head_width = width // NUM_HEADS
    for a in range(num_antennas):
        for head in range(NUM_HEADS):
            for j in range(head * head_width, (head + 1) * head_width):
                pooled = 0.0
                for m in range(num_users):
                    pooled += hidden.links[a * num_users + m, j] * user_weights[head, a, m]
                hidden.heard[a, j] = hidden.antennas[a, j]
                hidden.heard[a, width + j] = pooled


@helper
def _hear_antennas(num_antennas: int, per_waveguide: int, width: int, hidden: Hidden) -> None:
    """Write the other two: what its neighbours send, and the mean of what all antennas send."""
    heard = hidden.heard
    for j in range(width):
        from_all = 0.0
        for a in range(num_antennas):
            from_all += heard[a, j] + heard[a, width + j]
        for a in range(num_antennas):
            from_neighbours = 0.0
            for other in a - per_waveguide, a + per_waveguide:
                if 0 <= other < num_antennas:
                    from_neighbours += heard[other, j] + heard[other, width + j]
            heard[a, 2 * width + j] = from_neighbours
            heard[a, 3 * width + j] = from_all / num_antennas


@helper
def _propose(
    params: Params,
    attention: Floats,
    scene: Scene,
    hidden: Hidden,
    logits: Floats,
    targets: Floats,
    scores: Floats,
) -> None:
    num_antennas = params.num_antennas
    num_users = params.num_users
    num_proposals = len(scores)
    dense(attention, hidden.links, num_antennas * num_users, hidden.link_outputs)
    for proposal in range(num_proposals):
        scores[proposal] = 0.0
        for a in range(num_antennas):
            for m in range(num_users):
                logit = ATTENTION_GAIN * hidden.link_outputs[a * num_users + m, proposal]
                logits[m] = logit + scene.users[ABSENT_MASK, m]
            softmax(logits, num_users)
            mean_user_x = 0.0
            for m in range(num_users):
                mean_user_x += logits[m] * scene.users[USER_X, m]

            offset = hidden.antenna_outputs[a, proposal]
            gate = hidden.antenna_outputs[a, num_proposals + proposal]
            score = hidden.antenna_outputs[a, 2 * num_proposals + proposal]
            guess = scene.antennas[GUESS, a]
            target = guess + (mean_user_x - guess) / (1 + math.exp(-gate))
            target += offset / max(params.half_length, 1.0)
            targets[a, proposal] = saturate(in_span(params, a, target))
            scores[proposal] += score / num_antennas
        _sort_on_waveguides(targets, proposal, num_antennas, params.per_waveguide)


@helper
def _sort_on_waveguides(targets: Floats, proposal: int, count: int, per_waveguide: int) -> None:
    """An insertion sort of each waveguide's targets."""
    for a in range(count):
        i = a
        while i % per_waveguide and targets[i - 1, proposal] > targets[i, proposal]:
            lower = targets[i, proposal]
            targets[i, proposal] = targets[i - 1, proposal]
            targets[i - 1, proposal] = lower
            i -= 1
