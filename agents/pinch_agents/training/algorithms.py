"""PPO, SAC, TD3 and DDPG of Stable-Baselines3, made to learn one round at a time."""

import abc
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import DDPG, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor
from torch.optim import Optimizer

from pinch_agents.networks.actors import Actor, centre_outputs
from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.runs.hyperparameters import HYPERPARAMETERS
from pinch_agents.runs.recipe import Recipe
from pinch_agents.training.common_random_numbers import GroupBaseline
from pinch_agents.training.sb3_policies import PpoPolicy, SacPolicy, SharedPpoPolicy, Td3Policy

_OFF_POLICY_ROUND = 8  # steps of the vector env
_SAC_ENTROPY_COEFFICIENT = "auto_0.01"  # it is learnt, from this first value
_SAC_FINAL_NOISE = 0.5  # the share of the first noise whose entropy SAC aims at
_TD3_TARGET_NOISE = 0.25  # that of target policy smoothing, as a share of the exploration's


class RateShares(NamedTuple):
    """The shares of their full learning rates at which the actor and the critic learn."""

    actor: float
    critic: float


class Learner(abc.ABC):
    """An SB3 model around our networks, with separate learning rates for actor and critic.

    Attributes:
        optimizers: Their first parameter group is the actor's, and their second the critic's.
        tensors: All weights by their names in a checkpoint. They share memory with the model.
    """

    def __init__(
        self,
        recipe: Recipe,
        blueprint: Blueprint,
        model: PPO | SAC | TD3,
        actor: Actor,
        optimizers: list[Optimizer],
    ) -> None:
        self.model = model
        self.actor = actor
        self.optimizers = optimizers
        self.tensors: dict[str, Tensor] = dict(model.policy.state_dict())
        self._values = recipe.values
        self._noise_shares = torch.from_numpy(blueprint.noise_shares).float()
        self._shares = RateShares(actor=1.0, critic=1.0)
        model.set_logger(Logger(None, []))
        for optimizer in optimizers:
            optimizer.register_step_pre_hook(self._set_learning_rates)

    @abc.abstractmethod
    def learn(self, shares: RateShares) -> None:
        """Play and learn for one round."""

    @property
    def noise(self) -> float:
        """The standard deviation that it now explores with, before each output's share."""
        log_std = self.tensors.get("log_std", self.tensors.get("actor.log_std"))
        if log_std is None:
            return self._values.noise
        return float((log_std.exp() / self._noise_shares).mean())

    def sync_target_actor(self) -> None:
        """Bring any target network up to date, after something else has changed the actor."""
        if isinstance(self.model, TD3):
            self.model.actor_target.load_state_dict(self.model.actor.state_dict())

    def _run_round(
        self,
        model: BaseAlgorithm,
        vector_steps: int,
        shares: RateShares,
        callback: BaseCallback | None = None,
    ) -> None:
        self._shares = shares
        model.learn(
            model.n_envs * vector_steps,
            callback,
            log_interval=None,  # type: ignore[arg-type]  # a dump would clear the logged values
            reset_num_timesteps=False,
        )

    def _set_learning_rates(self, *_: object) -> None:
        """Overrule SB3, which gives all groups one rate just before it trains."""
        # Loading a checkpoint replaces the groups, so they cannot be looked up only once.
        groups = [group for optimizer in self.optimizers for group in optimizer.param_groups]
        groups[0]["lr"] = self._values.learning_rate * self._shares.actor
        groups[1]["lr"] = self._values.critic_learning_rate * self._shares.critic


