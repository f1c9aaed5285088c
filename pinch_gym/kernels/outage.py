"""Each user's outage probability over a batch of B placements: exact, and by Monte Carlo.

An outage is an instantaneous SINR under the target, with the SINR of the scheme's `serve`.
"""

import numpy as np

from pinch_gym.kernels.blockage import draw_blockage, draw_channel
from pinch_gym.kernels.compiler.jit import helper, large_kernel
from pinch_gym.kernels.draws import ACTUATOR_ERROR, BLOCKAGE, FADING, Key, fork
from pinch_gym.kernels.geometry import add_actuator_error
from pinch_gym.kernels.outcomes import fill_outages, new_outcomes
from pinch_gym.kernels.serving import log_needed_power, serve
from pinch_gym.kernels.user_rows import PRESENT
from pinch_gym.kernels.workspace import TARGET_SNR, Drops, Workspace, load_drop, new_workspace
from pinch_gym.support.arrays import Floats, Keys
from pinch_gym.support.units import TARGET_SLACK


@large_kernel("the exact outage")
def exact_outage_batch(
    start: int, stop: int, x_m: Floats, drops: Drops, beliefs: Floats, out: Floats
) -> None:
    """Fill `out`, shape (B, padded users), with the outage probabilities.

    `beliefs` comes from `outcomes.in_lanes` or `outcomes.nothing_known`.
    """
    work = new_workspace(drops)
    scratch = new_outcomes(work)
    for b in range(start, stop):
        load_drop(work, drops, b)
        fill_outages(x_m[b], beliefs[b], work.params.keep_probability, work, scratch, out[b])


@helper
def sample_period(work: Workspace, key: Key, user_keys: Keys, snr: Floats) -> None:
    """Draw new blockage and fading, and put the SINRs into `snr`. Call `log_needed_power` first.

    `user_keys`, shape (padded users,), is filled with each user's key for the blockage.
    """
    blockage_key = fork(key, BLOCKAGE)
    for m in range(work.params.num_users):
        user_keys[m] = fork(blockage_key, m)
    draw_blockage(work, user_keys)
    draw_channel(work, fork(key, FADING))
    serve(work, snr)


@large_kernel("the sampled outage")
def sampled_outage_batch(
    start: int, stop: int, x_m: Floats, drops: Drops, seed: int, samples: int, out: Floats
) -> None:
    """Add to `out`, shape (B, M), each user's count of outages in `samples` periods.

    Every row meets the same draws (common random numbers).
    """
    work = new_workspace(drops)
    user_keys = np.empty(work.params.num_lanes, np.uint64)
    snr = np.empty(out.shape[1])
    true_m = np.empty(x_m.shape[1])
    key = fork(np.uint64(seed), 0)
    for b in range(start, stop):
        load_drop(work, drops, b)
        log_needed_power(x_m[b], work)
        for sample in range(samples):
            sample_key = fork(key, sample)
            if work.params.actuator_error_m > 0:
                add_actuator_error(work, fork(sample_key, ACTUATOR_ERROR), x_m[b], true_m)
                log_needed_power(true_m, work)
            sample_period(work, sample_key, user_keys, snr)
            for m in range(len(snr)):
                in_outage = snr[m] < work.rows[TARGET_SNR, m] * TARGET_SLACK
                out[b, m] += work.users[PRESENT, m] * in_outage  # a branch would be mispredicted
