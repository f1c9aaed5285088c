"""Power-domain NOMA, as an `access` function of one's own. docs/examples.md explains it.

pinch-gym compare center lbfgs --config examples/noma.toml
"""

import numpy as np
from numpy.typing import NDArray

from pinch_gym import Scenario


def noma(
    channels: NDArray[np.complex128], scenario: Scenario, weights: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The SINRs (B, M) for instantaneous channels (B, M, N), under superposition coding.

    The n users who can be reached are ranked from the strongest, r = 0, and get the shares
    (2r + 1)/n² of the power. Each removes the signals of the weaker ones by successive interference
    cancellation (SIC), and hears those of the stronger ones, whose shares sum to r²/n², as noise.
    A stronger user decodes any signal at least as well as a weaker one, so a user's own SINR is
    what limits its rate.
    """
    assert scenario.tx_power_dbm is not None  # the env refuses an access function without it
    power_w = 10 ** (scenario.tx_power_dbm / 10 - 3)
    # Several waveguides are fed the same signal, with equal power.
    channel_gain = np.abs(channels.sum(axis=-1)) ** 2 / scenario.num_waveguides
    is_present = weights > 0
    snr = np.where(is_present, power_w * channel_gain / np.asarray(scenario.noise_w), 0)

    strongest_first = np.argsort(-snr, axis=-1)
    rank = np.argsort(strongest_first, axis=-1)
    num_reached = np.count_nonzero(snr > 0, axis=-1, keepdims=True).clip(min=1)
    # The three terms of the SINR, relative to the noise and multiplied by n².
    signal = (2 * rank + 1) * snr
    interference = rank**2 * snr
    noise = num_reached**2
    return np.asarray(signal / (interference + noise))
