"""Solving a batch of linear systems of which some may be singular."""

from pinch_gym.physics.arrays import Array, is_diagonal, namespace

_MIN_PIVOT = 1e-13  # for entries of about 1, a smaller pivot is rounding
_LEAST_LOADING = 64  # in units of the rounding error of the entry that it is added to


def solve_loaded(matrix: Array, loading: float, right: Array) -> Array:
    """Solve (matrix + loading · I) @ solution = right for positive semidefinite matrices.

    A loading that rounding would lose is raised to about 10⁻¹⁴ of its diagonal entry, or of 1 if
    that is more. So no system is singular, for which `linalg.solve` would fail the whole batch.

    Args:
        matrix: Shape (..., size, size).
        loading: At least 0.
        right: Shape (..., size, columns).
    """
    xp = namespace(matrix)
    diagonal = xp.real(xp.linalg.diagonal(matrix))
    least = _LEAST_LOADING * float(xp.finfo(diagonal.dtype).eps) * (diagonal + 1)
    loadings = xp.where(least > loading, least, loading)
    return xp.linalg.solve(matrix + is_diagonal(matrix) * loadings[..., None], right)


def solve_positive(matrix: Array, right: Array) -> tuple[Array, Array]:
    """Solve matrix @ solution = right by Gauss–Jordan elimination, if every pivot is positive.

    That holds just if a Hermitian matrix is positive definite, and just if the equations of power
    control have a positive solution. `linalg.solve` tells neither, and raises for a whole batch
    if one matrix is singular.

    Args:
        matrix: Shape (..., size, size).
        right: Shape (..., size, columns).

    Returns:
        The solutions, shaped like `right`, and whether each was found, shape (...). One that was
        not found is finite, and so is its gradient, but it has no meaning.
    """
    xp = namespace(matrix)
    size = matrix.shape[-1]
    rows = xp.concat([matrix, right], axis=-1)
    is_solved = xp.ones_like(matrix[..., 0, 0], dtype=xp.bool)
    for i in range(size):
        pivot = xp.real(rows[..., i, i])
        is_solved = is_solved & (pivot > _MIN_PIVOT)
        pivot_row = rows[..., i : i + 1, :] / xp.where(is_solved, pivot, 1.0)[..., None, None]
        cleared = rows - rows[..., :, i : i + 1] * pivot_row
        cleared = xp.concat([cleared[..., :i, :], pivot_row, cleared[..., i + 1 :, :]], axis=-2)
        rows = xp.where(is_solved[..., None, None], cleared, rows)
    return rows[..., size:], is_solved
