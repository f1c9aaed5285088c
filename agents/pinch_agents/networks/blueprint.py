"""Making the actor and the critics of any architecture, and turning outputs into actions."""

from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from torch import Tensor, nn

from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.link import LinkActor, LinkCritic
from pinch_agents.networks.plain import MlpCritic, Own, mlp
from pinch_agents.networks.room import Room
from pinch_agents.networks.scene import SceneActor, SceneCritic
from pinch_agents.networks.shared import saturate
from pinch_gym import Scenario
from pinch_gym.envs.observation import make_spaces


class Blueprint:
    """An architecture in a scenario. `own` makes the user's network, if the architecture is one."""

    def __init__(self, architecture: Architecture, scenario: Scenario, own: Any = None) -> None:
        self.architecture, self.scenario, self.own = architecture, scenario, own
        self.room = Room(scenario) if architecture.network == "scene" else None
        observations, actions = make_spaces(scenario)
        if architecture.observation_shape not in (None, observations.shape):
            observations = Box(-np.inf, np.inf, architecture.observation_shape, np.float32)
        if architecture.action_bounds is not None:
            low, high = np.array(architecture.action_bounds, np.float32)
            actions = Box(low, high, dtype=np.float32)
        self.spaces = observations, actions
        self.inputs, self.outputs = int(np.prod(observations.shape)), actions.shape[0]

    @property
    def stride(self) -> float | None:
        """How far an output of 1 moves an antenna, in the units of actions; None for targets."""
        return self.room.stride if self.room and self.architecture.reach is not None else None

    def actor(self) -> nn.Module:
        """observations → outputs (B, antennas), inside (−1, 1)."""
        shape = self.architecture
        if self.room:
            return SceneActor(shape, self.room)
        if self.own is not None:
            return _Saturated(Own(self.own, self.spaces, self.outputs))
        if shape.network == "link":
            return _Saturated(LinkActor(shape))
        return _Saturated(mlp(self.inputs, shape.width, shape.depth, self.outputs))

    def critic(self, takes_actions: bool) -> nn.Module:
        """observations, and the actor's outputs if it takes them → values (B, 1)."""
        shape, actions = self.architecture, takes_actions * self.outputs
        if self.room:
            return SceneCritic(shape, self.room)
        if self.own is not None:
            return Own(self.own, self.spaces, 1, actions, shape.width)
        if shape.network == "link":
            return LinkCritic(shape)
        return MlpCritic(self.inputs + actions, shape.width, shape.depth)

    def to_actions(self, observations: Tensor, outputs: Tensor) -> Tensor:
        """The env's actions for an actor's outputs."""
        if self.stride is not None:
            return (observations[:, : self.outputs] + self.stride * outputs).clamp(-1, 1)
        if self.architecture.action_bounds is None:
            return outputs
        low, high = outputs.new_tensor(self.architecture.action_bounds)
        return torch.lerp(low, high, (outputs + 1) / 2)


def centre_outputs(actor: Any) -> None:
    """Shrink a new actor's output layers, so that it begins with outputs near 0."""
    for layer in actor.outputs():
        for parameter in layer.parameters():
            parameter.detach().mul_(0.01)


class _Saturated(nn.Sequential):
    def forward(self, observations: Tensor) -> Tensor:
        return saturate(self[0](observations))

    def outputs(self) -> Any:
        network: Any = self[0]
        return network.outputs()
