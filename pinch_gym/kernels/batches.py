"""The kernels that `Problem` calls, each a loop over a batch of B placements.

They are the compiled twins of `physics.power_dbm` and `physics.channel`. Those with `start` and
`stop` treat only those rows, so that threads can share a batch.
"""

import math

from pinch_gym.kernels.compiler.jit import extension, inline, kernel, large_kernel
from pinch_gym.kernels.eigen import fill_eigenvector
from pinch_gym.kernels.linear_algebra import abs_sq
from pinch_gym.kernels.moving import project
from pinch_gym.kernels.objective import log_power, log_power_gradient
from pinch_gym.kernels.scratch import BEAMS
from pinch_gym.kernels.serving import log_needed_power
from pinch_gym.kernels.simd.lanes import LANES
from pinch_gym.kernels.units import to_dbm
from pinch_gym.kernels.user_rows import PRESENT
from pinch_gym.kernels.workspace import (
    EIGENVECTOR_IM,
    EIGENVECTOR_RE,
    INVERSE_EIGENVALUE,
    IS_USER,
    LOG_DEMAND,
    LOS_EXPONENT,
    PATH_GAIN,
    SCALE_EXPONENT,
    SHADOW_LOSS,
    Drops,
    Workspace,
    load_drop,
    new_workspace,
)
from pinch_gym.support.arrays import Complex, Floats
from pinch_gym.support.units import DB_PER_LOG_POWER


@large_kernel("the objective")
def power_batch(
    start: int, stop: int, x_m: Floats, drops: Drops, power_dbm: Floats, gradient_db_per_m: Floats
) -> None:
    """Fill the least power, shape (B,), and its gradient, (B, N·K), unless that array is empty."""
    work = new_workspace(drops)
    for b in range(start, stop):
        load_drop(work, drops, b)
        if len(gradient_db_per_m) == 0:
            power_dbm[b] = to_dbm(log_needed_power(x_m[b], work))
        else:
            power_dbm[b] = to_dbm(log_power(x_m[b], work))
            log_power_gradient(x_m[b], work, gradient_db_per_m[b])
            for a in range(x_m.shape[1]):
                gradient_db_per_m[b, a] *= DB_PER_LOG_POWER


@large_kernel("the channels and beams")
def details_batch(
    x_m: Floats, drops: Drops, links: Floats, log_power_w: Floats, directions: Complex
) -> None:
    """Fill what the least power is made of: the links, and each user's power and beam.

    Args:
        links: Gets PATH_GAIN, LOS_EXPONENT and SHADOW_LOSS, shape (3, B, M, N·K).
        log_power_w: Gets the logarithm of each user's power, (B, M); −∞ if it needs none.
        directions: Gets each user's unit beam, (B, M, N). It has the channel's phases only where
            the kernels need them: with joint beams, or if the antennas are `phased`.
    """
    work = new_workspace(drops)
    for b in range(len(x_m)):
        load_drop(work, drops, b)
        log_needed_power(x_m[b], work)
        for m in range(work.params.num_users):
            for a in range(x_m.shape[1]):
                links[0, b, m, a] = work.links[PATH_GAIN, a, m]
                links[1, b, m, a] = work.links[LOS_EXPONENT, a, m]
                links[2, b, m, a] = work.links[SHADOW_LOSS, a, m]
        if work.params.has_joint_beams:
            _report_joint_beams(work, log_power_w[b], directions[b])
        else:
            _report_eigenbeams(work, log_power_w[b], directions[b])


@inline
def _report_eigenbeams(work: Workspace, log_power_w: Floats, directions: Complex) -> None:
    """Give each user its dominant eigenvector, and its term of the paper's objective."""
    for m in range(0, work.params.num_lanes, LANES):
        fill_eigenvector(work, m)
    for m in range(work.params.num_users):
        log_power_w[m] = -math.inf
        if work.users[PRESENT, m] and work.rows[IS_USER, m]:
            log_demand = work.rows[LOG_DEMAND, m] + work.users[SCALE_EXPONENT, m]
            log_power_w[m] = log_demand + math.log(work.users[INVERSE_EIGENVALUE, m])
        for n in range(work.params.num_waveguides):
            real, imag = work.links[EIGENVECTOR_RE, n, m], work.links[EIGENVECTOR_IM, n, m]
            directions[m, n] = complex(real, imag)


@extension
def _report_joint_beams(work: Workspace, log_power_w: Floats, directions: Complex) -> None:
    """Split each user's beam into its power and its direction, which is 0 if nothing is sent."""
    beams = work.extras.beamforming[BEAMS]
    size = work.params.num_waveguides
    stream = 0
    for m in range(work.params.num_users):
        log_power_w[m] = -math.inf
        for n in range(size):
            directions[m, n] = 0.0
        if not work.users[PRESENT, m]:
            continue
        power_w = 0.0
        for n in range(size):
            power_w += abs_sq(beams[stream, n])
        if power_w > 0:
            log_power_w[m] = math.log(power_w)
            for n in range(size):
                directions[m, n] = beams[stream, n] * (1 / math.sqrt(power_w))
        stream += 1


@kernel
def project_batch(x_m: Floats, drops: Drops) -> None:
    """Make each placement feasible, in place. `x_m` has shape (B, N·K)."""
    work = new_workspace(drops)
    for b in range(len(x_m)):
        project(work, x_m[b])
