"""Stable-Baselines3's policy classes, with our actor and critics in place of its MLPs."""

import math
from typing import Any

import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import PyTorchObs
from stable_baselines3.sac import policies as sac
from stable_baselines3.td3 import policies as td3
from torch import Tensor, nn

from pinch_agents.networks.actors import make_actor, make_critic
from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.networks.for_sb3 import ActorAndCritic
from pinch_agents.networks.scenario_features import ScenarioFeatures

_OFF_POLICY_KEYWORDS = {"net_arch": [], "optimizer_kwargs": {"fused": True}}
_MAX_SAC_ACTION = 0.9999  # keeps its inverse tanh finite


def _log_noise_shares(blueprint: Blueprint) -> Tensor:
    return torch.from_numpy(blueprint.noise_shares).float().log()


class PpoPolicy(ActorCriticPolicy):
    """PPO's policy. Its optimiser has one group for the actor, and then one for the critic."""

    def __init__(self, *args: Any, blueprint: Blueprint, noise: float, **kwargs: Any) -> None:
        kwargs.update(net_arch=[], log_std_init=math.log(noise))
        super().__init__(*args, **kwargs)
        networks = ActorAndCritic(blueprint, gives_targets=False)
        networks.install_in(self)
        self.log_std.data += _log_noise_shares(blueprint)
        self.num_antennas = blueprint.scenario.num_antennas
        actor_group = {"params": [*networks.actor.parameters(), self.log_std]}
        critic_group = {"params": [*networks.critic.parameters()]}
        self.optimizer = torch.optim.Adam([actor_group, critic_group], fused=True)

    @property
    def networks(self) -> ActorAndCritic:
        networks = self.get_submodule("mlp_extractor")
        assert isinstance(networks, ActorAndCritic)
        return networks


class SharedPpoPolicy(ActorCriticPolicy):
    """The weights and the optimiser of `original`, in another scenario.

    That may have other numbers of antennas and users. So all antennas explore with the mean noise
    of the original's antennas, and all powers with that of its powers.
    """

    def __init__(
        self, *args: Any, original: PpoPolicy, scenario: ScenarioFeatures, **kwargs: Any
    ) -> None:
        kwargs.update(net_arch=[], ortho_init=False)
        super().__init__(*args, **kwargs)
        original.networks.in_scenario(scenario).install_in(self)
        self.log_std = original.log_std
        self.optimizer = original.optimizer
        self._original_antennas = original.num_antennas
        self._num_antennas = scenario.num_antennas

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Distribution:
        log_std = self.log_std[: self._original_antennas].mean().expand(self._num_antennas)
        if num_powers := latent_pi.shape[1] - self._num_antennas:
            of_powers = self.log_std[self._original_antennas :].mean().expand(num_powers)
            log_std = torch.cat([log_std, of_powers])
        return self.action_dist.proba_distribution(latent_pi, log_std)


class _Critics(ContinuousCritic):
    """Q-functions that take observations and actions apart, where SB3's take them joined."""

    def use_networks_of(self, blueprint: Blueprint) -> None:
        for index in range(self.n_critics):
            self.q_networks[index] = make_critic(blueprint, takes_actions=True)
            self.add_module(f"qf{index}", self.q_networks[index])

    def forward(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        return tuple(critic(obs, actions) for critic in self.q_networks)

    def q1_forward(self, obs: Tensor, actions: Tensor) -> Tensor:
        values: Tensor = self.q_networks[0](obs, actions)
        return values


class _SacActor(sac.Actor):
    """A Gaussian around our actor, with a standard deviation that does not depend on the state."""

    def use_network_of(self, blueprint: Blueprint, noise: float) -> None:
        self.add_module("mu", make_actor(blueprint))
        self.log_std = nn.Parameter(math.log(noise) + _log_noise_shares(blueprint))

    def get_action_dist_params(self, obs: PyTorchObs) -> tuple[Tensor, Tensor, dict[str, Tensor]]:
        # SAC squashes by tanh, and its mode must be the action that our actor gives.
        mean = torch.atanh(self.mu(obs).clamp(-_MAX_SAC_ACTION, _MAX_SAC_ACTION))
        return mean, self.get_parameter("log_std").expand_as(mean), {}


class SacPolicy(sac.SACPolicy):
    """SAC's policy, which first explores with the standard deviation `noise`."""

    def __init__(self, *args: Any, blueprint: Blueprint, noise: float, **kwargs: Any) -> None:
        self._blueprint = blueprint
        self._noise = noise
        kwargs.update(_OFF_POLICY_KEYWORDS)
        super().__init__(*args, **kwargs)

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> sac.Actor:
        actor = _SacActor(**self._update_features_extractor(self.actor_kwargs))
        actor.use_network_of(self._blueprint, self._noise)
        return actor

    def make_critic(self, features_extractor: BaseFeaturesExtractor | None = None) -> _Critics:
        critics = _Critics(**self._update_features_extractor(self.critic_kwargs))
        critics.use_networks_of(self._blueprint)
        return critics


class Td3Policy(td3.TD3Policy):
    """The policy of TD3 and of DDPG."""

    def __init__(self, *args: Any, blueprint: Blueprint, **kwargs: Any) -> None:
        self._blueprint = blueprint
        kwargs.update(_OFF_POLICY_KEYWORDS)
        super().__init__(*args, **kwargs)

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> td3.Actor:
        actor = super().make_actor(features_extractor)
        actor.add_module("mu", make_actor(self._blueprint))
        return actor

    def make_critic(self, features_extractor: BaseFeaturesExtractor | None = None) -> _Critics:
        critics = _Critics(**self._update_features_extractor(self.critic_kwargs))
        critics.use_networks_of(self._blueprint)
        return critics
