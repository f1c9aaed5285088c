"""Each user's chance of an outage over a batch: exact, and by Monte Carlo."""

import numpy as np

from pinch_gym.kernels.blockage import draw_blockage, fill_channel, hold_or_renew
from pinch_gym.kernels.compiler.jit import helper, large_kernel
from pinch_gym.kernels.draws import BLOCKAGE, FADING, Key, fork
from pinch_gym.kernels.outcomes import fill_outages, new_outcomes
from pinch_gym.kernels.serving import log_needed_power, serve
from pinch_gym.kernels.user_rows import PRESENT
from pinch_gym.kernels.workspace import (
    TARGET_SNR,
    Drops,
    Workspace,
    load_drop,
    new_workspace,
)
from pinch_gym.support.arrays import Floats, Keys
from pinch_gym.support.units import TARGET_SLACK


@large_kernel("the exact outage")
def exact_outage_batch(
    start: int, stop: int, x_m: Floats, drops: Drops, known: Floats, out: Floats
) -> None:
    work = new_workspace(drops)
    scratch = new_outcomes(work)
    for b in range(start, stop):
        load_drop(work, drops, b)
        fill_outages(x_m[b], known[b], work.params.keep_probability, work, scratch, out[b])


@helper
def sample_period(work: Workspace, key: Key, held: Keys, snr: Floats) -> None:
    """After `log_needed_power`: the SINRs of a fresh draw. `held` is scratch."""
    hold_or_renew(work, fork(key, BLOCKAGE), snr, True, held)
    draw_blockage(work, held)
    fill_channel(work, fork(key, FADING), True)
    serve(work, snr)


@large_kernel("the sampled outage")
def sampled_outage_batch(
    start: int, stop: int, x_m: Floats, drops: Drops, seed: int, samples: int, out: Floats
) -> None:
    work = new_workspace(drops)
    held, snr = np.empty(work.params.num_lanes, np.uint64), np.empty(out.shape[1])
    for b in range(start, stop):
        load_drop(work, drops, b)
        log_needed_power(x_m[b], work)
        for sample in range(samples):
            sample_period(work, fork(fork(np.uint64(seed), 0), sample), held, snr)
            for m in range(len(snr)):
                missed = snr[m] < work.rows[TARGET_SNR, m] * TARGET_SLACK
                out[b, m] += work.users[PRESENT, m] * missed
