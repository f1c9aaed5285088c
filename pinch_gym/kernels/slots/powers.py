"""Each user's share of the power budget, as the action asks for it or equally.

The compiled twin of `schemes.controls.Powers`.
"""

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.simd.lane_math import exp
from pinch_gym.kernels.simd.lanes import Lanes, below, load, maximum, minimum, splat, store
from pinch_gym.kernels.slots.block import REACHED, SHARE, Block, Service


@inline
def asked_share(service: Service, action: Lanes) -> Lanes:
    """Return the share that a user's part of an action stands for."""
    up = minimum(maximum(action, 0.0), 1.0)
    down = minimum(action, 0.0)
    share = exp((1.0 - up) * service.log_default_share + down * service.log_power_range)
    bent = maximum(share - service.least_share, 0.0) * service.share_stretch
    # The bent scale lies under the straight one below the default, and over it above.
    return minimum(share, bent) * below(-1.0, action)


@inline
def share_out(block: Block) -> None:
    """Fill SHARE for those who are REACHED: as asked for, within the budget, or else equally."""
    users = block.users
    total = splat(0.0)
    for m in range(block.service.num_users):
        asked = load(users, (REACHED, m, 0))
        if block.service.powers_from_action:
            asked = asked * load(block.asked, (m, 0))
        store(users, (SHARE, m, 0), asked)
        total = total + asked
    scale = 1.0 / maximum(total, 1.0)
    for m in range(block.service.num_users):
        store(users, (SHARE, m, 0), load(users, (SHARE, m, 0)) * scale)
