"""Serving a block's slots, by the scheme that the scenario selects."""

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.simd.lanes import load, splat, store
from pinch_gym.kernels.slots.block import RADIATED, SHARE, Block
from pinch_gym.kernels.slots.figures import fill_beam_figures, fill_rate_figures
from pinch_gym.kernels.slots.noma import serve_by_noma
from pinch_gym.kernels.slots.rzf import serve_by_rzf
from pinch_gym.support.arrays import Floats


@inline
def serve_block(block: Block, wanted: Floats) -> None:
    """Serve, and fill each figure whose entry of `wanted` is not 0.

    Fill the channel, the estimate, IS_PRESENT and any asked shares first.
    """
    if block.service.superposes:
        serve_by_noma(block)
    else:
        serve_by_rzf(block)
    total_share = splat(0.0)
    for m in range(block.service.num_users):
        total_share = total_share + load(block.users, (SHARE, m, 0))
    store(block.figures, (RADIATED, 0), total_share * block.service.tx_power_w)
    fill_rate_figures(block, wanted)
    fill_beam_figures(block, wanted)
