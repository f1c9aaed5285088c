"""The records that kernels share. User axes are padded to a multiple of `LANES`."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pinch_gym.support.arrays import Floats, Records
from pinch_gym.support.floor import PRESENT
from pinch_gym.support.jit import inline, kernel, pasted
from pinch_gym.support.lanes import LANES, load, store

# A scenario's scalars, as one record: Numba unpacks that far faster than a tuple of floats.
ROOM = np.dtype(
    [
        ("num_waveguides", "i8"),
        ("num_users", "i8"),
        ("length_m", "f8"),
        ("width_m", "f8"),
        ("height_m", "f8"),
        ("epsilon", "f8"),
        ("loss_per_m", "f8"),  # of power, in nepers
        ("correlation", "f8"),  # κ
        ("keep_probability", "f8"),  # that a user keeps its blockage numbers for a period
        ("reach_m", "f8"),  # an antenna's travel in one period; may be infinite
        ("position_noise_m", "f8"),
        ("tx_power_w", "f8"),  # 0 for the paper's beamformer
    ]
)
Room: TypeAlias = Any  # one ROOM record

# Rows of `Model.needs`, shape (5, users): log(τcσ²/η) in watts, c, η/σ², τcσ² over the largest, τ.
LOG_WEIGHT, TARGET_SNR, SNR_PER_W, DEMAND, SLOT = range(5)


class Model(NamedTuple):
    """A scenario."""

    rooms: Records  # one ROOM; Numba unpacks an array of one faster than a lone record
    needs: Floats


class Drops(NamedTuple):
    """Sets of users in a scenario. Row b of a batch pairs with users[b], or with the only one."""

    model: Model
    users: Floats


# Planes of `Work.links`, shape (6, antennas, users).
(
    INVERSE_SQ,  # 1/d²
    GAIN,  # p|h|²/(η max p), the covariance's diagonal
    PROBABILITY,  # p
    SHARE,  # |ν|², the antenna's share of the user's power
    LOS_SLOPE,  # ∂ log λ / ∂ log p
    RELATIVE,  # p / max p
) = range(6)

# Rows of `Work.users`, shape (9, users), after X, Y and PRESENT.
(
    BEST_PROBABILITY,  # max p
    STRONGEST,  # the largest GAIN
    EXCESS,  # λ/(η max p) − STRONGEST
    INVERSE_EIGENVALUE,  # η max p / λ
    LEVEL,  # log(τcσ²/(η max p))
    FRACTION,  # the user's power, up to a factor common to all users
) = range(3, 9)


class Work(NamedTuple):
    """The drop in hand, and what `log_power` last found out about its links and users."""

    room: Room
    needs: Floats
    links: Floats
    users: Floats
    transmission: Floats  # (antennas,): the share of power that the waveguide lets through
    matrices: Floats  # (3, antennas, antennas, LANES) with correlated blockage, else empty


@kernel
def _scratch(model: Model) -> tuple[Floats, Floats, Floats, Floats]:
    room: Room = model.rooms[0]
    antennas, users = room.num_waveguides, model.needs.shape[1]
    side = antennas if room.correlation > 0 else 0
    links, matrices = np.empty((6, antennas, users)), np.empty((3, side, side, LANES))
    return links, np.empty((9, users)), np.ones(antennas), matrices


@pasted
def new_work(model: Model) -> Work:
    links, users, transmission, matrices = _scratch(model)
    return Work(model.rooms[0], model.needs, links, users, transmission, matrices)


@inline
def take(work: Work, drops: Drops, b: int) -> None:
    """Make row b the drop in hand."""
    b = min(b, len(drops.users) - 1)
    for row in range(PRESENT + 1):
        for m in range(0, work.users.shape[1], LANES):
            store(work.users, (row, m), load(drops.users, (b, row, m)))
