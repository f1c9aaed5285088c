"""Networks that know nothing of the observation's meaning: an MLP, and the user's own."""

import copy
import functools
import inspect
from typing import Any

import torch
from gymnasium.spaces import Box
from torch import Tensor, nn

from pinch_gym import InputError


def mlp(inputs: int, width: int, depth: int, outputs: int) -> nn.Sequential:
    layers = list[nn.Module]()
    for level in range(depth):
        layers += [nn.Linear(width if level else inputs, width), nn.ReLU()]
    return Mlp(*layers, nn.Linear(width if depth else inputs, outputs))


class Mlp(nn.Sequential):
    def forward(self, inputs: Tensor) -> Tensor:
        return functools.reduce(lambda x, layer: layer(x), self, inputs.flatten(1))

    def outputs(self) -> list[nn.Module]:
        return [self[-1]]


class MlpCritic(nn.Module):
    def __init__(self, inputs: int, width: int, depth: int) -> None:
        super().__init__()
        self.layers = mlp(inputs, width, depth, 1)

    def forward(self, *inputs: Tensor) -> Tensor:
        return torch.as_tensor(self.layers(torch.cat([each.flatten(1) for each in inputs], dim=1)))


class Own(nn.Module):
    """The user's network gives features. Ours are the last layers, which may also take actions."""

    def __init__(
        self, maker: Any, spaces: tuple[Box, Box], outputs: int, actions: int = 0, width: int = 0
    ) -> None:
        super().__init__()
        self.features = _made(maker, spaces)
        count = _count_features(self.features, spaces[0])
        self.head = mlp(count + actions, width, 2 if actions else 0, outputs)

    def forward(self, observations: Tensor, *actions: Tensor) -> Tensor:
        features = self.features(observations).flatten(1)
        return torch.as_tensor(self.head(torch.cat([features, *actions], dim=1)))

    def outputs(self) -> list[nn.Module]:
        return [self.head[-1]]


def _made(maker: Any, spaces: tuple[Box, Box]) -> nn.Module:
    if isinstance(maker, nn.Module):
        return copy.deepcopy(maker)
    parameters = inspect.signature(maker).parameters.values()
    kinds = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
    open_ended = [each for each in parameters if each.kind not in kinds]
    needed = sum(each.default is each.empty for each in open_ended)
    module = maker(*spaces[:needed]) if needed <= 2 else None
    if not isinstance(module, nn.Module):
        raise InputError(
            "network must be a torch module, or a class or function that makes one from "
            f"(observation_space) or (observation_space, action_space), not {maker!r:.60}; "
            "fix any other arguments with functools.partial"
        )
    return module


def _count_features(module: nn.Module, space: Box) -> int:
    try:
        with torch.no_grad():
            features = copy.deepcopy(module).eval()(torch.zeros(2, *space.shape))
    except RuntimeError as error:
        raise InputError(
            f"the network cannot take this env's observations, of shape {space.shape}: {error}"
        ) from error
    if not isinstance(features, Tensor) or features.ndim < 2 or len(features) != 2:
        raise InputError(
            "the network must turn a batch of observations into one tensor of shape "
            f"(batch, features), not {features!r:.60}"
        )
    return features[0].numel()
