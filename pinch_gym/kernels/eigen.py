"""The largest eigenvalue λ of each user's covariance diag(v) + u uᴴ, and its eigenvector ν.

The phases of u do not change λ. The diagonal is g_n, the GAIN. Every function treats the `LANES`
users from m on.
"""

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.simd.lanes import (
    Lanes,
    any_below,
    load,
    maximum,
    splat,
    sqrt,
    store,
)
from pinch_gym.kernels.workspace import (
    EIGENVECTOR_IM,
    EIGENVECTOR_RE,
    EIGENVECTOR_SQ,
    EXCESS,
    GAIN,
    LAST_STEP,
    MEAN_COSINE,
    MEAN_SINE,
    POLE,
    SPECULAR_FRACTION,
    STRONGEST,
    Workspace,
)

_NEWTON_TOLERANCE = 1e-6  # on the last step; the error left is its square
_NEWTON_STEPS = 200  # beside a pole a step only doubles the distance, from 1e-30 at worst


@inline
def independent_excess(work: Workspace, m: int) -> None:
    """EXCESS, from the largest root of S(λ) = Σ |u_n|²/(λ − v_n) = 1.

    1/S is concave, so Newton's method on it climbs from max g to the root without overshooting.
    """
    links, strongest = work.links, load(work.users, (STRONGEST, m))
    excess = step = splat(0.0)
    for _ in range(_NEWTON_STEPS):
        value, slope, steepest = splat(0.0), splat(0.0), splat(0.0)
        for n in range(work.params.num_waveguides):
            gain = load(links, (GAIN, n, m))
            coherent = gain * load(links, (SPECULAR_FRACTION, n, m))
            pole = 1.0 / ((strongest - gain) + coherent + excess)  # nothing cancels as p → 0
            store(links, (POLE, n, m), pole)
            term = coherent * pole
            value, slope, steepest = value + term, slope + term * pole, maximum(steepest, pole)
        step = maximum(value * (value - 1.0) / slope, 0.0)
        excess = excess + step
        if not any_below(_NEWTON_TOLERANCE, step * steepest):
            break
    store(work.users, (EXCESS, m), excess)
    store(work.users, (LAST_STEP, m), step)


@inline
def weigh_modes(work: Workspace, m: int) -> Lanes:
    """Put |ν_n|² ∝ |u_n|²/(λ − v_n)² in EIGENVECTOR_SQ. Returns what makes them sum to 1."""
    links, step, norm = work.links, load(work.users, (LAST_STEP, m)), splat(0.0)
    for n in range(work.params.num_waveguides):
        pole = load(links, (POLE, n, m))
        pole = pole - pole * step * pole  # the step is so small that this is a division
        weight = load(links, (GAIN, n, m)) * load(links, (SPECULAR_FRACTION, n, m)) * pole * pole
        store(links, (EIGENVECTOR_SQ, n, m), weight)
        norm = norm + weight
    return 1.0 / norm


@inline
def fill_eigenvector(work: Workspace, m: int) -> None:
    """After `log_power`: ν, which the correlated case has filled already."""
    if work.params.correlation == 0:
        scale = weigh_modes(work, m)
        for n in range(work.params.num_waveguides):
            modulus = sqrt(load(work.links, (EIGENVECTOR_SQ, n, m)) * scale)
            store(
                work.links, (EIGENVECTOR_RE, n, m), modulus * load(work.links, (MEAN_COSINE, n, m))
            )
            store(work.links, (EIGENVECTOR_IM, n, m), modulus * load(work.links, (MEAN_SINE, n, m)))
