"""Water-filling: the powers that give the greatest sum rate to users who do not interfere."""

from pinch_gym.physics.arrays import Array, constant, namespace
from pinch_gym.schemes.vectors import NEGLIGIBLE


def water_filling_shares(snr: Array) -> Array:
    """Return the shares a_m = max(0, μ − 1/snr_m) of the budget, which sum to 1; shape (B, M).

    `snr` is what each user would get from the whole budget. One whose SNR is 0 gets no share.
    """
    xp = namespace(snr)
    floors = 1 / xp.clip(snr, NEGLIGIBLE, None)
    # Measured from the lowest floor, so that the budget is not lost in rounding beside it.
    floors = floors - xp.min(floors, axis=-1, keepdims=True)
    counts = constant(range(1, snr.shape[-1] + 1), like=snr)
    levels = (1 + xp.cumulative_sum(xp.sort(floors, axis=-1), axis=-1)) / counts
    level = xp.min(levels, axis=-1, keepdims=True)  # μ, of all that k users could share
    return xp.where(snr > NEGLIGIBLE, xp.clip(level - floors, 0.0, None), 0.0)