class PpoLearner(Learner):
    """PPO, whose round is one rollout and the epochs on it."""

    model: PPO

    def __init__(self, recipe: Recipe, blueprint: Blueprint, env: VecEnv, seed: int) -> None:
        values = recipe.values
        self._keywords = _sb3_keywords(recipe)
        batch_size = min(values.batch_size, values.n_steps * env.num_envs)
        keywords = self._keywords | {"batch_size": batch_size, "seed": seed}
        keywords["policy_kwargs"] = {"blueprint": blueprint, "noise": values.noise}
        model = _make_ppo(PpoPolicy, env, keywords)
        assert isinstance(model.policy, PpoPolicy)
        super().__init__(
            recipe, blueprint, model, model.policy.networks.actor, [model.policy.optimizer]
        )
        self._baseline = GroupBaseline(values.twins) if values.twins > 1 else None

    def learn(self, shares: RateShares) -> None:
        self.learn_with(self.model, shares)

    def learn_with(self, model: PPO, shares: RateShares) -> None:
        """Play and learn for one round with its own model, or with one from `model_for`."""
        self._run_round(model, model.n_steps, shares, self._baseline)

    def model_for(self, blueprint: Blueprint, env: VecEnv) -> PPO:
        """Make a PPO that trains the same networks in another scenario, in as many minibatches."""
        batch_size = max(self.model.batch_size * env.num_envs // self.model.n_envs, 2)
        shared = {"original": self.model.policy, "scenario": blueprint.scenario_features}
        keywords = self._keywords | {"batch_size": batch_size, "policy_kwargs": shared}
        model = _make_ppo(SharedPpoPolicy, env, keywords)
        model.set_logger(Logger(None, []))
        return model


class OffPolicyLearner(Learner):
    """SAC, TD3 or DDPG, whose round is a few steps of the envs with the updates after each."""

    model: SAC | TD3

    def __init__(self, recipe: Recipe, blueprint: Blueprint, env: VecEnv, seed: int) -> None:
        model = _make_off_policy_model(recipe, blueprint, env, seed)
        actor = model.actor.get_submodule("mu")
        assert isinstance(actor, Actor)
        super().__init__(
            recipe, blueprint, model, actor, [model.actor.optimizer, model.critic.optimizer]
        )
        if isinstance(model, SAC):
            assert model.log_ent_coef is not None
            assert model.ent_coef_optimizer is not None
            self.tensors["log_ent_coef"] = model.log_ent_coef.detach()
            self.optimizers.append(model.ent_coef_optimizer)

    def learn(self, shares: RateShares) -> None:
        model = self.model
        # After a resume the replay buffer is empty, and must refill first.
        assert model.replay_buffer is not None
        needed = min(self._values.learning_starts, self._values.buffer_size // 2)
        is_ready = model.replay_buffer.size() * model.n_envs >= needed
        model.gradient_steps = self._values.gradient_steps if is_ready else 0
        self._run_round(model, _OFF_POLICY_ROUND, shares)


def make_learner(recipe: Recipe, blueprint: Blueprint, env: VecEnv, seed: int) -> Learner:
    """Make the recipe's algorithm, with new networks."""
    learner: Learner
    if recipe.is_on_policy:
        learner = PpoLearner(recipe, blueprint, env, seed)
    else:
        learner = OffPolicyLearner(recipe, blueprint, env, seed)
    # RL cannot rescue an actor that starts against a wall, or at full speed.
    if not recipe.warm_start_steps or blueprint.stride is not None:
        centre_outputs(learner.actor)
        learner.sync_target_actor()
    return learner


def _sb3_keywords(recipe: Recipe) -> dict[str, Any]:
    """The keywords of SB3's algorithm that follow directly from the recipe."""
    passed_on = {
        name: recipe.hyperparameters[name]
        for name, row in HYPERPARAMETERS.items()
        if row.is_sb3_keyword and name in recipe.hyperparameters
    }
    return passed_on | {"device": "cpu", "learning_rate": recipe.values.critic_learning_rate}


def _make_ppo(policy: type[ActorCriticPolicy], env: VecEnv, keywords: dict[str, Any]) -> PPO:
    with warnings.catch_warnings():
        # SB3 warns if `batch_size` does not divide a rollout, which only shortens the last batch.
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        return PPO(policy, env, **keywords)


def _make_off_policy_model(
    recipe: Recipe, blueprint: Blueprint, env: VecEnv, seed: int
) -> SAC | TD3:
    noise = recipe.values.noise
    sigma = noise * blueprint.noise_shares
    keywords = _sb3_keywords(recipe)
    keywords["seed"] = seed
    if recipe.algo == "sac":
        gaussian_entropies = np.log(sigma * _SAC_FINAL_NOISE * math.sqrt(math.tau * math.e))
        return SAC(
            SacPolicy,
            env,
            ent_coef=_SAC_ENTROPY_COEFFICIENT,
            target_entropy=gaussian_entropies.sum(),
            policy_kwargs={"blueprint": blueprint, "noise": noise},
            **keywords,
        )
    keywords["action_noise"] = NormalActionNoise(np.zeros_like(sigma), sigma)
    keywords["policy_kwargs"] = {"blueprint": blueprint}
    if recipe.algo == "td3":
        target_noise = sigma.min() * _TD3_TARGET_NOISE
        return TD3(Td3Policy, env, target_policy_noise=target_noise, **keywords)
    return DDPG(Td3Policy, env, **keywords)
