"""A run in progress: the warm start, then RL, with validation and checkpoints along the way."""

import copy
import dataclasses
import math
import threading
import time
import types
from pathlib import Path
from typing import Any

import numpy as np
import torch

from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.runs import folder as run_folder
from pinch_agents.runs.agent import Agent
from pinch_agents.runs.loading import fill
from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.stored_wrappers import resume_wrappers, wrapper_arrays
from pinch_agents.training.action_repeat import ActionRepeat
from pinch_agents.training.algorithms import Learner
from pinch_agents.training.randomised_rollouts import RandomisedRollouts
from pinch_agents.training.scene_warm_start import SceneWarmStart
from pinch_agents.training.vec_env import PinchVecEnv
from pinch_agents.training.warm_start import WarmStart
from pinch_agents.training.wrapped_env import batched
from pinch_gym import InputError
from pinch_gym.envs.catalog import copy_env, scenario_of
from pinch_gym.envs.caveats import infeasible_caveats
from pinch_gym.envs.evaluation import episode_seeds, run_episodes
from pinch_gym.envs.scores import INFEASIBLE_SHARES
from pinch_gym.support.arrays import Floats
from pinch_gym.support.files.output import write_csv
from pinch_gym.support.remarks import remark
from pinch_gym.support.seeds import Stream, first_seed

_VALIDATED_PERIODS = 4000  # in a run, so that long episodes are validated less often
_MOST_STEPS_APART = 500_000
# An untrained critic ruins a warm-started actor, and drives an off-policy one into a wall.
_CRITIC_ALONE = 0.15  # the share of RL in which such an actor waits


class Stopped(KeyboardInterrupt):
    """Ctrl-C, at a point where the run can be saved."""


@dataclasses.dataclass
class Progress:
    """What a checkpoint holds beside tensors."""

    steps: int = 0
    starts: int = 0  # each start plays its own episodes
    seconds: float = 0.0
    curves: list[dict[str, Any]] = dataclasses.field(default_factory=list)


