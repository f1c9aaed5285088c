"""Water-filling: the powers that give the greatest sum rate to users who do not interfere."""

from pinch_gym.physics.arrays import Array, constant, namespace
from pinch_gym.schemes.vectors import NEGLIGIBLE, power_or_zero


def water_filling_shares(snr: Array) -> Array:
    """Return the shares a_m = max(0, μ − 1/snr_m) of the budget, which sum to 1; shape (B, M).

    `snr` is what each user would get from the whole budget. One whose SNR is 0 gets no share.
    """
    xp = namespace(snr)
    is_reached = snr > NEGLIGIBLE
    # The floors are measured from the lowest, so that the budget is not lost in rounding beside it.
    floors = power_or_zero(snr, -1) - power_or_zero(xp.max(snr, axis=-1, keepdims=True), -1)
    floors = xp.where(is_reached, floors, 1.0)  # the water never rises above 1
    counts = constant(range(1, snr.shape[-1] + 1), like=snr)
    levels = (1 + xp.cumsum(xp.sort(floors, axis=-1), axis=-1)) / counts
    level = xp.min(levels, axis=-1, keepdims=True)  # μ: the least over the k lowest floors
    return xp.where(is_reached, xp.clip(level - floors, 0.0, None), 0.0)
