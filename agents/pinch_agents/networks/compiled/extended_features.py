"""The compiled twin of ../extended_features.py, which says what each feature means."""

from pinch_agents.networks.compiled.ops import clip, sign, softmax, squash
from pinch_agents.networks.compiled.records import (
    ABSENT_MASK,
    GUESS,
    LOG_SNR,
    STRONGER,
    UNIFORM,
    USER_X,
    USER_Y,
    Graph,
    Links,
    Params,
    Scene,
)
from pinch_agents.networks.scene_constants import RANK_SHARPNESS
from pinch_gym.kernels.compiler.jit import helper
from pinch_gym.support.arrays import Floats

# That it writes
NUM_LINK_FEATURES = 12
NUM_ANTENNA_FEATURES = 4


@helper
def extend_graph(
    params: Params,
    scene: Scene,
    links: Links,
    first_of_link: int,
    first_of_antenna: int,
    graph: Graph,
    logits: Floats,
) -> None:
    """Write the further features into `graph`, from these columns on. `logits` is scratch."""
    users = scene.users
    mean_log_snr = _rank_users(params, scene, links)
    for a in range(params.num_antennas):
        span_half = params.span_half[a]
        for m in range(params.num_users):
            logits[m] = 2 * links.log_gain[0, a, m] + users[ABSENT_MASK, m]
        softmax(logits, params.num_users)
        for m in range(params.num_users):
            log_snr = users[LOG_SNR, m]
            from_span_middle = users[USER_X, m] - params.span_middle[a]
            beyond_span = from_span_middle - clip(from_span_middle, -span_half, span_half)
            of_link = (
                squash(log_snr / 3, 3.0),
                squash((log_snr - params.log_target[m]) / 3, 3.0),
                squash(log_snr - mean_log_snr, 3.0),
                squash(users[STRONGER, m], 4.0) - 1,
                2 * users[STRONGER, m] * users[UNIFORM, m] - 1,
                squash(links.log_gain[0, a, m] / 2, 3.0) + 1,
                2 * logits[m],
                squash(beyond_span * params.half_length, 2.0),
                2 * abs(users[USER_Y, m]) - 1,
                2 * params.roles[0, m],
                2 * params.roles[1, m],
                2 * params.roles[2, m],
            )
            for i in range(NUM_LINK_FEATURES):
                graph.links[a * params.num_users + m, first_of_link + i] = of_link[i]

        from_span_middle = scene.antennas[GUESS, a] - params.span_middle[a]
        of_antenna = (
            squash((span_half + from_span_middle) * params.half_length, 2.0) - 1,
            squash((span_half - from_span_middle) * params.half_length, 2.0) - 1,
            params.feed_direction[a] - 1,
            params.log_height,
        )
        for i in range(NUM_ANTENNA_FEATURES):
            graph.antennas[a, first_of_antenna + i] = of_antenna[i]


@helper
def _rank_users(params: Params, scene: Scene, links: Links) -> float:
    """Find each user's log SNR, and how many are stronger. Returns the mean log SNR."""
    users = scene.users
    mean_log_snr = 0.0
    for m in range(params.num_users):
        users[LOG_SNR, m] = params.log_snr[m] + links.log_user_gain[0, m]
        mean_log_snr += users[LOG_SNR, m] * users[UNIFORM, m]
    for m in range(params.num_users):
        stronger = -sign(users[UNIFORM, m]) / 2
        for other in range(params.num_users):
            lead = users[LOG_SNR, other] - users[LOG_SNR, m]
            stronger += (1 + squash(RANK_SHARPNESS * lead, 1.0)) / 2 * sign(users[UNIFORM, other])
        users[STRONGER, m] = stronger
    return mean_log_snr
