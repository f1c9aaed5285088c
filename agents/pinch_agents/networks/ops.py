"""Array operations for NumPy and PyTorch alike, so that a network is stated once.

As in `pinch_gym.physics`, a function takes `xp = library(array)` and writes `xp.exp`. What the two
libraries do not share is here, with PyTorch's own fused operations, on which training's speed
rests. Nothing here imports PyTorch.
"""

import sys
from typing import NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from pinch_agents.networks.scene_constants import SATURATION_LIMIT, SATURATION_POWER
from pinch_gym.physics.arrays import NUMPY, Array, Namespace, stop_gradient


class Dense(Protocol):
    """A linear layer's weight (outputs, inputs), and its bias (outputs,) if it has one."""

    @property
    def weight(self) -> Array: ...
    @property
    def bias(self) -> Array | None: ...


class Proposals(NamedTuple):
    """The placements that an actor proposes where antennas jump.

    Attributes:
        targets: In the units of actions, shape (B, proposals, antennas).
        scores: The actor's own logit for each being the best, shape (B, proposals).
    """

    targets: Array
    scores: Array


def library(array: Array) -> Namespace:
    """NumPy or PyTorch. It is PyTorch itself, since the array API's wrapper cannot be exported."""
    return NUMPY if isinstance(array, np.ndarray) else cast(Namespace, sys.modules["torch"])


def like(array: Array, values: ArrayLike) -> Array:
    """Constants in the library, in the precision and on the device of `array`."""
    xp = library(array)
    if xp is NUMPY:
        return xp.asarray(values, dtype=array.dtype)
    return xp.tensor(values, dtype=array.dtype, device=getattr(array, "device", None))


def contiguous(x: Array) -> Array:
    """The same values, laid out in the order of their axes."""
    xp = library(x)
    return xp.reshape(xp.ravel(x), x.shape)


def dense(layer: Dense, x: Array) -> Array:
    """Apply a linear layer on the first axis, which leaves the long axes contiguous for pooling."""
    xp = library(x)
    flat = xp.reshape(x, (x.shape[0], -1))
    if layer.bias is None:
        outputs = layer.weight @ flat
    elif xp is NUMPY:
        outputs = layer.weight @ flat + layer.bias[:, None]
    else:
        outputs = xp.addmm(layer.bias[:, None], layer.weight, flat)
    return xp.reshape(outputs, (-1, *x.shape[1:]))


def relu_in_place(x: Array) -> Array:
    xp = library(x)
    return xp.maximum(x, 0, out=x) if xp is NUMPY else xp.relu_(x)


def sigmoid(x: Array) -> Array:
    xp = library(x)
    return (1 + xp.tanh(x / 2)) / 2 if xp is NUMPY else xp.sigmoid(x)


def silu(x: Array) -> Array:
    if library(x) is NUMPY:
        return x * sigmoid(x)
    return cast(Array, sys.modules["torch"].nn.functional.silu(x))


def softmax(x: Array, axis: int) -> Array:
    xp = library(x)
    return xp.exp(log_softmax(x, axis)) if xp is NUMPY else xp.softmax(x, axis)


def log_softmax(x: Array, axis: int) -> Array:
    xp = library(x)
    if xp is not NUMPY:
        return xp.log_softmax(x, axis)
    shifted = x - xp.max(x, axis=axis, keepdims=True)
    return shifted - xp.log(xp.sum(xp.exp(shifted), axis=axis, keepdims=True))


def logit(x: Array, margin: float) -> Array:
    """The inverse of `sigmoid`, for x clipped to [margin, 1 − margin]."""
    xp = library(x)
    clipped = xp.clip(x, margin, 1 - margin)
    return xp.log(clipped / (1 - clipped))


def inverse_sqrt(x: Array) -> Array:
    xp = library(x)
    return 1 / xp.sqrt(x) if xp is NUMPY else xp.rsqrt(x)


def lerp(start: Array, end: Array, share: Array) -> Array:
    """Go that share of the way from `start` to `end`."""
    xp = library(start)
    return start + share * (end - start) if xp is NUMPY else xp.lerp(start, end, share)


def interpolate(table: Array, steps: Array, place: Array) -> Array:
    """Read a table between its entries. `steps` holds the differences to each next entry."""
    xp = library(place)
    if xp is NUMPY:
        entry = np.asarray(place).astype(np.intp)
        return table[entry] + steps[entry] * (place - cast(Array, entry))
    torch = sys.modules["torch"]
    entry = torch.Tensor.long(place)
    index = entry.flatten()
    at_entry = xp.reshape(xp.index_select(table, 0, index), place.shape)
    step = xp.reshape(xp.index_select(steps, 0, index), place.shape)
    return at_entry + step * (place - cast(Array, entry))


def take_best(candidates: Array, scores: Array) -> Array:
    """Each row's candidate of the highest score: from (B, C, size) and (B, C) to (B, size)."""
    xp = library(candidates)
    best = xp.argmax(scores, axis=1)[:, None, None]
    index = xp.broadcast_to(best, (candidates.shape[0], 1, candidates.shape[2]))
    if xp is NUMPY:
        return xp.take_along_axis(candidates, index, 1)[:, 0]
    return xp.gather(candidates, 1, index)[:, 0]


def sorted_on_waveguides(targets: Array, per_waveguide: int) -> Array:
    """Put each waveguide's targets in order, as the env does. The antennas are on axis 1."""
    if per_waveguide == 1:
        return targets
    xp = library(targets)
    first, num_antennas, *others = targets.shape
    shape = first, num_antennas // per_waveguide, per_waveguide, *others
    ordered = xp.sort(xp.reshape(targets, shape), 2)
    return xp.reshape(ordered if xp is NUMPY else ordered[0], targets.shape)


def saturate(x: Array) -> Array:
    """Bound `x` to (−1, 1) like tanh, but stay near the identity over most of that range."""
    power = library(x).clip(x, -SATURATION_LIMIT, SATURATION_LIMIT) ** SATURATION_POWER
    return x * (1 + power) ** (-1 / SATURATION_POWER)


def with_inward_gradient(bounded: Array, x: Array) -> Array:
    """The values `bounded`, which bound `x` to ±1, with a straight-through gradient off the bounds.

    A saturated output has no gradient of its own, so a user who was switched off by mistake would
    stay off. A gradient that points further outwards still fades.
    """
    if not getattr(x, "requires_grad", False):
        return bounded
    side = stop_gradient(bounded)
    nearness = side**SATURATION_POWER
    zero = x - stop_gradient(x)
    torch = sys.modules["torch"]
    torch.Tensor.register_hook(zero, lambda gradient: gradient * (gradient * side > 0) * nearness)
    return bounded + zero


def squash(x: Array, bound: float = 1.0) -> Array:
    """Bound `x` smoothly to ±bound. Near 0 it is the identity."""
    return x * inverse_sqrt(1 + x * x * bound**-2)
