"""The largest eigenvalue λ of each user's covariance, and its eigenvector ν.

Phases do not change λ, so the matrix is real: |h_i||h_j| E[β_i β_j], here divided by η max p.
Its diagonal is g_n, the GAIN. Every function treats the `LANES` users from `m` on.
"""

from pinch_gym.radio.layout import (
    EXCESS,
    GAIN,
    INVERSE_EIGENVALUE,
    LOS_SLOPE,
    PROBABILITY,
    RELATIVE,
    SHARE,
    STRONGEST,
    Work,
)
from pinch_gym.support.jit import helper, inline
from pinch_gym.support.lanes import (
    Lanes,
    largest,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
)

_NEWTON_TOLERANCE = 1e-6  # on the last step; the error left is its square
_NEWTON_STEPS = 200  # beside a pole a step only doubles the distance, from 1e-30 at worst
_SQUARINGS = 60


@inline
def _pole(work: Work, n: int, m: int, strongest: Lanes, excess: Lanes) -> tuple[Lanes, Lanes]:
    """u_n² = g_n p_n, and 1/(λ − v_n) summed so that nothing cancels as p → 0."""
    gain = load(work.links, (GAIN, n, m))
    coherent = gain * load(work.links, (PROBABILITY, n, m))
    return coherent, 1.0 / ((strongest - gain) + coherent + excess)


@inline
def independent_excess(work: Work, m: int, strongest: Lanes) -> Lanes:
    """λ − max g for diag(v) + u uᵀ, from the largest root of S(λ) = Σ u_n²/(λ − v_n) = 1.

    1/S is concave, so Newton's method on it climbs from max g to the root without overshooting.
    """
    excess = splat(0.0)
    for _ in range(_NEWTON_STEPS):
        value, slope, steepest = splat(0.0), splat(0.0), splat(0.0)
        for n in range(work.links.shape[1]):
            coherent, inverse = _pole(work, n, m, strongest, excess)
            term = coherent * inverse
            value, slope = value + term, slope + term * inverse
            steepest = maximum(steepest, inverse)
        step = value * (value - 1.0) / slope
        excess = excess + maximum(step, 0.0)
        if largest(step * steepest) < _NEWTON_TOLERANCE:
            break
    return excess


@inline
def independent_shares(work: Work, m: int) -> None:
    """ν_n ∝ u_n/(λ − v_n), and ∂ log λ/∂ log p_n = ν_n² (2 − g_n/λ)."""
    strongest, excess = load(work.users, (STRONGEST, m)), load(work.users, (EXCESS, m))
    norm = splat(0.0)
    for n in range(work.links.shape[1]):
        coherent, inverse = _pole(work, n, m, strongest, excess)
        weight = coherent * inverse * inverse
        store(work.links, (SHARE, n, m), weight)
        norm = norm + weight
    scale, inverse_eigenvalue = 1.0 / norm, load(work.users, (INVERSE_EIGENVALUE, m))
    for n in range(work.links.shape[1]):
        share = load(work.links, (SHARE, n, m)) * scale
        store(work.links, (SHARE, n, m), share)
        slope = share * (2.0 - load(work.links, (GAIN, n, m)) * inverse_eigenvalue)
        store(work.links, (LOS_SLOPE, n, m), slope)


@inline
def _moment(work: Work, i: int, j: int, m: int, correlation: float) -> tuple[Lanes, Lanes]:
    """E[β_i β_j]/√(p_i p_j) for i ≠ j: its independent part, and the part from a shared draw."""
    first, second = load(work.links, (RELATIVE, i, m)), load(work.links, (RELATIVE, j, m))
    both = load(work.links, (PROBABILITY, i, m)) * load(work.links, (PROBABILITY, j, m))
    shared = sqrt(minimum(first, second) / maximum(first, second))
    return (1.0 - correlation) * sqrt(both), correlation * shared


@inline
def _diagonal_mean(work: Work, i: int, j: int, m: int) -> Lanes:
    return sqrt(load(work.links, (GAIN, i, m))) * sqrt(load(work.links, (GAIN, j, m)))


@helper
def _square_to_rank_one(work: Work) -> None:
    """Square matrices[1] until it is ν νᵀ. No entry is negative, so nothing cancels."""
    matrices, size = work.matrices, work.links.shape[1]
    for _ in range(_SQUARINGS):
        trace, trace_of_square = splat(0.0), splat(0.0)
        for i in range(size):
            trace = trace + load(matrices, (1, i, i, 0))
            for j in range(i + 1):
                entry = splat(0.0)
                for k in range(size):
                    entry = entry + load(matrices, (1, i, k, 0)) * load(matrices, (1, j, k, 0))
                store(matrices, (2, i, j, 0), entry)
            trace_of_square = trace_of_square + load(matrices, (2, i, i, 0))
        scale = 1.0 / trace_of_square
        for i in range(size):
            for j in range(i + 1):
                entry = maximum(load(matrices, (2, i, j, 0)) * scale, 1e-140)  # never subnormal
                store(matrices, (1, i, j, 0), entry)
                store(matrices, (1, j, i, 0), entry)
        if largest(trace * trace * scale) < 1.0 + 1e-8:  # it was that near rank one before
            break


@helper
def correlated_excess(work: Work, m: int, correlation: float) -> None:
    """EXCESS, SHARE and LOS_SLOPE when E[β_i β_j] = (1 − κ) p_i p_j + κ min(p_i, p_j)."""
    links, matrices, size = work.links, work.matrices, work.links.shape[1]
    strongest = load(work.users, (STRONGEST, m))
    for i in range(size):
        for j in range(size):
            entry = _diagonal_mean(work, i, j, m) / strongest
            if i != j:
                independent, shared = _moment(work, i, j, m, correlation)
                entry = entry * (independent + shared)
            store(matrices, (0, i, j, 0), entry)
            store(matrices, (1, i, j, 0), maximum(entry, 1e-140))
    _square_to_rank_one(work)
    eigenvalue = splat(0.0)
    for i in range(size):
        for j in range(size):
            eigenvalue = eigenvalue + load(matrices, (0, i, j, 0)) * load(matrices, (1, i, j, 0))
    store(work.users, (EXCESS, m), (eigenvalue - 1.0) * strongest)
    for i in range(size):
        slope = load(matrices, (0, i, i, 0)) * load(matrices, (1, i, i, 0))
        for j in range(size):
            if i != j:
                independent, shared = _moment(work, i, j, m, correlation)
                # min(p_i, p_j) follows the less likely link, and half of each when they tie.
                own, other = load(links, (RELATIVE, i, m)), load(links, (RELATIVE, j, m))
                follows = minimum(maximum((other - own) * 1e300 + 0.5, 0.0), 1.0)
                weight = _diagonal_mean(work, i, j, m) / strongest * load(matrices, (1, i, j, 0))
                slope = slope + 2.0 * weight * (independent + follows * shared)
        store(links, (SHARE, i, m), load(matrices, (1, i, i, 0)))
        store(links, (LOS_SLOPE, i, m), slope / eigenvalue)
