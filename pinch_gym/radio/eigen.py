"""The largest eigenvalue λ of each user's covariance diag(v) + u uᴴ, and its eigenvector ν.

The phases of u do not change λ. The diagonal is g_n, the GAIN. Every function treats the `LANES`
users from m on.
"""

from pinch_gym.radio.layout import (
    COHERENCE,
    EXCESS,
    GAIN,
    MEAN_COSINE,
    MEAN_SINE,
    MODE_IM,
    MODE_RE,
    MODE_SQ,
    STRONGEST,
    Work,
)
from pinch_gym.support.jit import inline
from pinch_gym.support.lanes import (
    Lanes,
    largest,
    load,
    maximum,
    splat,
    sqrt,
    store,
)

_NEWTON_TOLERANCE = 1e-6  # on the last step; the error left is its square
_NEWTON_STEPS = 200  # beside a pole a step only doubles the distance, from 1e-30 at worst


@inline
def _pole(work: Work, n: int, m: int, strongest: Lanes, excess: Lanes) -> tuple[Lanes, Lanes]:
    """|u_n|², and 1/(λ − v_n) summed so that nothing cancels as p → 0."""
    gain = load(work.links, (GAIN, n, m))
    coherent = gain * load(work.links, (COHERENCE, n, m))
    return coherent, 1.0 / ((strongest - gain) + coherent + excess)


@inline
def independent_excess(work: Work, m: int) -> None:
    """EXCESS, from the largest root of S(λ) = Σ |u_n|²/(λ − v_n) = 1.

    1/S is concave, so Newton's method on it climbs from max g to the root without overshooting.
    """
    strongest, excess = load(work.users, (STRONGEST, m)), splat(0.0)
    for _ in range(_NEWTON_STEPS):
        value, slope, steepest = splat(0.0), splat(0.0), splat(0.0)
        for n in range(work.room.num_waveguides):
            coherent, inverse = _pole(work, n, m, strongest, excess)
            term = coherent * inverse
            value, slope = value + term, slope + term * inverse
            steepest = maximum(steepest, inverse)
        step = value * (value - 1.0) / slope
        excess = excess + maximum(step, 0.0)
        if largest(step * steepest) < _NEWTON_TOLERANCE:
            break
    store(work.users, (EXCESS, m), excess)


@inline
def independent_shares(work: Work, m: int) -> None:
    """MODE_SQ, from ν_n ∝ u_n/(λ − v_n)."""
    strongest, excess = load(work.users, (STRONGEST, m)), load(work.users, (EXCESS, m))
    norm = splat(0.0)
    for n in range(work.room.num_waveguides):
        coherent, inverse = _pole(work, n, m, strongest, excess)
        weight = coherent * inverse * inverse
        store(work.links, (MODE_SQ, n, m), weight)
        norm = norm + weight
    scale = 1.0 / norm
    for n in range(work.room.num_waveguides):
        store(work.links, (MODE_SQ, n, m), load(work.links, (MODE_SQ, n, m)) * scale)


@inline
def fill_mode(work: Work, m: int) -> None:
    """After `log_power`: ν, which the correlated case has filled already."""
    if work.room.correlation == 0:
        independent_shares(work, m)
        for n in range(work.room.num_waveguides):
            modulus = sqrt(load(work.links, (MODE_SQ, n, m)))
            store(work.links, (MODE_RE, n, m), modulus * load(work.links, (MEAN_COSINE, n, m)))
            store(work.links, (MODE_IM, n, m), modulus * load(work.links, (MEAN_SINE, n, m)))
