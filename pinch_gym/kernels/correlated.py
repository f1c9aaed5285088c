"""The largest eigenvalue μ and its eigenvector ν under correlated blockage.

The compiled twin of `physics.covariance` and `physics.least_power.dominant_eigenpair`, when a
user's links share one draw with probability κ. The covariance is then a full matrix.

With phases, the Hermitian matrix R + jI is written as the real [[R, −I], [I, R]], which has each of
its eigenvalues twice. Every function treats the `LANES` users from m on.
"""

from pinch_gym.kernels.compiler.jit import extension, helper, inline
from pinch_gym.kernels.scratch import COVARIANCE, LONGEST_ROW, PROJECTOR, PROJECTOR_SQ
from pinch_gym.kernels.simd.lanes import (
    Lanes,
    below,
    largest,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
)
from pinch_gym.kernels.workspace import (
    EIGENVALUE_EXCESS,
    EIGENVECTOR_IM,
    EIGENVECTOR_RE,
    LINK_MEAN,
    LINK_MEAN_GAIN,
    LOS_PROBABILITY,
    MAX_MEAN_GAIN,
    PATH_GAIN,
    PHASE_IM,
    PHASE_RE,
    SCALED_LOS_PROBABILITY,
    Workspace,
)
from pinch_gym.support.arrays import Floats

_MAX_SQUARINGS = 60
_RANK_TOLERANCE = 1e-8  # before the last squaring, which squares the error
_ENTRY_FLOOR = 1e-140  # added to each entry, to keep products out of the slow subnormal range


@extension
def solve_full_covariance(work: Workspace, m: int, exact: bool) -> None:
    """Fill EIGENVALUE_EXCESS and EIGENVECTOR, by the power method with repeated squaring."""
    matrices = work.extras.matrices
    waveguides = work.params.num_waveguides
    is_complex = exact and work.params.phased > 0
    multiplicity = 2 if is_complex else 1
    size = waveguides * multiplicity
    _fill_covariance(work, m, is_complex)
    _fill_projector(matrices, size, multiplicity)

    # μ is the trace of COVARIANCE times PROJECTOR, and ν lies along the projector's longest row.
    eigenvalue = splat(0.0)
    longest_sq = splat(0.0)
    for j in range(size):
        store(matrices, (LONGEST_ROW, 0, j, 0), splat(0.0))
    for i in range(size):
        length_sq = splat(0.0)
        for j in range(size):
            entry = load(matrices, (PROJECTOR, i, j, 0))
            eigenvalue = eigenvalue + load(matrices, (COVARIANCE, i, j, 0)) * entry
            length_sq = length_sq + entry * entry
        is_longer = below(longest_sq, length_sq)
        longest_sq = maximum(longest_sq, length_sq)
        for j in range(size):
            kept = (1.0 - is_longer) * load(matrices, (LONGEST_ROW, 0, j, 0))
            taken = is_longer * load(matrices, (PROJECTOR, i, j, 0))
            store(matrices, (LONGEST_ROW, 0, j, 0), kept + taken)

    excess = (eigenvalue - 1.0) * load(work.users, (MAX_MEAN_GAIN, m))
    store(work.users, (EIGENVALUE_EXCESS, m), excess)
    normaliser = 1.0 / sqrt(longest_sq)
    for n in range(waveguides):
        real = load(matrices, (LONGEST_ROW, 0, n, 0))
        imag = load(matrices, (LONGEST_ROW, 0, n + waveguides, 0)) if is_complex else splat(0.0)
        store(work.links, (EIGENVECTOR_RE, n, m), real * normaliser)
        store(work.links, (EIGENVECTOR_IM, n, m), imag * normaliser)


@inline
def link_covariance(work: Workspace, a: int, other: int, m: int) -> tuple[Lanes, Lanes]:
    """Return the scaled covariance of two links without their phases, and its ∂/∂ log p_a.

    It follows from E[β β′] − p p′ = κ (min(p, p′) − p p′).
    """
    params = work.params
    links = work.links
    own_p = load(links, (SCALED_LOS_PROBABILITY, a, m))
    other_p = load(links, (SCALED_LOS_PROBABILITY, other, m))
    # p p′ must be scaled once only, so each factor takes the root of the scale.
    own_factor = sqrt(own_p * load(links, (LOS_PROBABILITY, a, m)))
    other_factor = sqrt(other_p * load(links, (LOS_PROBABILITY, other, m)))
    product_p = own_factor * other_factor
    # min(p, p′) follows the less likely link, and half of each when they tie.
    follows_own = 0.5 * (1.0 + below(own_p, other_p) - below(other_p, own_p))
    amplitudes = sqrt(load(links, (PATH_GAIN, a, m)) * load(links, (PATH_GAIN, other, m)))
    coupling = params.correlation * params.unfaded_share * (1 - params.blocked_amplitude) ** 2
    scale = amplitudes * coupling
    least_p = minimum(own_p, other_p)
    return scale * (least_p - product_p), scale * (follows_own * least_p - product_p)


