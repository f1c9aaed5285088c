"""Power-domain NOMA, as an `access` function of one's own. docs/examples.md explains it.

pinch-gym compare center lbfgs --config examples/noma.toml
"""

import numpy as np
from numpy.typing import NDArray

from pinch_gym import Scenario


def noma(
    channels: NDArray[np.complex128], scenario: Scenario, weights: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The SINRs (B, M) for drawn channels (B, M, N), when one signal carries every user's data.

    The n users who can be reached are ranked from the strongest, r = 0, and get the shares
    (2r + 1)/n² of the power. Each removes the signals of the weaker ones, and hears those of the
    stronger ones, whose shares sum to r²/n², as noise. A stronger user decodes any signal at least
    as well as a weaker one, so a user's own SINR is what limits its rate.
    """
    assert scenario.tx_power_dbm is not None  # the env refuses an access function without it
    power_w = 10 ** (scenario.tx_power_dbm / 10 - 3)
    # Several waveguides are fed the same signal, with equal power.
    gain = np.abs(channels.sum(axis=-1)) ** 2 / scenario.num_waveguides
    snr = power_w * gain / np.asarray(scenario.noise_w) * (weights > 0)  # the absent weigh 0
    rank = (-snr).argsort(axis=-1).argsort(axis=-1)
    count = (snr > 0).sum(axis=-1, keepdims=True).clip(1)
    return np.asarray((2 * rank + 1) * snr / (rank**2 * snr + count**2))
