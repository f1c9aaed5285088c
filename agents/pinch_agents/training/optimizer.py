"""Muon (Jordan and others, 2024), the optimiser of the scene network's warm start.

A weight matrix steps along its momentum with every singular value set near 1, and other parameters
follow Adam. Torch's own Muon needs a newer torch, and bfloat16, which many processors emulate.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _SQUARES = 0.9, 0.99
_NEWTON_SCHULZ = 3.4445, -4.775, 2.0315
_LEAST_SIDE = 16  # of a matrix; the output layers are thinner
_DECAY = 0.02


class Muon(torch.optim.Optimizer):
    """Every gradient is first scaled to length 1, since rooms differ a hundredfold in slope."""

    def __init__(self, parameters: Iterable[Any]) -> None:
        super().__init__(parameters, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            self._step(group)

    def _step(self, group: dict[str, Any]) -> None:
        rate, learning = group["lr"], [each for each in group["params"] if each.grad is not None]
        length = gradient_length(each.grad for each in learning)
        for weights in learning if 0 < length < torch.inf else ():
            gradient, state = weights.grad / length, self.state[weights]
            if not state:
                state.update(mean=0 * gradient, square=0 * gradient, step=torch.zeros(()))
            state["step"] += 1
            mean = state["mean"].lerp_(gradient, 1 - _MOMENTUM)
            if weights.ndim == 2 and min(weights.shape) >= _LEAST_SIDE:
                size = 0.2 * max(weights.shape) ** 0.5  # gives Adam's usual step
                weights.mul_(1 - _DECAY * rate)
                weights.sub_(_orthogonal(gradient.lerp(mean, _MOMENTUM)), alpha=rate * size)
            else:
                square = state["square"].lerp_(gradient * gradient, 1 - _SQUARES)
                spread = (square / (1 - _SQUARES ** state["step"])).sqrt() + 1e-12
                weights.addcdiv_(mean, spread, value=-rate)


def gradient_length(parts: Iterable[Tensor]) -> float:
    return float(torch.cat([each.flatten() for each in parts]).double().norm())


def _orthogonal(matrix: Tensor) -> Tensor:
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    (a, b, c), x = _NEWTON_SCHULZ, matrix / (matrix.norm() + 1e-30)
    for _ in range(5):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return torch.as_tensor(x)
