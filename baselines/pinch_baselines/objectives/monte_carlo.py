"""Draws of blockage and fading for the sampled criteria."""

import numpy as np

from pinch_baselines.objectives.criterion import Scratch, Trial
from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.draws import fork
from pinch_gym.kernels.outage import sample_period
from pinch_gym.kernels.workspace import Workspace


@inline
def draw_sinrs(trial: Trial, draw: int, work: Workspace, scratch: Scratch) -> None:
    """Fill `scratch.sinrs` for one draw of the channel, after `log_needed_power`.

    The draw depends on neither the candidate nor the row: these are common random numbers.
    """
    key = fork(fork(np.uint64(trial.sample), 0), draw)
    sample_period(work, key, scratch.blockage_keys, scratch.sinrs)
