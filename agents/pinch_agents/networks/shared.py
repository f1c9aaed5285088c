"""Small pieces that several of the PyTorch modules use."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple, cast

import torch
from torch import Tensor

from pinch_agents.networks.architecture import ACTION_RANGE
from pinch_gym.physics.arrays import Array


class TensorProposals(NamedTuple):
    """`ops.Proposals`, as tensors."""

    targets: Tensor
    scores: Tensor


def as_array(tensor: Tensor) -> Array:
    """The tensor itself, typed for the code that also takes NumPy's arrays."""
    return cast(Array, tensor)


def as_tensor(array: Array) -> Tensor:
    """What that code gave for tensors, typed as the tensor that it is."""
    return cast(Tensor, array)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Run torch on one thread.

    These networks gain little from more, and on a busy machine lose a hundredfold. Sums would also
    depend on the number of threads.
    """
    previous = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(previous)


def reached(positions: Tensor, targets: Tensor, reach: Tensor | float) -> Tensor:
    """Where antennas get to in a period, in the units of actions.

    The speed limit has a straight-through gradient, so a target out of reach still gets a little.
    """
    reach = torch.as_tensor(reach, dtype=targets.dtype)
    if reach.min() >= ACTION_RANGE:
        return targets
    wanted = (targets - positions) / reach.clamp(min=1e-6)
    soft = torch.asinh(wanted)
    return positions + reach * (soft + (wanted.clamp(-1, 1) - soft).detach())
