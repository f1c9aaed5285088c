"""The compiled twin of ../features.py, which says what each feature means."""

import math

from pinch_agents.networks.compiled.extended_features import (
    NUM_ANTENNA_FEATURES,
    NUM_LINK_FEATURES,
    extend_graph,
)
from pinch_agents.networks.compiled.ops import clip, sign, softmax, squash
from pinch_agents.networks.compiled.records import (
    ABSENT_MASK,
    DRIVE,
    GUESS,
    LOG_DEMAND,
    LOG_WEIGHT,
    POSITION,
    SPEED,
    UNIFORM,
    USER_X,
    USER_Y,
    VELOCITY_X,
    VELOCITY_Y,
    Graph,
    Links,
    Params,
    Scene,
)
from pinch_agents.networks.scene_constants import (
    BLOCKED_FLOOR,
    FORECAST_RANGE,
    MASKED,
    NEED_SOFTNESS,
    NUM_HEADS,
    NUM_SCENARIO_FEATURES,
    SCHEDULER_EMPHASIS,
    WEIGHT_MARGIN,
)
from pinch_gym.kernels.compiler.jit import helper, inline
from pinch_gym.kernels.observe import USER_FEATURES
from pinch_gym.support.arrays import Floats

# Those that are not repeated for each forecast time
_LINK_FEATURES_ONCE = 11
_ANTENNA_FEATURES_ONCE = 8 + NUM_SCENARIO_FEATURES


def feature_counts(num_times: int, is_extended: bool) -> tuple[int, int]:
    """The number of features that `make_graph` writes for a link, and for an antenna."""
    of_link = 4 * num_times + _LINK_FEATURES_ONCE
    of_antenna = 2 * num_times + _ANTENNA_FEATURES_ONCE
    if is_extended:
        return of_link + NUM_LINK_FEATURES, of_antenna + NUM_ANTENNA_FEATURES
    return of_link, of_antenna


@helper
def read_scene(observation: Floats, params: Params, scene: Scene) -> float:
    """Fill `scene`, with the positions as the first guess. Returns the log number of users."""
    num_antennas = params.num_antennas
    num_users = params.num_users
    users = scene.users
    los_start = num_antennas + USER_FEATURES * num_users
    for a in range(num_antennas):
        position = params.even_positions[a]
        if params.sees_positions:
            position = in_room(params, a, observation[a])
        scene.antennas[DRIVE, a] = 0.0
        scene.antennas[POSITION, a] = position
        scene.antennas[GUESS, a] = position
        for m in range(num_users):
            scene.los[a, m] = params.sees_positions * observation[los_start + m * num_antennas + a]

    count = 0.0
    for m in range(num_users):
        at = num_antennas + USER_FEATURES * m
        demand = observation[at + 4]
        present = sign(demand)
        count += present
        users[USER_X, m] = observation[at]
        users[USER_Y, m] = observation[at + 1]
        users[UNIFORM, m] = present
        users[ABSENT_MASK, m] = (1 - present) * MASKED
        users[LOG_DEMAND, m] = math.log(max(demand, 1e-30)) + users[ABSENT_MASK, m]
        users[LOG_WEIGHT, m] = 0.0
        vx = observation[at + 2] * params.speed_unit
        vy = observation[at + 3] * params.speed_unit
        _read_motion(params, scene, m, observation[at + 1], vx, vy)
    count = max(count, 1.0)
    for m in range(num_users):
        users[UNIFORM, m] /= count
    if params.has_weights:
        _read_weights(observation, params.weights_start, num_users, scene)
    return math.log(count)


