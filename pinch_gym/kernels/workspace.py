"""The records that kernels share, and what each row and plane of their arrays holds.

A link joins an antenna a to a user m, and has the LoS channel h and the LoS probability p. The
links of waveguide n add up to a channel with the mean u and the variance v. A user's covariance has
the largest eigenvalue μ and the dominant eigenvector ν. Power gains are in units of η, and "scaled"
ones are also divided by the user's GAIN_SCALE. User axes are padded to a multiple of `LANES`.

Every row and plane has one meaning. For a new quantity, add a line here.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from pinch_gym.kernels.compiler.jit import extension, inline, pasted
from pinch_gym.kernels.params import ChannelParams
from pinch_gym.kernels.scratch import BEAMFORMING_PLANES, MATRIX_PLANES, STREAM_ROWS
from pinch_gym.kernels.simd.buffers import StridedBuffer, buffer_over, new_buffer
from pinch_gym.kernels.simd.lanes import LANES, load, splat, store, total
from pinch_gym.kernels.user_rows import PRESENT, WEIGHT
from pinch_gym.support.arrays import Complex, Floats, Ints, Records

# Rows of `Model.rows`, the scenario's constants. These have a column for each user:
_row = itertools.count()
LOG_DEMAND = next(_row)  # log(τcσ²/η), of the power in watts that it needs at a gain of 1
OBSERVED_DEMAND = next(_row)  # τcσ², divided by the largest of all M
IS_USER = next(_row)  # 1, or 0 for a target, an eavesdropper or a harvester
DEMAND = next(_row)  # OBSERVED_DEMAND times IS_USER
TARGET_SNR = next(_row)  # c
SNR_PER_W = next(_row)  # η/σ²
SLOT_DURATION = next(_row)  # τ
# These have a column for each antenna:
WAVEGUIDE_INDEX = next(_row)  # n
WAVEGUIDE_Y = next(_row)  # in metres
LOW_X = next(_row)  # the lowest x of its waveguide's span, in metres
HIGH_X = next(_row)  # the highest
SPAN_SCALE = next(_row)  # 2/(HIGH_X − LOW_X), which scales the span to the length of [−1, 1]
FEED_X = next(_row)  # one of those two
FEED_DIRECTION = next(_row)  # 1 if the wave runs towards higher x, else −1
FIRST_SITE = next(_row)  # the span's sites are sites_m[FIRST_SITE:END_SITE]
END_SITE = next(_row)
RADIATED_SHARE = next(_row)  # of its waveguide's power
START_X = next(_row)  # where it starts an episode, in metres
MODEL_ROWS = next(_row)

# Columns of an obstacle, which is an upright cylinder.
CENTRE_X = 0  # in metres
CENTRE_Y = 1
VELOCITY_X = 2  # in metres per second
VELOCITY_Y = 3
RADIUS_SQ = 4
TOP_SHARE = 5  # the share of the way from a user to an antenna that lies under its top
LOSS = 6  # logarithmic
OBSTACLE_COLUMNS = 7

# Planes of `Workspace.links`. These are indexed by [plane, antenna, user]:
_plane = itertools.count()
DISTANCE_SQ = next(_plane)  # d²
INVERSE_DISTANCE_SQ = next(_plane)  # 1/d²
LOS_EXPONENT = next(_plane)  # −log p
LOS_DECAY = next(_plane)  # ∂ LOS_EXPONENT/∂ d², which is ε under the paper's law
LOS_PROBABILITY = next(_plane)  # p
SCALED_LOS_PROBABILITY = next(_plane)  # p/GAIN_SCALE
SHADOW_LOSS = next(_plane)  # by obstacles, logarithmic
PATH_GAIN = next(_plane)  # |h|², with FEED_GAIN and SHADOW_LOSS
PHASE_RE = next(_plane)  # h/|h|; 1 where the phase has no effect
PHASE_IM = next(_plane)
GAIN_ELASTICITY = next(_plane)  # ∂ log μ/∂ log |h|²
LOS_ELASTICITY = next(_plane)  # ∂ log μ/∂ log p
PHASE_GRADIENT = next(_plane)  # the part of −∂ log μ/∂x that acts through the phase
UNBLOCKED = next(_plane)  # β, the period's blockage draw: 1 with probability p, else 0
LOS_INDICATOR = next(_plane)  # 1 if the link is UNBLOCKED and no obstacle shadows it
FADING_RE = next(_plane)  # the period's Rician coefficient, with the phase of h
FADING_IM = next(_plane)
LINK_MEAN = next(_plane)  # |E[link]|, the root of a scaled power
LINK_MEAN_GAIN = next(_plane)  # E|link|², scaled
LINK_VARIANCE = next(_plane)  # scaled
HORIZONTAL_DISTANCE = next(_plane)  # r, at which a tabulated LoS law is read
PIECE_EXPONENT = next(_plane)  # −log p, as read from that table's pieces
PIECE_DERIVATIVE = next(_plane)  # its derivative in r
# These are indexed by [plane, waveguide, user]:
MEAN_GAIN = next(_plane)  # |u|² + v, scaled: the covariance's diagonal
SPECULAR_FRACTION = next(_plane)  # |u|²/(|u|² + v), which is p in the paper's model
MEAN_PHASE_RE = next(_plane)  # u/|u|
MEAN_PHASE_IM = next(_plane)
RESOLVENT = next(_plane)  # 1/(μ − v), before the root search's LAST_NEWTON_STEP
EIGENVECTOR_SQ = next(_plane)  # |ν|², up to a factor for each user
EIGENVECTOR_RE = next(_plane)  # ν
EIGENVECTOR_IM = next(_plane)
CHANNEL_RE = next(_plane)  # g, the period's channel, with its blockage and fading
CHANNEL_IM = next(_plane)
LOS_CHANNEL_RE = next(_plane)  # the channel without blockage and fading
LOS_CHANNEL_IM = next(_plane)
RESIDUAL_RE = next(_plane)  # the part of √(P/σ²) CHANNEL orthogonal to the selected users'
RESIDUAL_IM = next(_plane)
# These are indexed by [plane, selected user, user]:
COEFFICIENT_RE = next(_plane)  # of the selected user's channel in this user's
COEFFICIENT_IM = next(_plane)
_LINK_PLANES = next(_plane)

# Rows of `Workspace.users`, after X, Y, PRESENT and WEIGHT.
_row = itertools.count(WEIGHT + 1)
GAIN_SCALE = next(_row)  # 1 unless `rescaled`; then the largest p, or a blocked link's gain
SCALE_EXPONENT = next(_row)  # −log GAIN_SCALE
MAX_MEAN_GAIN = next(_row)  # the largest MEAN_GAIN of any waveguide
EIGENVALUE_EXCESS = next(_row)  # the scaled μ, less MAX_MEAN_GAIN
LAST_NEWTON_STEP = next(_row)  # of the search for EIGENVALUE_EXCESS
INVERSE_EIGENVALUE = next(_row)  # 1 over the scaled μ
USER_POWER = next(_row)  # its term of the objective, up to a factor common to all users
SLOT_SNR = next(_row)  # the instantaneous SNR in a slot of its own
FULL_POWER_SNR = next(_row)  # P ‖g‖²/σ², for user selection
RESIDUAL_SQ = next(_row)  # ‖RESIDUAL‖²
CANDIDATE_SUM_RATE = next(_row)  # the weighted sum rate in nats, were it selected next
SERVED_SINR = next(_row)  # under any scheme
RATE = next(_row)  # log₂(1 + SERVED_SINR), in bit/s/Hz
_USER_ROWS = next(_row)

# Rows of `Workspace.antennas`.
_row = itertools.count()
FEED_GAIN = next(_row)  # the share of the waveguide's input power that it radiates
FILLED_X = next(_row)  # the x for which its links hold in this drop, or NaN
PHASE_X = next(_row)  # the same for the phases that only the scheme needs
NEEDS_FILLING = next(_row)  # 1 if `fill_links` must compute its links anew
_ANTENNA_ROWS = next(_row)


class Tables(NamedTuple):
    """The arrays that a scenario beyond the paper's needs. Any of them may be empty.

    The first four are a LoS law, as `law_table.LawTable` describes them.
    """

    pieces: Floats
    cells: Floats
    first_pieces: Ints
    peaks: Floats
    sites_m: Floats  # in rising order


class Model(NamedTuple):
    """A scenario. Numba compiles the paper's version of a kernel if `tables` is None.

    Envs whose scenarios differ in numbers share one model that has a record and a block of rows
    for each. A workspace takes only the first, so such a model goes through `model_of_drop`.
    """

    params: Records  # one record with the fields of `ChannelParams`
    rows: Floats  # (MODEL_ROWS, users or antennas)
    tables: Tables | None


class Drops(NamedTuple):
    """Sets of users in a scenario. Row b of a batch pairs with users[b], or with the only one."""

    model: Model
    users: Floats  # (drops, rows, padded users); see `user_rows`
    obstacles: Any  # (drops or 1, obstacles, OBSTACLE_COLUMNS); None in the paper's version


class Extras(NamedTuple):
    """The part of a workspace that only the general version has. `scratch.py` has its layout."""

    tables: Tables
    obstacles: Floats  # of the current drop
    matrices: Floats  # empty without correlated blockage
    beamforming: Complex  # empty without joint beams
    streams: StridedBuffer


class Workspace(NamedTuple):
    """The current drop, and what the kernels last computed for its links and users."""

    params: ChannelParams
    rows: StridedBuffer  # `Model.rows`
    links: StridedBuffer
    users: StridedBuffer
    antennas: StridedBuffer
    # None in the paper's version, so only an `extension` may read it. That looks for it last.
    extras: Extras


@inline
def _fill_defaults(params: ChannelParams, links: StridedBuffer, users: StridedBuffer) -> None:
    """Fill the rows and planes that only some scenarios ever write."""
    for m in range(0, params.num_lanes, LANES):
        store(users, (SCALE_EXPONENT, m), splat(0.0))
        store(users, (GAIN_SCALE, m), splat(1.0))
        for a in range(params.num_antennas):
            store(links, (LOS_DECAY, a, m), splat(params.epsilon))
            for plane in PHASE_RE, MEAN_PHASE_RE:
                store(links, (plane, a, m), splat(1.0))
            for plane in PHASE_IM, MEAN_PHASE_IM, SHADOW_LOSS, UNBLOCKED, PHASE_GRADIENT:
                store(links, (plane, a, m), splat(0.0))


def _new_extras(drops: Drops) -> Extras:
    """Allocate the general version's scratch arrays."""
    params: ChannelParams = drops.model.params[0]
    side = 0
    if params.correlation > 0:  # a complex matrix is kept as a real one of twice the size
        side = 2 * params.num_waveguides if params.phased else params.num_waveguides
    streams = params.num_waveguides
    beam_rows = 0
    if params.has_joint_beams:
        streams = max(params.num_waveguides, params.num_users)
        beam_rows = streams
    return Extras(
        drops.model.tables,  # type: ignore[arg-type]
        np.empty(drops.obstacles.shape[1:]),
        np.empty((MATRIX_PLANES, side, side, LANES)),
        np.empty((BEAMFORMING_PLANES, beam_rows, 2 * streams), np.complex128),
        new_buffer((STREAM_ROWS, streams)),
    )


