"""The scene network as a policy and as a feature extractor of plain Stable-Baselines3.

Saved models name this module and its classes, so neither can be renamed.
"""

import copy
from typing import Any, Self

import numpy as np
from gymnasium.spaces import Box, Space
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from pinch_agents.networks.actors import centre_outputs, make_actor, make_critic, to_action_tensor
from pinch_agents.networks.architecture import (
    Architecture,
    has_power_control,
    needs_extended_network,
    reach_in_actions,
)
from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.networks.scenario_features import ScenarioFeatures
from pinch_agents.networks.scene_modules import SceneEncoder, in_scenario
from pinch_gym import InputError, Scenario
from pinch_gym.envs.observation import make_spaces
from pinch_gym.support.arrays import Floats

# The keywords of SB3's policies that describe the network which ours replaces.
_REPLACED = "net_arch", "activation_fn", "features_extractor_class", "use_sde"
# The first standard deviation of exploration: of a target, and of a move in strides.
_TARGET_NOISE = 0.2
_MOVE_NOISE = 0.5


class SceneExtractor(BaseFeaturesExtractor):
    """The scene network (a GNN) as a `features_extractor_class`, with a vector for each antenna.

    If the action holds powers, a vector for each user follows.

    Args:
        observation_space: The env's own; the network cannot read normalised or stacked ones.
        scenario: The env's, as `env.unwrapped.scenario` or `env.get_attr("scenario")[0]` gives it.
        width: The length of an antenna's vector.
        depth: The number of rounds of message passing.
    """

    def __init__(
        self, observation_space: Space[object], scenario: Scenario, width: int = 32, depth: int = 2
    ) -> None:
        architecture = _architecture(observation_space, scenario, width, depth)
        network = SceneEncoder(architecture, ScenarioFeatures(scenario))
        super().__init__(observation_space, network.num_features)
        self.network = network

    def forward(self, observations: Tensor) -> Tensor:
        features: Tensor = self.network(observations)
        return features


class ActorAndCritic(nn.Module):
    """Stands in for SB3's `MlpExtractor`, but gives finished action means and values.

    With `gives_targets` the means are the env's actions, and otherwise the actor's raw outputs.
    """

    def __init__(self, blueprint: Blueprint, gives_targets: bool) -> None:
        super().__init__()
        self.actor = make_actor(blueprint)
        self.critic = make_critic(blueprint, takes_actions=False)
        self._blueprint = blueprint
        self._gives_targets = gives_targets

    def install_in(self, policy: nn.Module) -> None:
        """Replace the networks of an `ActorCriticPolicy`, with their last linear layers."""
        policy.add_module("mlp_extractor", self)
        policy.add_module("action_net", nn.Identity())
        policy.add_module("value_net", nn.Identity())

    def in_scenario(self, scenario: ScenarioFeatures) -> Self:
        """A view of the very same weights that reads another scenario."""
        shared = [*self.parameters(), self._blueprint, self._blueprint.scenario_features]
        view = copy.deepcopy(self, memo={id(each): each for each in shared})
        view.actor = in_scenario(view.actor, scenario)
        view.critic = in_scenario(view.critic, scenario)
        return view

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        outputs: Tensor = self.actor(observations)
        if self._gives_targets:
            return to_action_tensor(self._blueprint, observations, outputs)
        return outputs

    def forward_critic(self, observations: Tensor) -> Tensor:
        values: Tensor = self.critic(observations)
        return values


class ScenePolicy(ActorCriticPolicy):
    """The scene network as the whole policy of PPO, A2C or TRPO. These are its `policy_kwargs`.

    Args:
        scenario: The env's, as for `SceneExtractor`.
        width: The length of the vector of a link or an antenna.
        depth: The number of rounds of message passing.
        moves: True if the env is under `MoveAction`.
    """

    def __init__(
        self,
        observation_space: Space[object],
        action_space: Space[object],
        lr_schedule: Schedule,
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
        is_noise_given = "log_std_init" in keywords
        log_noise = np.log(_first_noise(blueprint, moves))
        keywords.setdefault("log_std_init", float(log_noise[0]))
        keywords["net_arch"] = []
        super().__init__(observation_space, action_space, lr_schedule, **keywords)
        if not is_noise_given:
            self.log_std.data = self.log_std.new_tensor(log_noise)
        self._own_keywords = {"scenario": scenario, "width": width, "depth": depth, "moves": moves}

        networks = ActorAndCritic(blueprint, gives_targets=not moves)
        centre_outputs(networks.actor)
        networks.install_in(self)
        optimizer_keywords = dict(self.optimizer_kwargs)
        optimizer_keywords["lr"] = lr_schedule(1)
        self.optimizer = self.optimizer_class(self.parameters(), **optimizer_keywords)

    def _get_constructor_parameters(self) -> dict[str, object]:
        inherited = super()._get_constructor_parameters()
        kept = {name: value for name, value in inherited.items() if name not in _REPLACED}
        return kept | self._own_keywords


def _first_noise(blueprint: Blueprint, moves: bool) -> Floats:
    """The first standard deviation of each output's exploration, in the policy's own units."""
    if blueprint.stride is None:
        return _TARGET_NOISE * blueprint.noise_shares
    noise = _MOVE_NOISE * blueprint.noise_shares
    if not moves:
        noise[: len(blueprint.stride)] *= blueprint.stride
    return noise


def _architecture(space: Space[object], scenario: Scenario, width: int, depth: int) -> Architecture:
    """That of a scene network, if `space` holds this scenario's own observations."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be env.unwrapped.scenario, not {scenario!r:.60}")
    own = make_spaces(scenario)[0]
    if not isinstance(space, Box) or space != own:
        raise InputError(
            f"the scene network reads this scenario's own observations, of shape {own.shape}, but "
            f"the env gives {space!s:.60}; pass its scenario, and leave out observation wrappers"
        )
    return Architecture(
        network="scene",
        width=width,
        depth=depth,
        num_waveguides=scenario.num_waveguides,
        num_users=scenario.num_users,
        aspect=scenario.width_m / scenario.length_m,
        reach=reach_in_actions(scenario),
        sees_positions=True,
        is_extended=needs_extended_network(scenario),
        has_powers=has_power_control(scenario),
    )
