"""Decibels in compiled code."""

from pinch_gym.kernels.compiler.jit import shared
from pinch_gym.support.units import DB_PER_LOG_POWER


@shared
def to_dbm(log_power_w: float) -> float:
    return DB_PER_LOG_POWER * log_power_w + 30.0
