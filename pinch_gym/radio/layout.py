"""The arrays that kernels share. User axes are padded to a multiple of `LANES`."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pinch_gym._arrays import Floats, Records
from pinch_gym._kernels.jit import kernel
from pinch_gym._kernels.lanes import LANES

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
        ("period_s", "f8"),
        ("reach_m", "f8"),  # an antenna's travel in one period; may be infinite
        ("position_noise_m", "f8"),
        ("tx_power_w", "f8"),  # 0 for the paper's beamformer
    ]
)
Room: TypeAlias = Any  # one ROOM record
# The same in an array of one. Kernels that every step calls take this: it unpacks faster still.
Rooms: TypeAlias = Records

# Rows of `needs`, shape (4, users): log(τcσ²/η) in watts, c, η/σ², and τcσ² over the largest.
LOG_WEIGHT, TARGET_SNR, SNR_PER_W, DEMAND = range(4)

# Rows of `users`, shape (3 or more, users). The objective reads the first three. ARRIVED is 1 in
# the first period of a slot's new occupant.
X, Y, PRESENT, VX, VY, ARRIVED = range(6)

# Planes of `Work.links`, shape (6, antennas, users).
(
    INVERSE_SQ,  # 1/d²
    GAIN,  # p|h|²/(η max p), the covariance's diagonal
    PROBABILITY,  # p
    SHARE,  # |ν|², the antenna's share of the user's power
    LOS_SLOPE,  # ∂ log λ / ∂ log p
    RELATIVE,  # p / max p
) = range(6)

# Rows of `Work.users`, shape (6, users).
(
    BEST_PROBABILITY,  # max p
    STRONGEST,  # the largest GAIN
    EXCESS,  # λ/(η max p) − STRONGEST
    INVERSE_EIGENVALUE,  # η max p / λ
    LEVEL,  # log(τcσ²/(η max p))
    FRACTION,  # the user's power, up to a factor common to all users
) = range(6)


class Work(NamedTuple):
    """Scratch space, in which `log_power` leaves what it found out about links and users."""

    links: Floats
    users: Floats
    transmission: Floats  # (antennas,): the share of power that the waveguide lets through
    matrices: Floats  # (3, antennas, antennas, LANES) with correlated blockage, else empty


@kernel
def new_work(room: Room, needs: Floats) -> Work:
    antennas, users = room.num_waveguides, needs.shape[1]
    side = antennas if room.correlation > 0 else 0
    return Work(
        np.empty((6, antennas, users)),
        np.empty((6, users)),
        np.ones(antennas),
        np.empty((3, side, side, LANES)),
    )
