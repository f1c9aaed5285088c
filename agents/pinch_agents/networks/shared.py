"""Small pieces that several networks use."""

import contextlib
from collections.abc import Iterator

import torch
from torch import Tensor


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """These networks gain little from more threads, and on a busy machine lose a hundredfold.

    Sums would also depend on the number of threads.
    """
    previous = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(previous)


def reached(positions: Tensor, targets: Tensor, reach: float) -> Tensor:
    """Where antennas get to in a period. A target out of reach still gets a little gradient."""
    if reach >= 2:
        return targets
    wanted = (targets - positions) / max(reach, 1e-6)
    soft = torch.asinh(wanted)
    return positions + reach * (soft + (wanted.clamp(-1, 1) - soft).detach())


def saturate(x: Tensor) -> Tensor:
    """Bounded like tanh, but nearly the identity over most of the waveguide."""
    return x * (1 + x.clamp(-1e3, 1e3).pow(8)).pow(-1 / 8)


def squash(x: Tensor, bound: float = 1.0) -> Tensor:
    """The identity near 0, and within ±bound."""
    return x * torch.rsqrt(1 + x * x * bound**-2)