@helper
def make_graph(
    params: Params, scene: Scene, log_count: float, links: Links, graph: Graph, logits: Floats
) -> None:
    """Fill `graph` with the features as seen from the guess. `links` and `logits` are scratch."""
    for t in range(params.num_times):
        _estimate_links(params, scene, t, links, logits)
    _estimate_blockage(params, scene, links)
    for a in range(params.num_antennas):
        _attention(params, scene, links, a, graph, logits)
        _link_features(params, scene, log_count, links, a, graph)
        _antenna_features(params, scene, log_count, links, a, graph)
    if params.is_extended:
        first_of_link = 4 * params.num_times + _LINK_FEATURES_ONCE
        first_of_antenna = 2 * params.num_times + _ANTENNA_FEATURES_ONCE
        extend_graph(params, scene, links, first_of_link, first_of_antenna, graph, logits)


@inline
def in_room(params: Params, a: int, target: float) -> float:
    """From the units of actions to half lengths."""
    return float(params.span_middle[a] + params.span_half[a] * target)


@inline
def in_span(params: Params, a: int, position: float) -> float:
    """From half lengths to the units of actions."""
    return float((position - params.span_middle[a]) / params.span_half[a])


@helper
def _read_weights(observation: Floats, start: int, num_users: int, scene: Scene) -> None:
    users = scene.users
    mean = 0.0
    for m in range(num_users):
        observed = clip(observation[start + m], WEIGHT_MARGIN, 1 - WEIGHT_MARGIN)
        users[LOG_WEIGHT, m] = math.log(observed / (1 - observed))
        mean += users[LOG_WEIGHT, m] * users[UNIFORM, m]
    for m in range(num_users):
        users[LOG_WEIGHT, m] = squash(users[LOG_WEIGHT, m] - mean, 2.0)


@helper
def _read_motion(params: Params, scene: Scene, m: int, user_y: float, vx: float, vy: float) -> None:
    half_length = params.half_length
    half_width = params.half_width
    x = scene.users[USER_X, m] * half_length
    y = user_y * half_width
    speed_sq = vx * vx + vy * vy
    if params.jumps:
        scene.forecast_x[0, m] = x
        scene.forecast_y[0, m] = y
    else:
        range_sq = FORECAST_RANGE**2 * (half_length * half_length + half_width * half_width)
        for t in range(params.num_times):
            time_s = params.forecast_s[t]
            ahead_s = time_s / math.sqrt(1 + speed_sq * time_s * time_s / range_sq)
            scene.forecast_x[t, m] = clip(x + vx * ahead_s, -half_length, half_length)
            scene.forecast_y[t, m] = clip(y + vy * ahead_s, -half_width, half_width)

    speed_scale = 0.0 if params.jumps else 1.5
    per_speed = speed_scale / math.sqrt(params.antenna_speed * params.antenna_speed + speed_sq)
    scene.users[VELOCITY_X, m] = vx * per_speed
    scene.users[VELOCITY_Y, m] = vy * per_speed
    scene.users[SPEED, m] = math.sqrt(speed_sq) * per_speed


@helper
def _estimate_links(params: Params, scene: Scene, t: int, links: Links, logits: Floats) -> None:
    """Estimate the gains, the shares and the needs at one forecast time."""
    users = scene.users
    order = params.norm_order
    for m in range(params.num_users):
        for a in range(params.num_antennas):
            antenna_x = scene.antennas[GUESS, a] * params.half_length
            along = scene.forecast_x[t, m] - antenna_x
            across = scene.forecast_y[t, m] - params.waveguide_y[a]
            guided = params.feed_direction[a] * antenna_x + params.feed_offset[a]
            log_gain = _log_gain(params, along, across) - params.attenuation * guided
            links.log_gain[t, a, m] = log_gain
            logits[a] = log_gain * order
            if params.serves_best:
                links.offset[t, a, m] = squash(3 * along, 2.0)
            else:
                links.offset[t, a, m] = squash(along, 3.0)
        maximum, log_sum = softmax(logits, params.num_antennas)
        links.log_user_gain[t, m] = (maximum + log_sum) / order
        for a in range(params.num_antennas):
            links.share[t, a, m] = logits[a]
            links.log_share[t, a, m] = links.log_gain[t, a, m] * order - maximum - log_sum

    for m in range(params.num_users):
        if params.serves_best:
            priority = SCHEDULER_EMPHASIS * users[LOG_WEIGHT, m] + links.log_user_gain[t, m]
            logits[m] = priority + users[ABSENT_MASK, m]
        else:
            logits[m] = users[LOG_DEMAND, m] - links.log_user_gain[t, m]
        links.log_need[t, m] = logits[m]
    maximum, log_sum = softmax(logits, params.num_users)
    for m in range(params.num_users):
        links.need[t, m] = logits[m]
        links.log_need[t, m] = links.log_need[t, m] - maximum - log_sum