class Trainer:
    """`own` makes the user's network, and `given` is their env if it is to be played as it is.

    Once `stop` is set, the work in hand raises `Stopped` wherever the state can be saved.
    """

    def __init__(
        self,
        recipe: Recipe,
        settings: dict[str, Any],
        folder: Path,
        resume: bool,
        own: Any = None,
        given: Any = None,
    ) -> None:
        self.stop = threading.Event()
        self._warned_of_infeasible = False
        self._recipe, self._settings, self._folder = recipe, settings, folder
        self.progress, self.best_reward = Progress(), -math.inf
        if resume:
            arrays, notes = run_folder.read_arrays(folder / run_folder.CHECKPOINT)
            self.progress = Progress(**notes)
            self.best_reward = run_folder.read_arrays(folder / run_folder.BEST)[1]["reward"]
        seed = first_seed(Stream.TRAINING, recipe.seed, self.progress.starts)
        self.progress.starts += 1
        values, template = recipe.hyperparameters, copy_env(settings)
        self.blueprint = Blueprint(recipe.architecture, scenario_of(template), own)
        count, self._seed = values["num_envs"], seed
        self._through: Any
        venv, self._through = (
            (PinchVecEnv(template, count), None) if given is None else batched(given, count)
        )
        self._env = ActionRepeat(venv, self.blueprint, values, self.check_stop)
        self._env.standardise(self._first_rewards())
        if resume and given is not None:
            resume_wrappers(self._through, recipe, arrays, folder / run_folder.CHECKPOINT)
            self._env.resume_scaling(arrays)
        self._learner = Learner(recipe, self.blueprint, self._env, seed % 2**32)
        self._env.seed(seed)
        if isinstance(venv, PinchVecEnv) and values.get("twins", 1) > 1:
            venv.reset()  # uses up those seeds
            venv.env.reset(seed=[seed + b // values["twins"] for b in range(count)])
        self._learner.model.num_timesteps = self.progress.steps
        self._optimizers = list(self._learner.optimizers)
        self._optimizers[0].register_step_pre_hook(self.check_stop)
        if self.warming:
            kind: Any = SceneWarmStart if self.blueprint.room else WarmStart
            self._warm_start = kind(recipe, settings, self._learner.actor, seed + count)
            self._optimizers.append(self._warm_start.optimizer)
        self._tour: RandomisedRollouts | None = None
        if recipe.rooms:
            home, first = self.blueprint.scenario, seed + count
            self._tour = RandomisedRollouts(
                recipe, settings, home, self._learner, first, self.check_stop
            )
        if resume:
            self._restore(arrays)
        validations = np.clip(_VALIDATED_PERIODS // settings["max_episode_steps"], 5, 20).item()
        interval = max(recipe.total_steps // validations, 100 * values["num_envs"])
        self._interval = min(interval, _MOST_STEPS_APART)
        self._began_s = time.monotonic() - self.progress.seconds

    @property
    def warming(self) -> bool:
        return self.progress.steps < self._recipe.warm_start_steps

    @property
    def finished(self) -> bool:
        return self.progress.steps >= self._recipe.total_steps

    @property
    def validated(self) -> bool:
        return any(row["steps"] == self.progress.steps for row in self.progress.curves[-1:])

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
            played = self._env.played
            self._learner.learn(0.0 if waits else share, share)
            self.progress.steps += self._env.played - played
            if self._tour and done < 1 - recipe.hyperparameters.get("settle", 0):
                self.progress.steps += self._tour.learn(0.0 if waits else share, share)
        crossed = self.progress.steps // self._interval > before // self._interval
        return crossed or self.finished or warming != self.warming

    def validate(self) -> dict[str, float]:
        """Score the actor, keep it if it is the best so far, and return scalars for TensorBoard."""
        recipe, actor, steps = self._recipe, self._learner.actor, self.progress.steps
        scores = self._validation_scores(actor)
        played = self._env.take_mean_reward()
        # The env's own room says little of the others, so across rooms the latest actor is kept.
        if scores["reward"] > self.best_reward or recipe.rooms:
            self.best_reward = scores["reward"]
            weights = {name: tensor.numpy() for name, tensor in actor.state_dict().items()}
            weights[run_folder.NOISE] = np.array(self._learner.noise)
            weights |= wrapper_arrays(self._through)
            run_folder.write_arrays(
                self._folder / run_folder.BEST, weights, scores | {"steps": steps}
            )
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

    def score_best_again(self) -> None:
        """Score the best actor so far in today's env, so that later ones are compared with that."""
        path = self._folder / run_folder.BEST
        weights, notes = run_folder.read_arrays(path)
        actor = copy.deepcopy(self._learner.actor)
        fill(actor.state_dict(), weights, path)
        scores = self._validation_scores(actor)
        self.best_reward = scores["reward"]
        run_folder.write_arrays(path, weights, notes | scores)

    def save(self) -> None:
        tensors = dict(self._learner.tensors)
        for i, optimizer in enumerate(self._optimizers):
            for k, state in optimizer.state_dict()["state"].items():
                tensors |= {f"optimizer.{i}.{k}.{name}": value for name, value in state.items()}
        arrays = {name: tensor.numpy() for name, tensor in tensors.items()}
        if self._through is not None:
            arrays |= wrapper_arrays(self._through) | self._env.scaling_arrays()
        self.progress.seconds = time.monotonic() - self._began_s
        run_folder.write_arrays(self._folder / run_folder.CHECKPOINT, arrays, vars(self.progress))
        write_csv(self._folder / run_folder.CURVES, self.progress.curves)

    def check_stop(self, *_: Any) -> None:
        if self.stop.is_set():
            raise Stopped

    def _validation_scores(self, actor: torch.nn.Module) -> dict[str, float]:
        recipe = self._recipe
        seeds = episode_seeds(recipe.hyperparameters["validation_episodes"], 0, Stream.VALIDATION)
        agent = Agent("", recipe, self.blueprint, actor, self._learner.noise)
        policy: Any = types.SimpleNamespace(predict=agent.predict)  # it knows this env already
        result = run_episodes(
            policy, self._settings, seeds, on_step=self.check_stop, through=self._through
        )
        if self._through is not None:  # training goes on in the same envs, on episodes of its own
            self._seed += self._env.num_envs
            self._env.seed(self._seed)
            self._learner.model.set_env(self._env)
        if not result.periods.any():
            raise InputError(
                "nobody appears in the validation episodes; check the mobility settings"
            )
        caveats = infeasible_caveats({"validation": [result]})
        if caveats and not self._warned_of_infeasible:
            self._warned_of_infeasible = True
            remark(" ".join(caveats))
        shares = [name for name in INFEASIBLE_SHARES if name in result.metrics]
        names = ["reward", "power_dbm", "outage", "moved_m", *shares]
        return {name: result.mean(name) for name in names}

    def _first_rewards(self) -> Floats:
        """Some rewards at the start of episodes, with the antennas sent to the middle."""
        if self._through is None:
            probe = copy_env(self._settings, 256)
            probe.reset(seed=first_seed(Stream.FITTING))
            return probe.step(np.zeros_like(probe.action_space.sample()))[1]
        venv, space, rewards = self._env.venv, self.blueprint.spaces[1], []
        for first in range(0, 256, venv.num_envs):
            venv.seed(first_seed(Stream.FITTING) + first)
            venv.reset()
            rewards.append(venv.step(np.tile((space.low + space.high) / 2, (venv.num_envs, 1)))[1])
        return np.concatenate(rewards)

    def _restore(self, arrays: run_folder.Arrays) -> None:
        fill(self._learner.tensors, arrays, self._folder / run_folder.CHECKPOINT)
        for i, optimizer in enumerate(self._optimizers):
            stored = optimizer.state_dict()
            for key in (key for key in arrays if key.startswith(f"optimizer.{i}.")):
                _, _, k, name = key.split(".")
                stored["state"].setdefault(int(k), {})[name] = torch.from_numpy(arrays[key])
            optimizer.load_state_dict(stored)
