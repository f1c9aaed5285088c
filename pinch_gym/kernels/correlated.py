"""λ and ν when a user's links share one draw with probability κ, so that the matrix is full.

With phases, the Hermitian matrix R + jI is written as the real [[R, −I], [I, R]], which has each of
its eigenvalues twice. Every function treats the `LANES` users from m on.
"""

from pinch_gym.kernels.compiler.jit import extension, helper, inline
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
    COSINE,
    EIGENVECTOR_IM,
    EIGENVECTOR_RE,
    EXCESS,
    LINK_GAIN,
    LINK_MEAN,
    POWER,
    PROBABILITY,
    RELATIVE,
    SINE,
    STRONGEST,
    Workspace,
)
from pinch_gym.support.arrays import Floats

_SQUARINGS = 60
_TINY = 1e-140  # keeps products out of the slow subnormal range


@inline
def shared_moment(work: Workspace, a: int, other: int, m: int) -> tuple[Lanes, Lanes]:
    """What the shared draw adds to two links' scaled joint moment, and its slope in log p_a.

    E[β β'] = p p' + κ (min(p, p') − p p').
    """
    params, links = work.params, work.links
    own, theirs = load(links, (RELATIVE, a, m)), load(links, (RELATIVE, other, m))
    both = sqrt(own * load(links, (PROBABILITY, a, m))) * sqrt(
        theirs * load(links, (PROBABILITY, other, m))
    )
    # min(p, p') follows the less likely link, and half of each when they tie.
    follows = 0.5 * (1.0 + below(own, theirs) - below(theirs, own))
    scale = sqrt(load(links, (POWER, a, m)) * load(links, (POWER, other, m)))
    scale = scale * (
        params.correlation * params.unfaded_share * (1 - params.blocked_amplitude) ** 2
    )
    nested = minimum(own, theirs)
    return scale * (nested - both), scale * (follows * nested - both)


@inline
def _add(matrices: Floats, i: int, j: int, value: Lanes) -> None:
    store(matrices, (0, i, j, 0), load(matrices, (0, i, j, 0)) + value)


@inline
def _fill_covariance(work: Workspace, m: int, phased: bool) -> None:
    params, links, matrices = work.params, work.links, work.extras.matrices
    size, scale = params.num_waveguides, 1.0 / load(work.users, (STRONGEST, m))
    for i in range(matrices.shape[1]):
        for j in range(matrices.shape[1]):
            store(matrices, (0, i, j, 0), splat(0.0))
    for a in range(params.num_antennas):
        cosine, sine = load(links, (COSINE, a, m)), load(links, (SINE, a, m))
        i = a // params.per_waveguide
        for other in range(a + 1):
            moment = 0.5 * load(links, (LINK_GAIN, a, m))  # the diagonal is added twice
            if other != a:
                moment = load(links, (LINK_MEAN, a, m)) * load(links, (LINK_MEAN, other, m))
                moment = moment + shared_moment(work, a, other, m)[0]
            their_cosine = load(links, (COSINE, other, m))
            their_sine = load(links, (SINE, other, m))
            real = moment * scale * (cosine * their_cosine + sine * their_sine)
            j = other // params.per_waveguide
            for shift in range(0, size * (1 + phased), size):
                _add(matrices, i + shift, j + shift, real)
                _add(matrices, j + shift, i + shift, real)
            if phased:
                imaginary = moment * scale * (sine * their_cosine - cosine * their_sine)
                _add(matrices, i + size, j, imaginary)
                _add(matrices, j, i + size, imaginary)
                _add(matrices, j + size, i, 0.0 - imaginary)
                _add(matrices, i, j + size, 0.0 - imaginary)


@helper
def _square_to_projector(matrices: Floats, size: int, rank: float) -> None:
    """Square matrices[0] into matrices[1] until only λ's eigenvectors are left, with trace 1."""
    for i in range(size):
        for j in range(size):
            store(matrices, (1, i, j, 0), load(matrices, (0, i, j, 0)) + _TINY)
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
                entry = load(matrices, (2, i, j, 0)) * scale + _TINY
                store(matrices, (1, i, j, 0), entry)
                store(matrices, (1, j, i, 0), entry)
        if largest(trace * trace * scale) < rank + 1e-8:  # it was that near before
            break


@extension
def correlated_excess(work: Workspace, m: int, exact: bool) -> None:
    """EXCESS and ν."""
    links, matrices, count = work.links, work.extras.matrices, work.params.num_waveguides
    phased = exact and work.params.phased > 0
    size = count * (1 + phased)
    _fill_covariance(work, m, phased)
    _square_to_projector(matrices, size, 1.0 + phased)
    eigenvalue, longest = splat(0.0), splat(0.0)
    for j in range(matrices.shape[1]):
        store(matrices, (2, 0, j, 0), splat(0.0))
    for i in range(size):  # ν is the projector's longest row
        length_sq = splat(0.0)
        for j in range(size):
            entry = load(matrices, (1, i, j, 0))
            eigenvalue = eigenvalue + load(matrices, (0, i, j, 0)) * entry
            length_sq = length_sq + entry * entry
        longer, longest = below(longest, length_sq), maximum(longest, length_sq)
        for j in range(size):
            kept = (1.0 - longer) * load(matrices, (2, 0, j, 0))
            store(matrices, (2, 0, j, 0), kept + longer * load(matrices, (1, i, j, 0)))
    store(work.users, (EXCESS, m), (eigenvalue - 1.0) * load(work.users, (STRONGEST, m)))
    scale = 1.0 / sqrt(longest)
    for n in range(count):
        imaginary = load(matrices, (2, 0, n + count, 0)) if phased else splat(0.0)
        store(links, (EIGENVECTOR_RE, n, m), load(matrices, (2, 0, n, 0)) * scale)
        store(links, (EIGENVECTOR_IM, n, m), imaginary * scale)
