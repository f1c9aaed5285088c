"""The objective over batches, for `Problem`. Row b pairs x[b] with users[b], or the only one."""

import math

from pinch_gym._arrays import Floats
from pinch_gym._kernels.jit import kernel
from pinch_gym._kernels.layout import (
    INVERSE_EIGENVALUE,
    LEVEL,
    PRESENT,
    SHARE,
    Room,
    X,
    Y,
    new_work,
)
from pinch_gym._kernels.objective import (
    DB_PER_NEPER,
    distance_sq,
    fill_shares,
    log_power,
    log_power_gradient,
    to_dbm,
)


@kernel
def power(
    start: int,
    stop: int,
    x_m: Floats,
    users: Floats,
    room: Room,
    needs: Floats,
    power_dbm: Floats,
    gradient_db_per_m: Floats,
) -> None:
    """The power, and its gradient unless that array is empty."""
    work = new_work(room, needs)
    for b in range(start, stop):
        row_m, row_users = x_m[b], users[min(b, len(users) - 1)]
        power_dbm[b] = to_dbm(log_power(row_m, row_users, room, needs, work))
        if len(gradient_db_per_m):
            log_power_gradient(row_m, row_users, room, work, gradient_db_per_m[b])
            for n in range(len(row_m)):
                gradient_db_per_m[b, n] *= DB_PER_NEPER


@kernel
def modes(
    x_m: Floats, users: Floats, room: Room, needs: Floats, log_power_w: Floats, mode: Floats
) -> None:
    """Each user's log(τcσ²/λ), shape (B, M), and the moduli of ν, shape (B, M, N)."""
    work = new_work(room, needs)
    for b in range(len(x_m)):
        row_users = users[min(b, len(users) - 1)]
        log_power(x_m[b], row_users, room, needs, work)
        fill_shares(room, work)
        for m in range(room.num_users):
            own = work.users[LEVEL, m] + math.log(work.users[INVERSE_EIGENVALUE, m])
            log_power_w[b, m] = own if row_users[PRESENT, m] else -math.inf
            for n in range(room.num_waveguides):
                mode[b, m, n] = math.sqrt(work.links[SHARE, n, m])


@kernel
def distances_sq(x_m: Floats, users: Floats, room: Room, out: Floats) -> None:
    """d² of every link, shape (B, M, N)."""
    for b in range(len(x_m)):
        row = users[min(b, len(users) - 1)]
        for m in range(room.num_users):
            for n in range(room.num_waveguides):
                out[b, m, n] = distance_sq(room, n, x_m[b, n], row[X, m], row[Y, m])
