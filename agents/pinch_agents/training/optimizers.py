"""The optimisers of the warm start: Muon for the scene network, and Adam for the others."""

from collections.abc import Callable, Iterable, Sequence

import torch
from torch import Tensor, nn

_MOMENTUM = 0.9
_SQUARES_DECAY = 0.99  # Adam's β₂
_WEIGHT_DECAY = 0.02
_MIN_MATRIX_SIDE = 16  # the output layers are thinner, and follow Adam
_ADAM_STEP_RMS = 0.2  # that of Adam's usual step, to which Muon's is scaled
_NEWTON_SCHULZ_COEFFICIENTS = 3.4445, -4.775, 2.0315
_NEWTON_SCHULZ_STEPS = 5
_MAX_GRADIENT_NORM = 1.0


def clipped_adam(weights: Sequence[Tensor]) -> torch.optim.Adam:
    """Make an Adam that clips the norm of the gradient before each step."""

    def clip(*_: object) -> None:
        nn.utils.clip_grad_norm_(weights, _MAX_GRADIENT_NORM)

    optimizer = torch.optim.Adam(weights, betas=(_MOMENTUM, _SQUARES_DECAY), fused=True)
    optimizer.register_step_pre_hook(clip)
    return optimizer


class Muon(torch.optim.Optimizer):
    """Muon (Jordan and others, 2024): a matrix steps along its orthogonalised momentum.

    Other weights follow Adam. The gradient is first normalised, since its size differs a
    hundredfold between scenarios. Torch's own Muon needs a newer torch, and bfloat16, which many
    processors emulate. The names in its state are keys of checkpoints.
    """

    def __init__(self, weights: Sequence[Tensor]) -> None:
        super().__init__(weights, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: Callable[[], float] | None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            learning = [weight for weight in group["params"] if weight.grad is not None]
            norm = gradient_norm(weight.grad for weight in learning)
            if not 0 < norm < torch.inf:
                continue
            for weight in learning:
                self._update(weight, weight.grad / norm, group["lr"])

    def _update(self, weight: Tensor, gradient: Tensor, rate: float) -> None:
        state = self.state[weight]
        if not state:
            state.update(mean=0 * gradient, square=0 * gradient, step=torch.zeros(()))
        state["step"] += 1
        mean = state["mean"].lerp_(gradient, 1 - _MOMENTUM)
        if weight.ndim == 2 and min(weight.shape) >= _MIN_MATRIX_SIDE:
            nesterov = gradient.lerp(mean, _MOMENTUM)
            scale = _ADAM_STEP_RMS * max(weight.shape) ** 0.5
            weight.mul_(1 - _WEIGHT_DECAY * rate)
            weight.sub_(_orthogonalised(nesterov), alpha=rate * scale)
        else:
            square = state["square"].lerp_(gradient * gradient, 1 - _SQUARES_DECAY)
            rms = (square / (1 - _SQUARES_DECAY ** state["step"])).sqrt() + 1e-12
            weight.addcdiv_(mean, rms, value=-rate)


def gradient_norm(parts: Iterable[Tensor]) -> float:
    """The Euclidean norm of all the parts together."""
    return float(torch.cat([part.flatten() for part in parts]).double().norm())


def _orthogonalised(matrix: Tensor) -> Tensor:
    """The matrix with every singular value set near 1, by a Newton–Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    a, b, c = _NEWTON_SCHULZ_COEFFICIENTS
    x: Tensor = matrix / (matrix.norm() + 1e-30)
    for _ in range(_NEWTON_SCHULZ_STEPS):  # X ← aX + (bG + cG²)X, with G = XXᵀ
        gram = x @ x.T
        polynomial = torch.addmm(gram, gram, gram, beta=b, alpha=c)
        x = torch.addmm(x, polynomial, x, beta=a)
    return x
