"""What checkpoint.npz holds: a run's progress, its weights and the state of its optimisers."""

import dataclasses
from collections.abc import Mapping, Sequence

import torch
from torch import Tensor
from torch.optim import Optimizer

from pinch_agents.runs.folder import Arrays


@dataclasses.dataclass
class Progress:
    """How far a run has come.

    Attributes:
        steps: Env steps, of the warm start and of RL together.
        starts: How often it was started or resumed. Each start plays episodes of its own.
        seconds: Its time so far.
        curves: The rows of curves.csv.
    """

    steps: int = 0
    starts: int = 0
    seconds: float = 0.0
    curves: list[dict[str, object]] = dataclasses.field(default_factory=list)


def to_arrays(tensors: Mapping[str, Tensor]) -> Arrays:
    return {name: tensor.numpy() for name, tensor in tensors.items()}


def optimizer_arrays(optimizers: Sequence[Optimizer]) -> Arrays:
    """The optimisers' state, under keys of the form optimizer.NUMBER.WEIGHT.NAME."""
    arrays = Arrays()
    for number, optimizer in enumerate(optimizers):
        for weight, state in optimizer.state_dict()["state"].items():
            for name, tensor in state.items():
                arrays[f"optimizer.{number}.{weight}.{name}"] = tensor.numpy()
    return arrays


def restore_optimizers(optimizers: Sequence[Optimizer], arrays: Arrays) -> None:
    """Load the state that `optimizer_arrays` gave."""
    for number, optimizer in enumerate(optimizers):
        stored = optimizer.state_dict()
        for key, array in arrays.items():
            if key.startswith(f"optimizer.{number}."):
                _, _, weight, name = key.split(".")
                stored["state"].setdefault(int(weight), {})[name] = torch.from_numpy(array)
        optimizer.load_state_dict(stored)