@helper
def _estimate_blockage(params: Params, scene: Scene, links: Links) -> None:
    """Find each link's LoS probability, and the chance that its user's other links are blocked."""
    for m in range(params.num_users):
        log_all_blocked = 0.0
        for a in range(params.num_antennas):
            los = scene.los[a, m]
            if params.jumps:
                across = scene.forecast_y[0, m] - params.waveguide_y[a]
                along = scene.forecast_x[0, m] - scene.antennas[GUESS, a] * params.half_length
                prior = _prior_los_probability(params, along, across)
                along = scene.forecast_x[0, m] - scene.antennas[POSITION, a] * params.half_length
                before = _prior_los_probability(params, along, across)
                if_was_los = prior / (before + 1e-4)
                if_was_blocked = (prior - before) / (1.0001 - before)
                los = clip(if_was_blocked + los * (if_was_los - if_was_blocked), 0.0, 1.0)
            log_blocked = math.log(BLOCKED_FLOOR - los)
            log_all_blocked += log_blocked
            links.los[a, m] = los
            links.log_others_blocked[a, m] = -log_blocked
        for a in range(params.num_antennas):
            links.log_others_blocked[a, m] += log_all_blocked


@helper
def _attention(
    params: Params, scene: Scene, links: Links, a: int, graph: Graph, logits: Floats
) -> None:
    """Fill in the ways for antenna a to weight its users, and its shares of their gains."""
    users = scene.users
    middle = params.num_times // 2
    for m in range(params.num_users):
        by_future_need = links.log_others_blocked[a, m] if params.jumps else 0.0
        for t in range(1, params.num_times):
            by_future_need += _soft_duty(links, params.norm_order, t, a, m) / (params.num_times - 1)
        graph.user_weights[0, a, m] = users[UNIFORM, m]
        graph.user_weights[1, a, m] = _soft_duty(links, params.norm_order, 0, a, m)
        graph.user_weights[2, a, m] = by_future_need
        graph.user_weights[3, a, m] = links.log_gain[middle, a, m] + 2 * users[LOG_WEIGHT, m]
        graph.gain_shares[a, m] = links.share[middle, a, m]
    for head in range(1, NUM_HEADS):  # these hold logits so far
        for m in range(params.num_users):
            logits[m] = graph.user_weights[head, a, m] + users[ABSENT_MASK, m]
        softmax(logits, params.num_users)
        for m in range(params.num_users):
            graph.user_weights[head, a, m] = logits[m]