@inline
def _add_symmetric(matrices: Floats, i: int, j: int, value: Lanes) -> None:
    """Add a value to the entries (i, j) and (j, i) of COVARIANCE, and so twice if i = j."""
    store(matrices, (COVARIANCE, i, j, 0), load(matrices, (COVARIANCE, i, j, 0)) + value)
    store(matrices, (COVARIANCE, j, i, 0), load(matrices, (COVARIANCE, j, i, 0)) + value)


@inline
def _fill_covariance(work: Workspace, m: int, is_complex: bool) -> None:
    """Fill COVARIANCE with the sum of the joint moments of each pair of links."""
    params = work.params
    links = work.links
    matrices = work.extras.matrices
    waveguides = params.num_waveguides
    scale = 1.0 / load(work.users, (MAX_MEAN_GAIN, m))
    for i in range(matrices.shape[1]):
        for j in range(matrices.shape[1]):
            store(matrices, (COVARIANCE, i, j, 0), splat(0.0))
    for a in range(params.num_antennas):
        i = a // params.per_waveguide
        own_re, own_im = load(links, (PHASE_RE, a, m)), load(links, (PHASE_IM, a, m))
        for other in range(a + 1):
            j = other // params.per_waveguide
            if other == a:
                moment = 0.5 * load(links, (LINK_MEAN_GAIN, a, m))  # it is added twice
            else:
                means = load(links, (LINK_MEAN, a, m)) * load(links, (LINK_MEAN, other, m))
                covariance, _ = link_covariance(work, a, other, m)
                moment = means + covariance
            other_re = load(links, (PHASE_RE, other, m))
            other_im = load(links, (PHASE_IM, other, m))
            real = moment * scale * (own_re * other_re + own_im * other_im)
            for block in range(2 if is_complex else 1):  # R stands in each diagonal block
                _add_symmetric(matrices, i + block * waveguides, j + block * waveguides, real)
            if is_complex:
                imag = moment * scale * (own_im * other_re - own_re * other_im)
                _add_symmetric(matrices, i + waveguides, j, imag)
                _add_symmetric(matrices, j + waveguides, i, 0.0 - imag)


@helper
def _fill_projector(matrices: Floats, size: int, rank: int) -> None:
    """Square COVARIANCE again and again into PROJECTOR, until only μ's eigenvectors are left."""
    for i in range(size):
        for j in range(size):
            entry = load(matrices, (COVARIANCE, i, j, 0)) + _ENTRY_FLOOR
            store(matrices, (PROJECTOR, i, j, 0), entry)
    for _ in range(_MAX_SQUARINGS):
        trace = splat(0.0)
        trace_of_square = splat(0.0)
        for i in range(size):
            trace = trace + load(matrices, (PROJECTOR, i, i, 0))
            for j in range(i + 1):
                entry = splat(0.0)
                for k in range(size):
                    left = load(matrices, (PROJECTOR, i, k, 0))
                    right = load(matrices, (PROJECTOR, j, k, 0))
                    entry = entry + left * right
                store(matrices, (PROJECTOR_SQ, i, j, 0), entry)
            trace_of_square = trace_of_square + load(matrices, (PROJECTOR_SQ, i, i, 0))
        normaliser = 1.0 / trace_of_square
        for i in range(size):
            for j in range(i + 1):
                entry = load(matrices, (PROJECTOR_SQ, i, j, 0)) * normaliser + _ENTRY_FLOOR
                store(matrices, (PROJECTOR, i, j, 0), entry)
                store(matrices, (PROJECTOR, j, i, 0), entry)
        effective_rank = trace * trace * normaliser
        if largest(effective_rank) < rank + _RANK_TOLERANCE:
            break
