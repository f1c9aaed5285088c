"""The scene network as a policy and as a feature extractor of plain Stable-Baselines3."""

import copy
import math
from typing import Any, Self

import torch
from gymnasium.spaces import Box, Space
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from pinch_agents.networks.architecture import Architecture, reach_in_actions
from pinch_agents.networks.blueprint import Blueprint, centre_outputs
from pinch_agents.networks.room import Room
from pinch_agents.networks.scene import SceneFeatures
from pinch_gym import InputError, Scenario
from pinch_gym.envs.observation import make_spaces

_REPLACED = "net_arch", "activation_fn", "features_extractor_class", "use_sde"


class SceneExtractor(BaseFeaturesExtractor):
    """The scene network as a `features_extractor_class`. It gives a vector for each antenna.

    Args:
        observation_space: The env's own; the network cannot read normalised or stacked ones.
        scenario: The env's, as `env.unwrapped.scenario` or `env.get_attr("scenario")[0]` gives it.
        width: The length of an antenna's vector.
        depth: The number of rounds.
    """

    def __init__(
        self, observation_space: Space[Any], scenario: Scenario, width: int = 32, depth: int = 2
    ) -> None:
        shape = _architecture(observation_space, scenario, width, depth)
        network = SceneFeatures(shape, Room(scenario), depth)
        super().__init__(observation_space, network.room.antennas * network.width)
        self.network = network

    def forward(self, observations: Tensor) -> Tensor:
        return torch.as_tensor(self.network(observations))


class ActorAndCritic(nn.Module):
    """In the place of SB3's `MlpExtractor`, but giving finished action means and values."""

    def __init__(self, blueprint: Blueprint, gives_targets: bool) -> None:
        super().__init__()
        self.actor, self.critic = blueprint.actor(), blueprint.critic(False)
        self._blueprint, self._gives_targets = blueprint, gives_targets

    def in_room(self, room: Room) -> Self:
        """The very same weights, reading another room."""
        kept = *self.parameters(), self._blueprint, self._blueprint.room
        moved = copy.deepcopy(self, {id(each): each for each in kept})
        moved.actor.room = moved.critic.room = room  # type: ignore[assignment]
        return moved

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        outputs: Tensor = self.actor(observations)
        return self._blueprint.to_actions(observations, outputs) if self._gives_targets else outputs

    def forward_critic(self, observations: Tensor) -> Tensor:
        return torch.as_tensor(self.critic(observations))


class ScenePolicy(ActorCriticPolicy):
    """The scene network as the whole policy of PPO, A2C or TRPO. These are its `policy_kwargs`.

    Args:
        scenario: The env's, as for `SceneExtractor`.
        width: The length of the vector of a link or an antenna.
        depth: The number of rounds.
        moves: True if the env is under `MoveAction`.
    """

    def __init__(
        self,
        observation_space: Space[Any],
        action_space: Space[Any],
        lr_schedule: Any,
        *,
        scenario: Scenario,
        width: int = 32,
        depth: int = 2,
        moves: bool = False,
        **keywords: Any,
    ) -> None:
        blueprint = Blueprint(_architecture(observation_space, scenario, width, depth), scenario)
        if action_space != blueprint.spaces[1] or (moves and blueprint.stride is None):
            raise InputError(
                "ScenePolicy gives the env's own actions, or moves if the antennas have a speed "
                "limit; for other actions, use SceneExtractor"
            )
        for name in _REPLACED:
            if keywords.get(name):
                raise InputError(f"ScenePolicy takes no {name}; use SceneExtractor for that")
        noise = 0.2 if blueprint.stride is None else 0.5 * (1 if moves else blueprint.stride)
        keywords = {"log_std_init": math.log(noise)} | keywords | {"net_arch": []}
        super().__init__(observation_space, action_space, lr_schedule, **keywords)
        self._ours = {"scenario": scenario, "width": width, "depth": depth, "moves": moves}
        networks: Any = ActorAndCritic(blueprint, gives_targets=not moves)
        identity: Any = nn.Identity()
        centre_outputs(networks.actor)
        self.mlp_extractor, self.action_net, self.value_net = networks, identity, identity
        settings = self.optimizer_kwargs | {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        theirs = super()._get_constructor_parameters()
        return {name: each for name, each in theirs.items() if name not in _REPLACED} | self._ours


def _architecture(space: Space[Any], scenario: Scenario, width: int, depth: int) -> Architecture:
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be env.unwrapped.scenario, not {scenario!r:.60}")
    own = make_spaces(scenario)[0]
    if not isinstance(space, Box) or space != own:
        raise InputError(
            f"the scene network reads this scenario's own observations, of shape {own.shape}, but "
            f"the env gives {space!s:.60}; pass its scenario, and leave out observation wrappers"
        )
    reach = reach_in_actions(scenario)
    counts = scenario.num_waveguides, scenario.num_users, scenario.width_m / scenario.length_m
    return Architecture("scene", width, depth, *counts, reach, True)
