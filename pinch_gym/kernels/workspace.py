"""The records that kernels share. User axes are padded to a multiple of `LANES`."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba import types
from numba.extending import overload

from pinch_gym.kernels.compiler.jit import extension, inline, pasted
from pinch_gym.kernels.simd.buffers import StridedBuffer, buffer_over, new_buffer
from pinch_gym.kernels.simd.lanes import LANES, load, splat, store, total
from pinch_gym.kernels.user_rows import PRESENT, WEIGHT
from pinch_gym.support.arrays import Complex, Floats, Ints, Records

# A scenario's scalars, as one record: Numba unpacks that far faster than a tuple of floats.
CHANNEL_PARAMS = np.dtype(
    [
        ("num_waveguides", "i8"),
        ("num_users", "i8"),
        ("num_lanes", "i8"),  # the users, padded
        ("num_antennas", "i8"),
        ("per_waveguide", "i8"),
        ("num_sites", "i8"),
        # These five are the scheme's properties; see `schemes.scheme.Scheme`.
        ("shares_slot", "i8"),
        ("schedules_users", "i8"),
        ("has_joint_beams", "i8"),
        ("nulls_interference", "i8"),
        ("scheme_is_compiled", "i8"),
        ("tabulated", "i8"),  # whether the LoS law is a table, and not the paper's
        ("mixed", "i8"),  # whether a waveguide's moments need more than the paper's formula
        ("phased", "i8"),  # whether the antennas of a waveguide add with their own phases
        ("rescaled", "i8"),  # whether a p can be so small that each user needs a scale, BEST
        ("length_m", "f8"),
        ("width_m", "f8"),
        ("height_m", "f8"),
        ("spacing_m", "f8"),
        ("turns_per_m", "f8"),  # 1/λ
        ("refractive_index", "f8"),
        ("eta", "f8"),
        ("finest_m", "f8"),  # the least step worth trying, where the objective has edges; else 0
        ("top_level", "f8"),  # the largest LOG_DEMAND
        ("epsilon", "f8"),
        ("loss_per_m", "f8"),  # of power, in nepers
        ("blocked_amplitude", "f8"),  # the amplitude that a blocked link keeps
        ("unfaded_share", "f8"),  # the share of a link's power that does not fade
        ("max_shadow", "f8"),  # of power, in nepers
        ("correlation", "f8"),  # κ
        ("keep_probability", "f8"),  # that a user keeps its blockage numbers for a period
        ("reach_m", "f8"),  # an antenna's travel in one period; may be infinite
        ("position_noise_m", "f8"),
        ("tx_power_w", "f8"),  # 0 for the least power that meets the targets
        ("rate_smoothing", "f8"),  # a period's share in a user's mean rate; 0 for equal weights
    ]
)
ChannelParams: TypeAlias = Any  # one CHANNEL_PARAMS record

# Rows of `Model.rows`. Per user: log(τcσ²/η) in watts, c, η/σ², τcσ² over the largest, and τ.
LOG_DEMAND, TARGET_SNR, SNR_PER_W, DEMAND, SLOT_DURATION = range(5)
# Per antenna: its waveguide's y and number, its share of that one's power, and where it starts.
GUIDE_Y, GUIDE, RADIATED, START = range(5, 9)

# Columns of an obstacle. TOP is the share of the way from a user to an antenna that lies under
# the obstacle's top, and LOSS is in nepers.
CENTRE_X, CENTRE_Y, DRIFT_X, DRIFT_Y, RADIUS_SQ, TOP, LOSS = range(7)

# Planes of `Workspace.links`, with a row per antenna. Powers are in units of η, and "scaled" ones
# are divided by the user's BEST too.
(
    INVERSE_SQ,  # 1/d²
    EXPONENT,  # −log p
    STEEPNESS,  # ∂ EXPONENT/∂ d²
    RELATIVE,  # p/BEST
    PROBABILITY,  # p
    SHADOW,  # the obstacles' loss in nepers
    POWER,  # |h|², with the antenna's share and the shadow
    COSINE,  # of the phase of h, where that matters; else 1
    SINE,
    LINK_MEAN,  # |E[link]|, scaled
    LINK_GAIN,  # E|link|², scaled
    LINK_VARIANCE,  # scaled
    SHARE,  # ∂ log λ/∂ log |h|²
    LOS_SLOPE,  # ∂ log λ/∂ log p
    TURN_SLOPE,  # −∂ log λ/∂x through the phase
    CLEAR,  # the drawn β
    FADE_RE,
    FADE_IM,
) = range(18)
# These have a row per waveguide, whose channel has the mean u and the variance v.
(
    GAIN,  # |u|² + v, scaled: the covariance's diagonal
    SPECULAR_FRACTION,  # |u|²/(|u|² + v); in the paper's model, p
    POLE,  # 1/(λ − v), before the root search's LAST_STEP
    MEAN_COSINE,  # of the phase of u
    MEAN_SINE,
    EIGENVECTOR_SQ,  # |ν|², up to a factor for each user
    EIGENVECTOR_RE,  # ν
    EIGENVECTOR_IM,
    CHANNEL_RE,  # as drawn
    CHANNEL_IM,
    MIX_RE,  # while scheduling: a channel in terms of the chosen ones
    MIX_IM,
) = range(18, 30)
_PLANES = 30

# Rows of `Workspace.users`, after X, Y, PRESENT and WEIGHT.
(
    LEAST_EXPONENT,  # −log BEST
    BEST,  # 1 unless rescaled; then the largest p, or the power that a blocked link keeps
    STRONGEST,  # the largest GAIN
    EXCESS,  # λ/(η BEST) − STRONGEST
    LAST_STEP,  # of EXCESS
    INVERSE_EIGENVALUE,  # η BEST/λ
    FRACTION,  # the user's power, up to a factor common to all users
    STRENGTH,  # while serving
    REMAINDER,
    MERIT,
    RATE,  # as served, in bit/s/Hz
) = range(4, 15)

# Rows of `Workspace.antennas`.
(
    TRANSMISSION,  # the share of power that gets to the antenna and out
    PLACE,  # the x that its links were last filled for in this drop, or NaN
    MOVED,  # whether they are being filled anew
    SPARE,
) = range(4)


class Tables(NamedTuple):
    """What a scenario beyond the paper's needs beside its scalars. Any part may be empty."""

    pieces: Floats  # of the LoS law; see `law_table.tabulate`
    cells: Floats
    first_pieces: Ints
    turns: Floats
    sites_m: Floats


