"""Small pieces that several networks use."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from pinch_agents.networks.architecture import ACTION_RANGE

_SATURATION_POWER = 8  # the higher, the longer `saturate` stays linear
_SATURATION_LIMIT = 1e3  # keeps that power within float32


class Proposals(NamedTuple):
    """The placements that an actor proposes where antennas jump.

    Attributes:
        targets: In the units of actions, shape (B, proposals, antennas).
        scores: The actor's own logit for each being the best, shape (B, proposals).
    """

    targets: Tensor
    scores: Tensor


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


def reached(positions: Tensor, targets: Tensor, reach: float) -> Tensor:
    """Where antennas get to in a period, in the units of actions.

    The speed limit has a straight-through gradient, so a target out of reach still gets a little.
    """
    if reach >= ACTION_RANGE:
        return targets
    wanted = (targets - positions) / max(reach, 1e-6)
    soft = torch.asinh(wanted)
    return positions + reach * (soft + (wanted.clamp(-1, 1) - soft).detach())


def sorted_on_waveguides(targets: Tensor, per_waveguide: int) -> Tensor:
    """Put each waveguide's targets in order, as the env does. The antennas are on axis 1."""
    if per_waveguide == 1:
        return targets
    by_waveguide = torch.unflatten(targets, 1, (-1, per_waveguide))
    return by_waveguide.sort(2)[0].flatten(1, 2)


def saturate(x: Tensor) -> Tensor:
    """Bound `x` to (−1, 1) like tanh, but stay near the identity over most of that range."""
    power = x.clamp(-_SATURATION_LIMIT, _SATURATION_LIMIT).pow(_SATURATION_POWER)
    return x * (1 + power).pow(-1 / _SATURATION_POWER)


def squash(x: Tensor, bound: float = 1.0) -> Tensor:
    """Bound `x` smoothly to ±bound. Near 0 it is the identity."""
    return x * torch.rsqrt(1 + x * x * bound**-2)
