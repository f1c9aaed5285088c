"""The largest eigenvalue μ of each user's covariance diag(v) + u uᴴ, and its eigenvector ν.

The compiled twin of `physics.least_power.dominant_eigenpair`, for independent links. The phases
of u do not change μ. Every function treats the `LANES` users from m on.
"""

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.simd.lanes import Lanes, any_below, load, maximum, splat, sqrt, store
from pinch_gym.kernels.workspace import (
    EIGENVALUE_EXCESS,
    EIGENVECTOR_IM,
    EIGENVECTOR_RE,
    EIGENVECTOR_SQ,
    LAST_NEWTON_STEP,
    MAX_MEAN_GAIN,
    MEAN_GAIN,
    MEAN_PHASE_IM,
    MEAN_PHASE_RE,
    RESOLVENT,
    SPECULAR_FRACTION,
    Workspace,
)

_NEWTON_TOLERANCE = 1e-6  # on the last step; the error left is its square
_MAX_NEWTON_STEPS = 200  # beside a pole a step only doubles the distance, from 1e-30 at worst


@inline
def solve_secular_equation(work: Workspace, m: int) -> None:
    """Fill EIGENVALUE_EXCESS from the largest root of S(μ) = Σ |u_n|²/(μ − v_n) = 1.

    1/S is concave, so Newton's method on it climbs from the largest diagonal entry to the root
    without overshooting.
    """
    links = work.links
    max_gain = load(work.users, (MAX_MEAN_GAIN, m))
    excess = splat(0.0)
    step = splat(0.0)
    for _ in range(_MAX_NEWTON_STEPS):
        secular = splat(0.0)  # S
        decline = splat(0.0)  # −S′
        max_resolvent = splat(0.0)
        for n in range(work.params.num_waveguides):
            gain = load(links, (MEAN_GAIN, n, m))
            mean_sq = gain * load(links, (SPECULAR_FRACTION, n, m))
            resolvent = 1.0 / ((max_gain - gain) + mean_sq + excess)  # nothing cancels as p → 0
            store(links, (RESOLVENT, n, m), resolvent)
            term = mean_sq * resolvent
            secular = secular + term
            decline = decline + term * resolvent
            max_resolvent = maximum(max_resolvent, resolvent)
        step = maximum(secular * (secular - 1.0) / decline, 0.0)
        excess = excess + step
        if not any_below(_NEWTON_TOLERANCE, step * max_resolvent):
            break
    store(work.users, (EIGENVALUE_EXCESS, m), excess)
    store(work.users, (LAST_NEWTON_STEP, m), step)


@inline
def fill_eigenvector_sq(work: Workspace, m: int) -> Lanes:
    """Fill EIGENVECTOR_SQ with |u_n|²/(μ − v_n)², and return the factor that makes its sum 1."""
    links = work.links
    step = load(work.users, (LAST_NEWTON_STEP, m))
    norm_sq = splat(0.0)
    for n in range(work.params.num_waveguides):
        before = load(links, (RESOLVENT, n, m))
        resolvent = before - before * step * before  # to first order, as the step is so small
        mean_sq = load(links, (MEAN_GAIN, n, m)) * load(links, (SPECULAR_FRACTION, n, m))
        entry_sq = mean_sq * resolvent * resolvent
        store(links, (EIGENVECTOR_SQ, n, m), entry_sq)
        norm_sq = norm_sq + entry_sq
    return 1.0 / norm_sq


@inline
def fill_eigenvector(work: Workspace, m: int) -> None:
    """Fill EIGENVECTOR with ν. Call `log_power` first."""
    if work.params.correlation > 0:  # `correlated.py` finds ν together with μ
        return
    links = work.links
    normaliser = fill_eigenvector_sq(work, m)
    for n in range(work.params.num_waveguides):
        modulus = sqrt(load(links, (EIGENVECTOR_SQ, n, m)) * normaliser)
        store(links, (EIGENVECTOR_RE, n, m), modulus * load(links, (MEAN_PHASE_RE, n, m)))
        store(links, (EIGENVECTOR_IM, n, m), modulus * load(links, (MEAN_PHASE_IM, n, m)))
