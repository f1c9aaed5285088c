"""The model over batches, for `Problem`."""

import math

from pinch_gym.radio.beams import BEAMS
from pinch_gym.radio.eigen import fill_mode
from pinch_gym.radio.layout import (
    EXPONENT,
    INVERSE_EIGENVALUE,
    LEAST_EXPONENT,
    LEAST_ZERO_FORCING,
    LOG_WEIGHT,
    MODE_IM,
    MODE_RE,
    POWER,
    SHADOW,
    Drops,
    Work,
    new_work,
    take,
)
from pinch_gym.radio.moving import settle
from pinch_gym.radio.objective import log_power, log_power_gradient
from pinch_gym.radio.serving import log_needed_power
from pinch_gym.support.arrays import Complex, Floats
from pinch_gym.support.floor import PRESENT
from pinch_gym.support.jit import extension, kernel, large_kernel
from pinch_gym.support.lanes import LANES
from pinch_gym.support.units import DB_PER_NEPER, to_dbm


@large_kernel("the objective")
def power_batch(
    start: int, stop: int, x_m: Floats, drops: Drops, power_dbm: Floats, slopes_db_per_m: Floats
) -> None:
    """The power, and its gradient unless that array is empty."""
    work = new_work(drops)
    for b in range(start, stop):
        take(work, drops, b)
        if len(slopes_db_per_m) == 0:
            power_dbm[b] = to_dbm(log_needed_power(x_m[b], work))
        else:
            power_dbm[b] = to_dbm(log_power(x_m[b], work))
            log_power_gradient(x_m[b], work, slopes_db_per_m[b])
            for a in range(x_m.shape[1]):
                slopes_db_per_m[b, a] *= DB_PER_NEPER


@extension
def _copy_beams(work: Work, log_power_w: Floats, mode: Complex) -> None:
    i = 0
    for m in range(len(mode)):
        power_w = 0.0
        for n in range(mode.shape[1] if work.users[PRESENT, m] else 0):
            mode[m, n] = work.extras.system[BEAMS, i, n]
            power_w += mode[m, n].real ** 2 + mode[m, n].imag ** 2
        for n in range(mode.shape[1]):
            mode[m, n] *= 1 / math.sqrt(power_w) if power_w else 0.0
        log_power_w[m], i = math.log(power_w), i + int(work.users[PRESENT, m])


@large_kernel("the channels and beams")
def details_batch(
    x_m: Floats, drops: Drops, links: Floats, log_power_w: Floats, mode: Complex
) -> None:
    """Each link's POWER, EXPONENT and SHADOW, (3, B, M, N·K); each user's log power, (B, M); and
    its beam's direction, (B, M, N), without the phases unless the kernels need them.
    """
    work = new_work(drops)
    for b in range(len(x_m)):
        take(work, drops, b)
        log_needed_power(x_m[b], work)
        for m in range(0, work.room.num_lanes, LANES):
            fill_mode(work, m)
        for m in range(work.room.num_users):
            own = work.rows[LOG_WEIGHT, m] + work.users[LEAST_EXPONENT, m]
            own += math.log(work.users[INVERSE_EIGENVALUE, m])
            log_power_w[b, m] = own if work.users[PRESENT, m] else -math.inf
            for a in range(x_m.shape[1]):
                for i, plane in enumerate((POWER, EXPONENT, SHADOW)):
                    links[i, b, m, a] = work.links[plane, a, m]
            for n in range(mode.shape[2]):
                mode[b, m, n] = complex(work.links[MODE_RE, n, m], work.links[MODE_IM, n, m])
        if work.room.access >= LEAST_ZERO_FORCING:
            _copy_beams(work, log_power_w[b], mode[b])


@kernel
def settle_batch(x_m: Floats, drops: Drops) -> None:
    work = new_work(drops)
    for b in range(len(x_m)):
        settle(work, x_m[b])
