"""Stable-Baselines3's algorithms around our actor and critics."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DDPG, PPO, SAC, TD3
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.sac.policies import Actor as SacActor
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from pinch_agents.networks.blueprint import Blueprint, centre_outputs
from pinch_agents.networks.for_sb3 import ActorAndCritic
from pinch_agents.networks.room import Room
from pinch_agents.runs.recipe import Recipe
from pinch_gym.support.arrays import Floats32

_PASSED_ON = (
    *("gamma", "batch_size", "n_steps", "n_epochs", "gae_lambda", "clip_range", "ent_coef"),
    *("buffer_size", "learning_starts", "gradient_steps", "tau"),
)
_OFF_POLICY: dict[str, Any] = {"net_arch": [], "optimizer_kwargs": {"fused": True}}
_OFF_POLICY_ROUND = 8  # vector steps


class Learner:
    """An SB3 model that learns a round at a time, with separate rates for actor and critic."""

    def __init__(self, recipe: Recipe, blueprint: Blueprint, env: VecEnv, seed: int) -> None:
        values = recipe.hyperparameters
        self._values, self._on_policy = values, recipe.algo == "ppo"
        self.model: Any = _make_model(recipe, blueprint, env, seed)
        self.model.set_logger(Logger(None, []))
        twins = values.get("twins", 1)
        self._callback = _AgainstTwins(twins) if twins > 1 else None
        policy = self.model.policy
        if self._on_policy:
            self.actor: nn.Module = policy.mlp_extractor.actor
            self.optimizers = [policy.optimizer]
        else:
            self.actor = policy.actor.mu
            self.optimizers = [policy.actor.optimizer, policy.critic.optimizer]
        # RL cannot rescue an actor that starts against a wall, or at full speed.
        if not recipe.warm_start_steps or blueprint.stride is not None:
            centre_outputs(self.actor)
            self.adopt_actor()
        self._actor_share = self._critic_share = 1.0

        def set_rates(*_: Any) -> None:  # SB3 gives all groups one rate just before it trains
            # Loading a checkpoint replaces the groups, so they cannot be looked up only once.
            groups = [group for optimizer in self.optimizers for group in optimizer.param_groups]
            groups[0]["lr"] = values["learning_rate"] * self._actor_share
            groups[1]["lr"] = values["critic_learning_rate"] * self._critic_share

        for optimizer in self.optimizers:
            optimizer.register_step_pre_hook(set_rates)
        self.tensors: dict[str, Tensor] = dict(policy.state_dict())
        if recipe.algo == "sac":
            self.tensors["log_ent_coef"] = self.model.log_ent_coef.detach()
            self.optimizers.append(self.model.ent_coef_optimizer)

    @property
    def noise(self) -> float:
        """The standard deviation that it now explores with."""
        log_std = self.tensors.get("log_std", self.tensors.get("actor.log_std"))
        return float(self._values["noise"] if log_std is None else log_std.exp().mean())

    def adopt_actor(self) -> None:
        """After something else has trained `actor`: bring its slow copy up to date."""
        if hasattr(self.model, "actor_target"):
            self.model.actor_target.load_state_dict(self.model.actor.state_dict())

    def guest(self, blueprint: Blueprint, env: VecEnv) -> PPO:
        """A PPO that trains the same networks in another room, in as many batches a round."""
        host, keywords = self.model, {k: v for k, v in self._values.items() if k in _PASSED_ON}
        keywords["batch_size"] = max(host.batch_size * env.num_envs // host.n_envs, 2)
        shared = {"host": host.policy, "room": blueprint.room}
        with _allowing_a_short_batch():
            guest = PPO(_GuestPolicy, env, policy_kwargs=shared, device="cpu", **keywords)
        guest.set_logger(Logger(None, []))
        return guest

    def learn(self, actor_share: float, critic_share: float, guest: PPO | None = None) -> None:
        """Play and learn for a round, at these shares of the rates."""
        self._actor_share, self._critic_share = actor_share, critic_share
        model: Any = guest or self.model
        if not self._on_policy:  # after a resume the replay buffer is empty, and must refill first
            wanted = min(self._values["learning_starts"], self._values["buffer_size"] // 2)
            ready = model.replay_buffer.size() * model.n_envs >= wanted
            model.gradient_steps = self._values["gradient_steps"] if ready else 0
        steps = model.n_envs * (model.n_steps if self._on_policy else _OFF_POLICY_ROUND)
        model.learn(steps, self._callback, log_interval=None, reset_num_timesteps=False)


class _AgainstTwins(BaseCallback):
    """Twins are envs that play the same episodes, each with its own exploration.

    Measuring an advantage from its twins' cancels the luck of the users and the links, which is
    most of its noise. If the envs do not divide evenly, the last family is smaller.
    """

    def __init__(self, twins: int) -> None:
        super().__init__()
        self._twins = twins

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        advantages = self.locals["rollout_buffer"].advantages
        subtract_family_means(advantages, self._twins)


def subtract_family_means(advantages: Floats32, twins: int) -> None:
    """Centre each run of `twins` columns of (steps, envs), in place."""
    steps, num_envs = advantages.shape
    whole = num_envs - num_envs % twins
    means = advantages[:, :whole].reshape(steps, whole // twins, twins).mean(axis=2)
    advantages[:, :whole] -= means.repeat(twins, axis=1)
    rest = advantages[:, whole:]
    if rest.shape[1] > 1:  # an env without a twin would be left with nothing to learn from
        rest -= rest.mean(axis=1, keepdims=True)


@contextlib.contextmanager
def _allowing_a_short_batch() -> Iterator[None]:
    """SB3 warns if `batch_size` does not divide a rollout, which only shortens the last batch."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        yield


