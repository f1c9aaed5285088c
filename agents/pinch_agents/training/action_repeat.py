"""The env as the learner sees it: with action repeat (`hold`), and with normalised rewards."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from pinch_agents.networks.actors import to_action_tensor
from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.runs.folder import Arrays
from pinch_agents.runs.hyperparameters import Hyperparameters
from pinch_gym import split_observation
from pinch_gym.envs.task import Info
from pinch_gym.support.arrays import Floats, Floats32

_ROUNDING = 1e-6  # of a reward in float32, relative to its size
_SCALING = "rewards.shift_and_scale"  # the entry of a checkpoint


class ActionRepeat(VecEnvWrapper):
    """Holds each output of the actor for `hold` periods, and pays their normalised mean reward.

    `check_stop` is called before every period, and may raise.

    Attributes:
        steps_played: Env steps, over all sub-envs.
    """

    def __init__(
        self,
        venv: VecEnv,
        blueprint: Blueprint,
        values: Hyperparameters,
        check_stop: Callable[[], None],
    ) -> None:
        super().__init__(venv, action_space=Box(-1, 1, (blueprint.num_outputs,), np.float32))
        self.steps_played = 0
        self._blueprint = blueprint
        self._values = values
        self._check_stop = check_stop
        self._shift = 0.0
        self._scale = 1.0
        self._reward_sum = 0.0
        self._reward_count = 0

    def fit_normalisation(self, rewards: Floats) -> None:
        """Set the constant shift and scale from a sample of rewards, so that returns are near 1."""
        self._shift = rewards.mean()
        spread = rewards.std()
        if spread <= _ROUNDING * abs(self._shift):  # the sample is constant, but for rounding
            spread = 1.0
        self._scale = math.sqrt(1 - self._values.gamma) / spread

    def normalisation_arrays(self) -> Arrays:
        """The shift and the scale, as an entry of a checkpoint."""
        return {_SCALING: np.array([self._shift, self._scale])}

    def restore_normalisation(self, arrays: Arrays) -> None:
        """Pay as before the checkpoint. A wrapper with running statistics would sample others."""
        if _SCALING in arrays:
            self._shift, self._scale = arrays[_SCALING].tolist()

    def reset(self) -> VecEnvObs:
        self._observations = self.venv.reset()
        return self._observations

    def step_async(self, actions: Floats32) -> None:
        self._outputs = torch.as_tensor(actions)

    def step_wait(self) -> VecEnvStepReturn:
        period_rewards = []
        for _ in range(self._values.hold):
            self._check_stop()
            before = np.asarray(self._observations)
            actions = to_action_tensor(self._blueprint, torch.as_tensor(before), self._outputs)
            self._observations, rewards, ended, infos = self.venv.step(actions.numpy())
            self.steps_played += self.num_envs
            self._reward_sum += float(rewards.mean())
            self._reward_count += 1
            if self._values.fair_share:
                rewards = self._shaped_for_fairness(before, rewards, infos)
            period_rewards.append(rewards)
            if ended.any():
                break

        shifted = np.mean(period_rewards, axis=0) - self._shift
        gamma = self._values.gamma
        for b in np.flatnonzero(ended):
            # A wrapper may really end an episode. Its rewards are then 0 ever after, and shifted.
            if not infos[b].get("TimeLimit.truncated"):
                shifted[b] -= self._shift * gamma / (1 - gamma)
        return self._observations, shifted * self._scale, ended, infos

    def take_mean_reward(self) -> float | None:
        """The mean of the env's own reward since the last call, if any step was played."""
        mean = self._reward_sum / self._reward_count if self._reward_count else None
        self._reward_sum = 0.0
        self._reward_count = 0
        return mean

    def _shaped_for_fairness(
        self, observations: Floats32, rewards: Floats, infos: Sequence[Info]
    ) -> Floats:
        """Mix the sum rate with the weighted sum rate under the proportional-fair weights."""
        seen = split_observation(observations, self._blueprint.scenario)
        assert seen.weights is not None
        weights = seen.weights * seen.present
        rates = np.log2(1 + np.array([info["snr"] for info in infos]))
        mean_weight = weights.sum(axis=1) / seen.present.sum(axis=1).clip(1)
        evenly_weighted = mean_weight * rates.sum(axis=1)
        weighted: Floats = rewards * (weights * rates).sum(axis=1) / evenly_weighted.clip(1e-30)
        return rewards + self._values.fair_share * (weighted - rewards)
