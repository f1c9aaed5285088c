"""Decibels, and when an SNR counts as having met its target."""

import math

from pinch_gym.support.jit import shared

DB_PER_NEPER = 10 / math.log(10)
# Without blockage the beamformer meets the target exactly; rounding must not make that an outage.
TARGET_SLACK = 1 - 1e-9


@shared
def to_dbm(log_power_w: float) -> float:
    return DB_PER_NEPER * log_power_w + 30.0