def _make_model(recipe: Recipe, blueprint: Blueprint, env: VecEnv, seed: int) -> Any:
    values, noise = recipe.hyperparameters, recipe.hyperparameters["noise"]
    keywords = {name: values[name] for name in _PASSED_ON if name in values}
    keywords |= {"seed": seed, "device": "cpu", "learning_rate": values["critic_learning_rate"]}
    ours: dict[str, Any] = {"blueprint": blueprint, "noise": noise}
    if recipe.algo == "ppo":
        keywords["batch_size"] = min(values["batch_size"], values["n_steps"] * env.num_envs)
        with _allowing_a_short_batch():
            return PPO(_PpoPolicy, env, policy_kwargs=ours, **keywords)
    if recipe.algo == "sac":
        # Settle near the entropy of a Gaussian with half the first noise.
        entropy = blueprint.outputs * math.log(noise / 2 * math.sqrt(math.tau * math.e))
        keywords |= {"ent_coef": "auto_0.01", "target_entropy": entropy}
        return SAC(_SacPolicy, env, policy_kwargs=ours, **keywords)
    sigma = np.full(blueprint.outputs, noise)
    keywords["action_noise"] = NormalActionNoise(0 * sigma, sigma)
    if recipe.algo == "td3":
        return TD3(_Td3Policy, env, policy_kwargs=ours, target_policy_noise=noise / 4, **keywords)
    return DDPG(_Td3Policy, env, policy_kwargs=ours, **keywords)


class _PpoPolicy(ActorCriticPolicy):
    def __init__(self, *args: Any, blueprint: Blueprint, noise: float, **kwargs: Any) -> None:
        kwargs.update(net_arch=[], log_std_init=math.log(noise))
        super().__init__(*args, **kwargs)
        networks: Any = ActorAndCritic(blueprint, gives_targets=False)
        identity: Any = nn.Identity()
        self.mlp_extractor, self.action_net, self.value_net = networks, identity, identity
        groups = [*networks.actor.parameters(), self.log_std], networks.critic.parameters()
        self.optimizer = torch.optim.Adam([{"params": each} for each in groups], fused=True)


class _GuestPolicy(ActorCriticPolicy):
    """The weights of `host` in another room. It explores with the host's mean noise."""

    def __init__(self, *args: Any, host: Any, room: Room, **kwargs: Any) -> None:
        kwargs.update(net_arch=[], ortho_init=False)
        super().__init__(*args, **kwargs)
        self.mlp_extractor = host.mlp_extractor.in_room(room)
        for name in "action_net", "value_net", "log_std", "optimizer":
            setattr(self, name, getattr(host, name))

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        return self.action_dist.proba_distribution(latent_pi, self.log_std.mean())


class _Critics(ContinuousCritic):
    def forward(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        return tuple(critic(obs, actions) for critic in self.q_networks)

    def q1_forward(self, obs: Tensor, actions: Tensor) -> Tensor:
        return torch.as_tensor(self.q_networks[0](obs, actions))


def _make_critics(keywords: dict[str, Any], blueprint: Blueprint) -> ContinuousCritic:
    critics = _Critics(**keywords)
    for i in range(critics.n_critics):
        critics.q_networks[i] = blueprint.critic(True)
        critics.add_module(f"qf{i}", critics.q_networks[i])
    return critics


class _SacActor(SacActor):
    def get_action_dist_params(self, obs: Any) -> tuple[Tensor, Tensor, dict[str, Tensor]]:
        # SAC squashes by tanh, and its mode must be the action that our actor gives.
        mean = torch.atanh(self.mu(obs).clamp(-0.9999, 0.9999))
        log_std: Any = self.log_std
        return mean, log_std.expand_as(mean), {}


class _SacPolicy(SACPolicy):
    def __init__(self, *args: Any, blueprint: Blueprint, noise: float, **kwargs: Any) -> None:
        self._blueprint, self._noise = blueprint, noise
        super().__init__(*args, **kwargs | _OFF_POLICY)

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor: Any = _SacActor(**self._update_features_extractor(self.actor_kwargs))
        log_std = torch.full([self._blueprint.outputs], math.log(self._noise))
        actor.mu, actor.log_std = self._blueprint.actor(), nn.Parameter(log_std)
        return actor

    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        return _make_critics(self._update_features_extractor(self.critic_kwargs), self._blueprint)


class _Td3Policy(TD3Policy):
    def __init__(self, *args: Any, blueprint: Blueprint, noise: float, **kwargs: Any) -> None:
        self._blueprint = blueprint
        super().__init__(*args, **kwargs | _OFF_POLICY)

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor: Any = super().make_actor(features_extractor)
        actor.mu = self._blueprint.actor()
        return actor

    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        return _make_critics(self._update_features_extractor(self.critic_kwargs), self._blueprint)
