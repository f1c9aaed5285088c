"""Decibels, and the tolerances that rounding needs."""

import math

DB_PER_LOG_POWER = 10 / math.log(10)  # times the natural logarithm of a power ratio gives dB
# An SNR meets its target if it reaches this share of it.
# Without blockage the beamformer meets the target exactly; rounding must not make that an outage.
TARGET_SLACK = 1 - 1e-9
SLACK_M = 1e-9  # rounding may shorten the spacing of two antennas by this much
