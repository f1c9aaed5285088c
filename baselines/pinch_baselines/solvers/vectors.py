"""Vector operations for compiled code that must not allocate."""

from pinch_gym.kernels.compiler.jit import shared
from pinch_gym.support.arrays import Floats


@shared
def copy_into(target: Floats, source: Floats) -> None:
    """`target[:] = source`, which Numba would do through a temporary copy."""
    for n in range(len(source)):
        target[n] = source[n]
