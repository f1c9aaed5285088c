"""Drawing which links are clear."""

from pinch_gym.radio.layout import PROBABILITY, Work
from pinch_gym.support.arrays import Bools, Floats, Keys
from pinch_gym.support.draws import Key, fork, uniform
from pinch_gym.support.floor import PRESENT
from pinch_gym.support.jit import inline


@inline
def draw_blockage(
    work: Work, key: Key, arrived: Floats, first: bool, held: Keys, los: Bools
) -> None:
    """After `log_power`: link n is clear when U_n < p_n, and with probability κ all share U_0.

    `held` is the key of each user's numbers U, which it may keep from the last period.
    """
    room = work.room
    for m in range(room.num_users):
        fresh = fork(key, m)
        may_keep = room.keep_probability > 0 and not first and not arrived[m]
        if not (may_keep and uniform(fresh, 0) < room.keep_probability):
            held[m] = fresh
        own, here = held[m], work.users[PRESENT, m] > 0
        stride = 0 if room.correlation > 0 and uniform(own, 1) < room.correlation else 1
        for n in range(los.shape[1]):
            los[m, n] = here & (uniform(own, 2 + stride * n) < work.links[PROBABILITY, n, m])