class Model(NamedTuple):
    """A scenario. Kernels compile once for the paper's, which has no tables, and once for all."""

    params: Records  # one CHANNEL_PARAMS; Numba unpacks an array of one faster than a lone record
    rows: Floats
    tables: Tables | None


class Drops(NamedTuple):
    """Sets of users in a scenario. Row b of a batch pairs with users[b], or with the only one."""

    model: Model
    users: Floats
    obstacles: Any  # (drops or 1, obstacles, 7); None where the model has no tables


class Extras(NamedTuple):
    tables: Tables
    obstacles: Floats  # of the drop in hand
    matrices: Floats  # (3, side, side, LANES) with correlated blockage, else empty
    system: Complex  # (3, side, 2 side) for beams that serve users at once


class Workspace(NamedTuple):
    """The drop in hand, and what the kernels last found out about its links and users."""

    params: ChannelParams
    rows: StridedBuffer
    links: StridedBuffer
    users: StridedBuffer
    antennas: StridedBuffer
    extras: Any  # `Extras` or None. It comes last, where `jit.extension` looks for it.


@inline
def _prepare(params: ChannelParams, links: StridedBuffer, users: StridedBuffer) -> None:
    """What stays so unless the scenario needs otherwise."""
    for m in range(0, params.num_lanes, LANES):
        store(users, (LEAST_EXPONENT, m), splat(0.0))
        store(users, (BEST, m), splat(1.0))
        for a in range(params.num_antennas):
            store(links, (STEEPNESS, a, m), splat(params.epsilon))
            for plane in COSINE, MEAN_COSINE:
                store(links, (plane, a, m), splat(1.0))
            for plane in SINE, MEAN_SINE, SHADOW, CLEAR, TURN_SLOPE:
                store(links, (plane, a, m), splat(0.0))


def _new_extras(drops: Any) -> Any:
    params = drops.model.params[0]
    side = (params.correlation > 0) * (1 + params.phased) * params.num_waveguides
    size = max(params.num_waveguides, params.num_users * (params.has_joint_beams))
    return Extras(
        drops.model.tables,
        np.empty(drops.obstacles.shape[1:]),
        np.empty((3, side, side, LANES)),
        np.empty((3, size * (params.shares_slot), 2 * size + 3), np.complex128),
    )


@overload(_new_extras, strict=False)  # type: ignore[untyped-decorator]
def _extras_if_needed(drops: Any) -> Any:
    return (lambda drops: None) if drops[-1] == types.none else _new_extras


@pasted
def new_workspace(drops: Drops) -> Workspace:
    params: ChannelParams = drops.model.params[0]
    links = new_buffer((_PLANES, params.num_antennas, params.num_lanes))
    users, antennas = (
        new_buffer((RATE + 1, params.num_lanes)),
        new_buffer((SPARE + 1, params.num_antennas)),
    )
    _prepare(params, links, users)
    return Workspace(
        params, buffer_over(drops.model.rows), links, users, antennas, _new_extras(drops)
    )


@extension
def _take_obstacles(work: Workspace, obstacles: Any, b: int) -> None:
    b = min(b, len(obstacles) - 1)
    for o in range(obstacles.shape[1]):
        for column in range(LOSS + 1):
            work.extras.obstacles[o, column] = obstacles[b, o, column]


@inline
def forget_links(work: Workspace) -> None:
    for a in range(work.params.num_antennas):
        work.antennas[PLACE, a] = np.nan


@inline
def load_drop(work: Workspace, drops: Drops, b: int) -> None:
    """Make row b the drop in hand."""
    forget_links(work)
    _take_obstacles(work, drops.obstacles, b)
    b = min(b, len(drops.users) - 1)
    for m in range(0, work.params.num_lanes, LANES):
        for row in range(WEIGHT + 1):
            store(work.users, (row, m), load(drops.users, (b, row, m)))


@inline
def attendance(work: Workspace) -> float:
    """How many users of the drop in hand are present."""
    present = splat(0.0)
    for m in range(0, work.params.num_lanes, LANES):
        present = present + load(work.users, (PRESENT, m))
    return total(present)
