"""The compiled twins of ../ops.py. A layer's outputs lie in the lanes."""

import math

from pinch_agents.networks.scene_constants import SATURATION_LIMIT, SATURATION_POWER
from pinch_gym.kernels.compiler.jit import helper, inline
from pinch_gym.kernels.simd.buffers import StridedBuffer
from pinch_gym.kernels.simd.lane_math import exp
from pinch_gym.kernels.simd.lanes import LANES, load, minimum, store
from pinch_gym.support.arrays import Floats

_MAX_EXPONENT = 300.0


@helper
def clear(vectors: StridedBuffer, count: int, length: int) -> None:
    for row in range(count):
        for j in range(0, length, LANES):
            store(vectors, (row, j), 0.0)


@helper
def add_dense(layer: Floats, inputs: StridedBuffer, count: int, sums: StridedBuffer) -> None:
    """Add a linear layer's outputs for `count` rows of `inputs` to those of `sums`.

    `layer` has a row for each input and a last one for the bias, padded with 0 to whole lanes.
    """
    num_inputs = len(layer) - 1
    last = count - 1
    # Four rows share each load of the weights. Past the end, the last row is merely repeated.
    for first in range(0, count, 4):
        second = min(first + 1, last)
        third = min(first + 2, last)
        fourth = min(first + 3, last)
        for j in range(0, layer.shape[1], LANES):
            bias = load(layer, (num_inputs, j))
            of_first = load(sums, (first, j)) + bias
            of_second = load(sums, (second, j)) + bias
            of_third = load(sums, (third, j)) + bias
            of_fourth = load(sums, (fourth, j)) + bias
            for i in range(num_inputs):
                weights = load(layer, (i, j))
                of_first = of_first + weights * inputs[first, i]
                of_second = of_second + weights * inputs[second, i]
                of_third = of_third + weights * inputs[third, i]
                of_fourth = of_fourth + weights * inputs[fourth, i]
            store(sums, (first, j), of_first)
            store(sums, (second, j), of_second)
            store(sums, (third, j), of_third)
            store(sums, (fourth, j), of_fourth)


@helper
def dense(layer: Floats, inputs: StridedBuffer, count: int, outputs: StridedBuffer) -> None:
    """Write a linear layer's outputs for `count` rows of `inputs`."""
    clear(outputs, count, layer.shape[1])
    add_dense(layer, inputs, count, outputs)


@helper
def dense_silu(layer: Floats, inputs: StridedBuffer, count: int, outputs: StridedBuffer) -> None:
    """`dense` and then a SiLU, which is the first half of an MLP."""
    dense(layer, inputs, count, outputs)
    for row in range(count):
        for j in range(0, layer.shape[1], LANES):
            x = load(outputs, (row, j))
            store(outputs, (row, j), x / (1.0 + exp(minimum(0.0 - x, _MAX_EXPONENT))))


@helper
def softmax(logits: Floats, count: int) -> tuple[float, float]:
    """Replace the first `count` logits by their softmax.

    Returns their maximum and a log sum, such that (logit − maximum) − log sum is the log softmax.
    The two stay apart since a masked maximum would round the other away.
    """
    maximum = -math.inf
    for i in range(count):
        maximum = max(maximum, logits[i])
    total = 0.0
    for i in range(count):
        logits[i] = math.exp(logits[i] - maximum)
        total += logits[i]
    for i in range(count):
        logits[i] /= total
    return maximum, math.log(total)


@inline
def clip(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


@inline
def sign(x: float) -> float:
    return 1.0 * (x > 0) - 1.0 * (x < 0)


@inline
def squash(x: float, bound: float) -> float:
    return x / math.sqrt(1 + x * x * (1 / (bound * bound)))


@inline
def saturate(x: float) -> float:
    power = math.pow(clip(x, -SATURATION_LIMIT, SATURATION_LIMIT), SATURATION_POWER)
    return x * math.pow(1 + power, -1 / SATURATION_POWER)
