"""A run in progress: the warm start, then RL, with validation and checkpoints along the way."""

import dataclasses
import math
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from pinch_agents.runs import folder as run_folder
from pinch_agents.runs.agent import Agent, fill
from pinch_agents.runs.recipe import Recipe
from pinch_agents.training.algorithms import Learner
from pinch_agents.training.vec_env import PinchVecEnv
from pinch_agents.training.warm_start import WarmStart
from pinch_gym import InputError, PinchVectorEnv
from pinch_gym.envs.evaluation import episode_seeds, run_episodes
from pinch_gym.support.files.output import write_csv
from pinch_gym.support.seeds import Stream, first_seed

_VALIDATIONS = 20
_MOST_STEPS_APART = 500_000
# An untrained critic ruins a warm-started actor, and drives an off-policy one into a wall.
_CRITIC_ALONE = 0.15  # the share of RL in which such an actor waits


@dataclasses.dataclass
class Progress:
    """What a checkpoint holds beside tensors."""

    steps: int = 0
    starts: int = 0  # each start plays its own episodes
    seconds: float = 0.0
    curves: list[dict[str, Any]] = dataclasses.field(default_factory=list)


class Trainer:
    def __init__(
        self, recipe: Recipe, settings: dict[str, Any], folder: Path, resume: bool
    ) -> None:
        self._recipe, self._settings, self._folder = recipe, settings, folder
        self.progress, self.best_reward = Progress(), -math.inf
        if resume:
            arrays, notes = run_folder.read_arrays(folder / run_folder.CHECKPOINT)
            self.progress = Progress(**notes)
            self.best_reward = run_folder.read_arrays(folder / run_folder.BEST)[1]["reward"]
        seed = first_seed(Stream.TRAINING, recipe.seed, self.progress.starts)
        self.progress.starts += 1
        values, template = recipe.hyperparameters, PinchVectorEnv(**settings)
        self._scenario = template.scenario
        self._env = _Standardised(
            PinchVecEnv(template, values["num_envs"]), settings, values["gamma"]
        )
        self._learner = Learner(recipe, self._env, seed % 2**32)
        self._env.seed(seed)
        self._learner.model.num_timesteps = self.progress.steps
        self._optimizers = list(self._learner.optimizers)
        if self.warming:
            actor = self._learner.actor
            self._warm_start = WarmStart(recipe, settings, actor, seed + values["num_envs"])
            self._optimizers.append(self._warm_start.optimizer)
        if resume:
            self._restore(arrays)
        interval = max(recipe.total_steps // _VALIDATIONS, 100 * values["num_envs"])
        self._interval = min(interval, _MOST_STEPS_APART)
        self._began_s = time.monotonic() - self.progress.seconds

    @property
    def warming(self) -> bool:
        return self.progress.steps < self._recipe.warm_start_steps

    @property
    def finished(self) -> bool:
        return self.progress.steps >= self._recipe.total_steps

    def learn(self) -> bool:
        """Learn a little. Returns whether a validation is due."""
        recipe, before, warming = self._recipe, self.progress.steps, self.warming
        if warming:
            self.progress.steps += self._warm_start.learn(before)
            self._learner.model.num_timesteps = self.progress.steps
            if not self.warming:
                self._learner.adopt_actor()
        else:
            done = (before - recipe.warm_start_steps) / recipe.steps
            share = min(1.0, 2 * (1 - done))
            waits = done < _CRITIC_ALONE and (recipe.warm_start_steps > 0 or recipe.algo != "ppo")
            self.progress.steps += self._learner.learn(0.0 if waits else share, share)
        crossed = self.progress.steps // self._interval > before // self._interval
        return crossed or self.finished or warming != self.warming

    def validate(self) -> dict[str, float]:
        """Score the actor, keep it if it is the best so far, and return scalars for TensorBoard."""
        recipe, actor, steps = self._recipe, self._learner.actor, self.progress.steps
        seeds = episode_seeds(recipe.hyperparameters["validation_episodes"], 0, Stream.VALIDATION)
        result = run_episodes(Agent(recipe, actor, self._scenario), self._settings, seeds)
        if not result.periods.any():
            raise InputError(
                "nobody appears in the validation episodes; check the mobility settings"
            )
        scores = {name: result.mean(name) for name in ("reward", "power_dbm", "outage", "moved_m")}
        if scores["reward"] > self.best_reward:
            self.best_reward = scores["reward"]
            weights = {name: tensor.numpy() for name, tensor in actor.state_dict().items()}
            run_folder.write_arrays(
                self._folder / run_folder.BEST, weights, scores | {"steps": steps}
            )
        played = self._env.take_mean_reward()
        phase = "rl" if played is not None else "warm start" if steps else "untrained"
        row = {
            "steps": steps,
            "seconds": round(time.monotonic() - self._began_s, 1),
            "phase": phase,
        }
        row |= {f"validation_{name}": value for name, value in scores.items()}
        self.progress.curves.append(row | {"training_reward": played})
        scalars = {f"validation/{name}": value for name, value in scores.items()}
        scalars |= {} if played is None else {"train/reward": played}
        return scalars | dict(self._learner.model.logger.name_to_value)

    def save(self) -> None:
        tensors = dict(self._learner.tensors)
        for i, optimizer in enumerate(self._optimizers):
            for k, state in optimizer.state_dict()["state"].items():
                tensors |= {f"optimizer.{i}.{k}.{name}": value for name, value in state.items()}
        arrays = {name: tensor.numpy() for name, tensor in tensors.items()}
        self.progress.seconds = time.monotonic() - self._began_s
        run_folder.write_arrays(self._folder / run_folder.CHECKPOINT, arrays, vars(self.progress))
        write_csv(self._folder / run_folder.CURVES, self.progress.curves)

    def _restore(self, arrays: run_folder.Arrays) -> None:
        fill(self._learner.tensors, arrays, self._folder / run_folder.CHECKPOINT)
        for i, optimizer in enumerate(self._optimizers):
            stored = optimizer.state_dict()
            for key in (key for key in arrays if key.startswith(f"optimizer.{i}.")):
                _, _, k, name = key.split(".")
                stored["state"].setdefault(int(k), {})[name] = torch.from_numpy(arrays[key])
            optimizer.load_state_dict(stored)


class _Standardised(VecEnvWrapper):
    """Shifts and scales rewards by constants, so that returns are near 1 whatever the reward.

    Episodes never terminate, so a shift changes no decision.
    """

    def __init__(self, venv: PinchVecEnv, settings: dict[str, Any], gamma: float) -> None:
        super().__init__(venv)
        probe = PinchVectorEnv(256, **settings)
        probe.reset(seed=first_seed(Stream.FITTING))
        rewards = probe.step(np.zeros_like(probe.action_space.sample()))[1]
        self._shift, self._scale = rewards.mean(), math.sqrt(1 - gamma) / (rewards.std() or 1)
        self._sum, self._count = 0.0, 0

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        self._sum, self._count = self._sum + float(rewards.mean()), self._count + 1
        return observations, (rewards - self._shift) * self._scale, ended, infos

    def take_mean_reward(self) -> float | None:
        """The mean unscaled reward since the last call, if any step was played."""
        mean = self._sum / self._count if self._count else None
        self._sum, self._count = 0.0, 0
        return mean
