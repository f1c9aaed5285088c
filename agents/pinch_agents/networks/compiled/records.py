"""The records that the compiled scene network passes around. It takes one observation at a time.

Shapes name T forecast times, A antennas and M users. Link a·M + m joins antenna a to user m.
"""

from typing import NamedTuple

import numpy as np

from pinch_agents.networks.scene_constants import NUM_HEADS
from pinch_gym.kernels.compiler.jit import pasted
from pinch_gym.kernels.simd.buffers import StridedBuffer, new_buffer
from pinch_gym.support.arrays import Bools, Floats

# The rows of `Scene.users`
USER_X = 0  # in half lengths
UNIFORM = 1  # 1 over the number of users who are present, or 0
ABSENT_MASK = 2
LOG_DEMAND = 3
LOG_WEIGHT = 4  # the scheduler's, relative to the mean
VELOCITY_X = 5  # these three are relative to the antennas' speed
VELOCITY_Y = 6
SPEED = 7
USER_Y = 8  # in half widths
LOG_SNR = 9  # these two are seen from the guess, by an extended network
STRONGER = 10
_USER_ROWS = 11

# The rows of `Scene.antennas`
POSITION = 0  # in half lengths
GUESS = 1  # likewise; from there the features are seen
DRIVE = 2  # the guessed move before it is bounded
_ANTENNA_ROWS = 3


class Params(NamedTuple):
    """`ScenarioFeatures` and its tables without their axes of length 1, and the architecture."""

    num_antennas: int
    num_users: int
    num_times: int
    per_waveguide: int
    width: int
    depth: int
    jumps: bool
    is_extended: bool
    has_powers: bool
    sees_positions: bool
    serves_best: bool
    has_weights: bool
    weights_start: int
    half_length: float
    half_width: float
    inverse_height: float
    speed_unit: float
    antenna_speed: float
    attenuation: float
    entries_per_unit: float
    los_below: float
    norm_order: float
    stride: float
    log_height: float
    log_gain: Floats
    log_gain_steps: Floats
    forecast_s: Floats
    waveguide_y: Floats
    even_positions: Floats
    per_antenna: Floats
    span_middle: Floats
    span_half: Floats
    feed_direction: Floats
    feed_offset: Floats
    log_snr: Floats
    log_target: Floats
    roles: Floats


class Weights(NamedTuple):
    """The layers as `add_dense` takes them. Those up to `guess` have a first axis of rounds.

    `embeds` says which rounds get new features. A layer that the network lacks is empty.
    """

    embeds: Bools
    see_link: Floats
    see_antenna: Floats
    link: Floats
    user: Floats
    answer: Floats
    attend: Floats
    talk_in: Floats
    talk_out: Floats
    guess: Floats
    head_in: Floats
    head_out: Floats
    attention: Floats
    power_in: Floats
    power_out: Floats


class Scene(NamedTuple):
    """What an observation says."""

    users: StridedBuffer  # (rows, M)
    antennas: StridedBuffer  # (rows, A)
    los: StridedBuffer  # (A, M)
    forecast_x: StridedBuffer  # (T, M)
    forecast_y: StridedBuffer


class Links(NamedTuple):
    """An estimate of the radio model, as in the plain `_Links`."""

    offset: StridedBuffer  # (T, A, M)
    log_gain: StridedBuffer
    log_share: StridedBuffer
    share: StridedBuffer
    log_user_gain: StridedBuffer  # (T, M)
    log_need: StridedBuffer
    need: StridedBuffer
    los: StridedBuffer  # (A, M): the indicator, or if antennas jump its probability
    log_others_blocked: StridedBuffer


class Graph(NamedTuple):
    """The network's inputs."""

    links: StridedBuffer  # (links, features)
    antennas: StridedBuffer  # (A, features)
    user_weights: StridedBuffer  # (NUM_HEADS, A, M)
    gain_shares: StridedBuffer  # (A, M)


class Hidden(NamedTuple):
    """The hidden vectors and the messages between them, with a vector in each row."""

    links: StridedBuffer
    antennas: StridedBuffer
    old_links: StridedBuffer  # those of the round before
    users: StridedBuffer  # pooled from their links
    from_users: StridedBuffer
    answers: StridedBuffer  # from each antenna to its links
    heard: StridedBuffer  # the input of an antenna's node update
    inner: StridedBuffer  # between the two layers of an MLP
    antenna_outputs: StridedBuffer  # of a guess or of the head
    link_outputs: StridedBuffer  # the logits of an attention
    user_weights: StridedBuffer  # (NUM_HEADS, A, M), as this round pools by them
    by_user: StridedBuffer  # the input of the powers' head, and later its output


@pasted
def new_scene(params: Params) -> Scene:
    by_time = params.num_times, params.num_users
    return Scene(
        users=new_buffer((_USER_ROWS, params.num_users)),
        antennas=new_buffer((_ANTENNA_ROWS, params.num_antennas)),
        los=new_buffer((params.num_antennas, params.num_users)),
        forecast_x=new_buffer(by_time),
        forecast_y=new_buffer(by_time),
    )


@pasted
def new_links(params: Params) -> Links:
    by_link = params.num_antennas, params.num_users
    by_time_and_link = params.num_times, params.num_antennas, params.num_users
    by_time = params.num_times, params.num_users
    return Links(
        offset=new_buffer(by_time_and_link),
        log_gain=new_buffer(by_time_and_link),
        log_share=new_buffer(by_time_and_link),
        share=new_buffer(by_time_and_link),
        log_user_gain=new_buffer(by_time),
        log_need=new_buffer(by_time),
        need=new_buffer(by_time),
        los=new_buffer(by_link),
        log_others_blocked=new_buffer(by_link),
    )


@pasted
def new_graph(params: Params, weights: Weights) -> Graph:
    num_antennas = params.num_antennas
    num_users = params.num_users
    return Graph(
        links=new_buffer((num_antennas * num_users, weights.see_link.shape[1])),
        antennas=new_buffer((num_antennas, weights.see_antenna.shape[1])),
        user_weights=new_buffer((NUM_HEADS, num_antennas, num_users)),
        gain_shares=new_buffer((num_antennas, num_users)),
    )


@pasted
def new_hidden(params: Params, weights: Weights) -> Hidden:
    num_antennas = params.num_antennas
    num_links = num_antennas * params.num_users
    padded_width = weights.answer.shape[2]
    num_logits = max(weights.attention.shape[1], weights.attend.shape[2])
    return Hidden(
        links=new_buffer((num_links, padded_width)),
        antennas=new_buffer((num_antennas, padded_width)),
        old_links=new_buffer((num_links, padded_width)),
        users=new_buffer((params.num_users, padded_width)),
        from_users=new_buffer((params.num_users, padded_width)),
        answers=new_buffer((num_antennas, padded_width)),
        heard=new_buffer((num_antennas, weights.talk_in.shape[1])),
        inner=new_buffer((max(num_antennas, params.num_users), weights.talk_in.shape[2])),
        antenna_outputs=new_buffer((num_antennas, weights.head_out.shape[1])),
        link_outputs=new_buffer((num_links, num_logits)),
        user_weights=new_buffer((NUM_HEADS, num_antennas, params.num_users)),
        by_user=new_buffer((params.num_users, 2 * padded_width)),
    )


@pasted
def new_logits(params: Params) -> Floats:
    """Room for the logits of one softmax, over antennas or over users."""
    return np.empty(max(params.num_antennas, params.num_users))
