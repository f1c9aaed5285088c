"""Decibels in compiled code."""

from pinch_gym.kernels.compiler.jit import shared
from pinch_gym.support.units import DB_PER_LOG_POWER

DBM_OF_ONE_WATT = 30.0


@shared
def to_dbm(log_power_w: float) -> float:
    """Convert the natural logarithm of a power in watts to dBm."""
    return DB_PER_LOG_POWER * log_power_w + DBM_OF_ONE_WATT
