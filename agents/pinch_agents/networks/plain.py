"""Networks that know nothing of the observation's meaning: an MLP, and the user's own."""

import copy
import inspect

import torch
from gymnasium.spaces import Box
from torch import Tensor, nn

from pinch_agents.networks.blueprint import NetworkMaker
from pinch_gym import InputError

_Q_HEAD_DEPTH = 2  # hidden layers that combine the user's features with the actions


class Mlp(nn.Sequential):
    """A multilayer perceptron with ReLUs. It flattens each of its inputs."""

    def forward(self, inputs: Tensor) -> Tensor:
        values = inputs.flatten(1)
        for layer in self:
            values = layer(values)
        return values

    def output_layers(self) -> list[nn.Module]:
        return [self[-1]]


def make_mlp(num_inputs: int, width: int, depth: int, num_outputs: int) -> Mlp:
    """An MLP with `depth` hidden layers."""
    layers = list[nn.Module]()
    size = num_inputs
    for _ in range(depth):
        layers += [nn.Linear(size, width), nn.ReLU()]
        size = width
    return Mlp(*layers, nn.Linear(size, num_outputs))


class MlpCritic(nn.Module):
    """From observations, and for a Q-function also actions, to values (B, 1)."""

    def __init__(self, num_inputs: int, width: int, depth: int) -> None:
        super().__init__()
        self.layers = make_mlp(num_inputs, width, depth, 1)

    def forward(self, *inputs: Tensor) -> Tensor:
        values: Tensor = self.layers(torch.cat([each.flatten(1) for each in inputs], dim=1))
        return values


class OwnNetwork(nn.Module):
    """The user's feature extractor under a head of ours.

    The head is linear, unless it also takes `num_actions` actions. Then it is an MLP of `width`.
    """

    def __init__(
        self,
        maker: NetworkMaker,
        spaces: tuple[Box, Box],
        num_outputs: int,
        num_actions: int = 0,
        width: int = 0,
    ) -> None:
        super().__init__()
        self.features = _make_extractor(maker, spaces)
        num_features = _count_features(self.features, spaces[0])
        depth = _Q_HEAD_DEPTH if num_actions else 0
        self.head = make_mlp(num_features + num_actions, width, depth, num_outputs)

    def forward(self, observations: Tensor, *actions: Tensor) -> Tensor:
        features = self.features(observations).flatten(1)
        outputs: Tensor = self.head(torch.cat([features, *actions], dim=1))
        return outputs

    def output_layers(self) -> list[nn.Module]:
        return self.head.output_layers()


def _make_extractor(maker: NetworkMaker, spaces: tuple[Box, Box]) -> nn.Module:
    """Copy the user's module, or call its maker with as many of the spaces as that requires."""
    if isinstance(maker, nn.Module):
        return copy.deepcopy(maker)
    variadic = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
    required = [
        parameter
        for parameter in inspect.signature(maker).parameters.values()
        if parameter.kind not in variadic and parameter.default is parameter.empty
    ]
    module = maker(*spaces[: len(required)]) if len(required) <= len(spaces) else None
    if not isinstance(module, nn.Module):
        raise InputError(
            "network must be a torch module, or a class or function that makes one from "
            f"(observation_space) or (observation_space, action_space), not {maker!r:.60}; "
            "fix any other arguments with functools.partial"
        )
    return module


def _count_features(module: nn.Module, space: Box) -> int:
    """The number of features that `module` gives, found by trying a copy on two observations."""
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