@overload(_new_extras, strict=False)  # type: ignore[untyped-decorator]
def _new_extras_by_version(drops: types.NamedTuple) -> Callable[[Drops], Extras | None]:
    """Make `_new_extras` give None in the paper's version. Numba calls this with the type."""
    if drops[Drops._fields.index("obstacles")] == types.none:
        return lambda drops: None
    return _new_extras


@pasted
def new_workspace(drops: Drops) -> Workspace:
    """Allocate a workspace for these drops. Each thread needs its own."""
    params: ChannelParams = drops.model.params[0]
    links = new_buffer((_LINK_PLANES, params.num_antennas, params.num_lanes))
    users = new_buffer((_USER_ROWS, params.num_lanes))
    antennas = new_buffer((_ANTENNA_ROWS, params.num_antennas))
    _fill_defaults(params, links, users)
    rows = buffer_over(drops.model.rows)
    return Workspace(params, rows, links, users, antennas, _new_extras(drops))


@pasted
def model_of_drop(model: Model, b: int) -> Model:
    """Return the model of row b of a batch alone."""
    index = min(b, len(model.params) - 1)
    rows = model.rows[index * MODEL_ROWS : (index + 1) * MODEL_ROWS]
    return Model(model.params[index : index + 1], rows, model.tables)


