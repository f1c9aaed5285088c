"""The model over batches, for `Problem`."""

import math

from pinch_gym.kernels.beams import BEAMS
from pinch_gym.kernels.compiler.jit import extension, kernel, large_kernel
from pinch_gym.kernels.eigen import fill_eigenvector
from pinch_gym.kernels.moving import project
from pinch_gym.kernels.objective import log_power, log_power_gradient
from pinch_gym.kernels.serving import log_needed_power
from pinch_gym.kernels.simd.lanes import LANES
from pinch_gym.kernels.units import to_dbm
from pinch_gym.kernels.user_rows import PRESENT
from pinch_gym.kernels.workspace import (
    EIGENVECTOR_IM,
    EIGENVECTOR_RE,
    EXPONENT,
    INVERSE_EIGENVALUE,
    LEAST_EXPONENT,
    LOG_DEMAND,
    POWER,
    SHADOW,
    Drops,
    Workspace,
    load_drop,
    new_workspace,
)
from pinch_gym.support.arrays import Complex, Floats
from pinch_gym.support.units import DB_PER_LOG_POWER


@large_kernel("the objective")
def power_batch(
    start: int, stop: int, x_m: Floats, drops: Drops, power_dbm: Floats, slopes_db_per_m: Floats
) -> None:
    """The power, and its gradient unless that array is empty."""
    work = new_workspace(drops)
    for b in range(start, stop):
        load_drop(work, drops, b)
        if len(slopes_db_per_m) == 0:
            power_dbm[b] = to_dbm(log_needed_power(x_m[b], work))
        else:
            power_dbm[b] = to_dbm(log_power(x_m[b], work))
            log_power_gradient(x_m[b], work, slopes_db_per_m[b])
            for a in range(x_m.shape[1]):
                slopes_db_per_m[b, a] *= DB_PER_LOG_POWER


@extension
def _copy_beams(work: Workspace, log_power_w: Floats, mode: Complex) -> None:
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
    work = new_workspace(drops)
    for b in range(len(x_m)):
        load_drop(work, drops, b)
        log_needed_power(x_m[b], work)
        for m in range(0, work.params.num_lanes, LANES):
            fill_eigenvector(work, m)
        for m in range(work.params.num_users):
            own = work.rows[LOG_DEMAND, m] + work.users[LEAST_EXPONENT, m]
            own += math.log(work.users[INVERSE_EIGENVALUE, m])
            log_power_w[b, m] = own if work.users[PRESENT, m] else -math.inf
            for a in range(x_m.shape[1]):
                for i, plane in enumerate((POWER, EXPONENT, SHADOW)):
                    links[i, b, m, a] = work.links[plane, a, m]
            for n in range(mode.shape[2]):
                mode[b, m, n] = complex(
                    work.links[EIGENVECTOR_RE, n, m], work.links[EIGENVECTOR_IM, n, m]
                )
        if work.params.has_joint_beams:
            _copy_beams(work, log_power_w[b], mode[b])


@kernel
def project_batch(x_m: Floats, drops: Drops) -> None:
    work = new_workspace(drops)
    for b in range(len(x_m)):
        project(work, x_m[b])
