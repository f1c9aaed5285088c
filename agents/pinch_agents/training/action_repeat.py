"""The env as the learner sees it: it takes the actor's outputs, and pays rewards near 1."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.runs.folder import Arrays
from pinch_gym import split_observation
from pinch_gym.support.arrays import Floats

_SCALING = "rewards.shift_and_scale"


class ActionRepeat(VecEnvWrapper):
    """Holds each output for `hold` periods, and shifts and scales their mean reward by constants.

    `check` is called before every period, and may raise. `played` counts env steps.
    """

    def __init__(
        self, venv: VecEnv, blueprint: Blueprint, values: dict[str, Any], check: Callable[[], None]
    ) -> None:
        super().__init__(venv, action_space=Box(-1, 1, (blueprint.outputs,), np.float32))
        self._blueprint, self._check, self._gamma = blueprint, check, values["gamma"]
        self._hold, self._fair_share = values.get("hold", 1), values.get("fair_share", 0)
        self._shift, self._scale = 0.0, 1.0
        self._sum, self._count, self.played = 0.0, 0, 0

    def standardise(self, rewards: Floats) -> None:
        """From a sample of rewards, so that returns are near 1 whatever the reward."""
        self._shift = rewards.mean()
        self._scale = math.sqrt(1 - self._gamma) / (rewards.std() or 1)

    def scaling_arrays(self) -> Arrays:
        """The shift and the scale, as an entry of a checkpoint."""
        return {_SCALING: np.array([self._shift, self._scale])}

    def resume_scaling(self, arrays: Arrays) -> None:
        """Pay as before the checkpoint. A wrapper with running statistics would sample others."""
        if _SCALING in arrays:
            self._shift, self._scale = arrays[_SCALING].tolist()

    def reset(self) -> Any:
        self._seen = self.venv.reset()
        return self._seen

    def step_async(self, actions: Any) -> None:
        self._outputs = torch.as_tensor(actions)

    def step_wait(self) -> VecEnvStepReturn:
        paid = []
        for _ in range(self._hold):
            self._check()
            before: Any = self._seen
            actions = self._blueprint.to_actions(torch.as_tensor(before), self._outputs)
            self._seen, rewards, ended, infos = self.venv.step(actions.numpy())
            self._sum, self._count = self._sum + float(rewards.mean()), self._count + 1
            self.played += self.num_envs
            paid.append(self._fair(before, rewards, infos) if self._fair_share else rewards)
            if ended.any():
                break
        shifted = np.mean(paid, axis=0) - self._shift
        for b in np.flatnonzero(ended):  # a wrapper may really end an episode: 0 ever after
            if not infos[b].get("TimeLimit.truncated"):
                shifted[b] -= self._shift * self._gamma / (1 - self._gamma)
        return self._seen, shifted * self._scale, ended, infos

    def take_mean_reward(self) -> float | None:
        """The mean of the env's own reward since the last call, if any step was played."""
        mean = self._sum / self._count if self._count else None
        self._sum, self._count = 0.0, 0
        return mean

    def _fair(self, observations: Any, rewards: Any, infos: list[dict[str, Any]]) -> Any:
        """Part of the throughput, and part of the sum of the rates under the fairness weights."""
        seen: Any = split_observation(observations, self._blueprint.scenario)
        weights = seen.weights * seen.present
        rates = np.log2(1 + np.array([info["snr"] for info in infos]))
        usual = weights.sum(axis=1) / seen.present.sum(axis=1).clip(1) * rates.sum(axis=1)
        weighted = rewards * (weights * rates).sum(axis=1) / usual.clip(1e-30)
        return rewards + self._fair_share * (weighted - rewards)
