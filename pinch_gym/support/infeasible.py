"""The power that stands for SINR targets which no power can meet."""

import numpy as np

from pinch_gym.support.arrays import Bools, Floats

UNREACHABLE_DBM = 300.0
_ROUNDING_DB = 1e-9  # the kernels carry the power as its logarithm in watts


def is_infeasible(power_dbm: Floats | float) -> Bools:
    """Return where a power is the stand-in for infeasible targets.

    Only that very value counts: under TDMA, dense blockage can need real powers above it.
    """
    return np.abs(np.subtract(power_dbm, UNREACHABLE_DBM)) < _ROUNDING_DB