@helper
def _link_features(
    params: Params, scene: Scene, log_count: float, links: Links, a: int, graph: Graph
) -> None:
    users = scene.users
    times = params.num_times
    middle = times // 2
    features = graph.links
    for m in range(params.num_users):
        link = a * params.num_users + m
        for t in range(times):
            relative_share = links.log_share[t, a, m] / (2 * params.norm_order)
            relative_need = max(links.log_need[t, m], -99.0) + log_count
            features[link, t] = links.offset[t, a, m]
            features[link, times + t] = 2 * links.share[t, a, m]
            features[link, 2 * times + t] = squash(relative_share, 2.0)
            features[link, 3 * times + t] = squash(relative_need, 2.0)

        across = scene.forecast_y[0, m] - params.waveguide_y[a]
        best_log_gain = _log_gain(params, 0.0, scene.forecast_y[middle, m] - params.waveguide_y[a])
        log_user_gain = links.log_user_gain[middle, m]
        others_blocked = math.exp(links.log_others_blocked[a, m])
        once = (
            squash(abs(across), 2.0),
            users[VELOCITY_X, m],
            users[VELOCITY_Y, m] * sign(across),
            scene.los[a, m],
            links.los[a, m],
            others_blocked,
            others_blocked * links.offset[0, a, m],
            2 * users[LOG_WEIGHT, m],
            squash((best_log_gain - log_user_gain) / 2, 2.0),
            2 * users[USER_X, m],
            math.exp(0.5 * clip(log_user_gain, -30.0, 1.0)),
        )
        for i in range(len(once)):
            features[link, 4 * times + i] = once[i]


@helper
def _antenna_features(
    params: Params, scene: Scene, log_count: float, links: Links, a: int, graph: Graph
) -> None:
    times = params.num_times
    features = graph.antennas
    count_scale = math.sqrt(params.num_antennas)
    for t in range(times):
        pull = 0.0
        load = 0.0
        for m in range(params.num_users):
            duty = links.share[t, a, m] * links.need[t, m]
            pull += duty * links.offset[t, a, m]
            load += duty
        features[a, t] = squash(pull * 2 * count_scale, 2.0)
        features[a, times + t] = math.sqrt(load + 1e-4) * count_scale

    way_out = 0.0
    crowd = 0.0
    for other in range(params.num_antennas):
        gap_x = (scene.antennas[GUESS, a] - scene.antennas[GUESS, other]) * params.half_length
        gap_y = params.waveguide_y[a] - params.waveguide_y[other]
        closeness = math.exp(-(gap_x * gap_x + gap_y * gap_y) / 2)
        way_out += closeness * gap_x
        crowd += closeness

    mean_speed = 0.0
    offset_by_need = 0.0
    offset_by_gain = 0.0
    for m in range(params.num_users):
        mean_speed += scene.users[SPEED, m] * scene.users[UNIFORM, m]
        offset_by_need += graph.user_weights[2, a, m] * links.offset[times // 2, a, m]
        offset_by_gain += graph.user_weights[3, a, m] * links.offset[times // 2, a, m]

    once = (
        2 * scene.antennas[GUESS, a],
        params.even_positions[a],
        way_out,
        math.log(crowd),
        mean_speed,
        (log_count - 2.3) / 1.5,
        offset_by_need,
        offset_by_gain,
    )
    for i in range(len(once)):
        features[a, 2 * times + i] = once[i]
    for i in range(NUM_SCENARIO_FEATURES):
        features[a, 2 * times + len(once) + i] = params.per_antenna[i, a]


@inline
def _soft_duty(links: Links, order: float, t: int, a: int, m: int) -> float:
    log_duty = links.log_share[t, a, m] + links.log_need[t, m]
    return log_duty / order + links.log_need[t, m] * (NEED_SOFTNESS - 1 / order)


@inline
def _distance_sq(along: float, across: float) -> float:
    return along * along + (across * across + 1e-8)


@inline
def _log_gain(params: Params, along: float, across: float) -> float:
    last_entry = len(params.log_gain) - 1.0
    place = math.sqrt(_distance_sq(along, across)) * params.entries_per_unit
    if not place < last_entry:  # also NaN, which must not become an index
        place = last_entry
    entry = int(place)
    return float(params.log_gain[entry] + params.log_gain_steps[entry] * (place - entry))


@inline
def _prior_los_probability(params: Params, along: float, across: float) -> float:
    free_space_loss = 1 + _distance_sq(along, across) * params.inverse_height**2
    gain = math.exp(_log_gain(params, along, across))
    return min(gain * free_space_loss * params.los_below, 1.0)