@extension
def _load_obstacles(work: Workspace, obstacles: Floats, b: int) -> None:
    drop = min(b, len(obstacles) - 1)
    for obstacle in range(obstacles.shape[1]):
        for column in range(OBSTACLE_COLUMNS):
            work.extras.obstacles[obstacle, column] = obstacles[drop, obstacle, column]


@inline
def forget_links(work: Workspace) -> None:
    """Make the next `fill_links` compute every link, even of antennas that have not moved."""
    for a in range(work.params.num_antennas):
        work.antennas[FILLED_X, a] = np.nan
        work.antennas[PHASE_X, a] = np.nan


@inline
def load_drop(work: Workspace, drops: Drops, b: int) -> None:
    """Make row b of the batch the current drop."""
    forget_links(work)
    _load_obstacles(work, drops.obstacles, b)
    drop = min(b, len(drops.users) - 1)
    for m in range(0, work.params.num_lanes, LANES):
        for row in range(WEIGHT + 1):
            store(work.users, (row, m), load(drops.users, (drop, row, m)))


@inline
def count_present(work: Workspace) -> float:
    """Count the users of the current drop who are present."""
    present = splat(0.0)
    for m in range(0, work.params.num_lanes, LANES):
        present = present + load(work.users, (PRESENT, m))
    return total(present)
