"""The objective over batches, for `Problem`."""

import math

from pinch_gym.radio.layout import INVERSE_EIGENVALUE, LEVEL, SHARE, Drops, Room, new_work, take
from pinch_gym.radio.objective import distance_sq, fill_shares, log_power, log_power_gradient
from pinch_gym.support.arrays import Floats
from pinch_gym.support.floor import PRESENT, X, Y
from pinch_gym.support.jit import kernel
from pinch_gym.support.units import DB_PER_NEPER, to_dbm


@kernel
def power_batch(
    start: int, stop: int, x_m: Floats, drops: Drops, power_dbm: Floats, slopes_db_per_m: Floats
) -> None:
    """The power, and its gradient unless that array is empty."""
    work = new_work(drops.model)
    for b in range(start, stop):
        take(work, drops, b)
        power_dbm[b] = to_dbm(log_power(x_m[b], work))
        if len(slopes_db_per_m):
            log_power_gradient(x_m[b], work, slopes_db_per_m[b])
            for n in range(x_m.shape[1]):
                slopes_db_per_m[b, n] *= DB_PER_NEPER


@kernel
def modes_batch(x_m: Floats, drops: Drops, log_power_w: Floats, mode: Floats) -> None:
    """Each user's log(τcσ²/λ), shape (B, M), and the moduli of ν, shape (B, M, N)."""
    work = new_work(drops.model)
    for b in range(len(x_m)):
        take(work, drops, b)
        log_power(x_m[b], work)
        fill_shares(work)
        for m in range(work.room.num_users):
            own = work.users[LEVEL, m] + math.log(work.users[INVERSE_EIGENVALUE, m])
            log_power_w[b, m] = own if work.users[PRESENT, m] else -math.inf
            for n in range(x_m.shape[1]):
                mode[b, m, n] = math.sqrt(work.links[SHARE, n, m])


@kernel
def distances_sq(x_m: Floats, drops: Drops, out: Floats) -> None:
    """d² of every link, shape (B, M, N)."""
    room: Room = drops.model.rooms[0]
    for b in range(len(x_m)):
        row = drops.users[min(b, len(drops.users) - 1)]
        for m in range(room.num_users):
            for n in range(room.num_waveguides):
                out[b, m, n] = distance_sq(room, n, x_m[b, n], row[X, m], row[Y, m])
