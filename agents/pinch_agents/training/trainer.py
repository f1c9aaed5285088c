"""A run in progress: the warm start, then RL, with validation and checkpoints along the way."""

import copy
import math
import threading
import time
from pathlib import Path

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from pinch_agents.networks.actors import Actor
from pinch_agents.networks.blueprint import Blueprint, NetworkMaker
from pinch_agents.runs import folder as run_folder
from pinch_agents.runs.agent import Agent
from pinch_agents.runs.loading import load_weights
from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.stored_wrappers import resume_wrappers, wrapper_arrays
from pinch_agents.runs.torch_network import network_of, weights_of
from pinch_agents.training.action_repeat import ActionRepeat
from pinch_agents.training.algorithms import PpoLearner, RateShares, make_learner
from pinch_agents.training.checkpoint import (
    Progress,
    optimizer_arrays,
    restore_optimizers,
    to_arrays,
)
from pinch_agents.training.common_random_numbers import group_seeds
from pinch_agents.training.randomised_rollouts import RandomisedRollouts
from pinch_agents.training.validation import Validation
from pinch_agents.training.vec_env import PinchVecEnv
from pinch_agents.training.warm_start import WarmStart
from pinch_agents.training.wrapped_env import batched
from pinch_gym.envs.catalog import copy_env, scenario_of
from pinch_gym.envs.overrides import Keywords
from pinch_gym.support.arrays import Floats
from pinch_gym.support.files.output import write_csv
from pinch_gym.support.seeds import Stream, first_seed

# An untrained critic ruins a warm-started actor, and drives an off-policy one into a wall.
_CRITIC_WARM_UP = 0.15  # the share of RL in which such an actor waits
_RATE_DECAY_SHARE = 0.5  # the last share of RL, over which the learning rates fall to 0
_REWARD_SAMPLES = 256  # to which the normalisation of rewards is fitted
_SB3_SEEDS = 2**32


class Stopped(KeyboardInterrupt):
    """Ctrl-C, at a point where the run can be saved."""


class Trainer:
    """Trains the run in `folder` a little at a time.

    `own` makes the user's network, and `given` is their env if it is to be played as it is.

    Attributes:
        stop: Once it is set, the work in hand raises `Stopped` wherever the state can be saved.
        best_reward: The validation reward of the actor in best.npz.
    """

    def __init__(
        self,
        recipe: Recipe,
        settings: Keywords,
        folder: Path,
        resume: bool,
        own: NetworkMaker | None = None,
        given: object | None = None,
    ) -> None:
        self.stop = threading.Event()
        self.progress = Progress()
        self.best_reward = -math.inf
        self._recipe = recipe
        self._settings = settings
        self._best_path = folder / run_folder.BEST
        self._checkpoint_path = folder / run_folder.CHECKPOINT
        self._curves_path = folder / run_folder.CURVES
        if resume:
            checkpoint, notes = run_folder.read_arrays(self._checkpoint_path)
            self.progress = Progress(**notes)
            self.best_reward = run_folder.read_arrays(self._best_path)[1]["reward"]
        self._seed = first_seed(Stream.TRAINING, recipe.seed, self.progress.starts)
        self.progress.starts += 1

        self._make_env(own, given)
        if resume and given is not None:
            resume_wrappers(self._wrapped_env, recipe, checkpoint, self._checkpoint_path)
            self._env.restore_normalisation(checkpoint)
        self._make_learners()
        if resume:
            load_weights(to_arrays(self._learner.tensors), checkpoint, self._checkpoint_path)
            restore_optimizers(self._optimizers, checkpoint)
        self._validation = Validation(recipe, settings, self._wrapped_env, self.check_stop)
        self._began_s = time.monotonic() - self.progress.seconds

    @property
    def is_in_warm_start(self) -> bool:
        return self.progress.steps < self._recipe.warm_start_steps

    @property
    def is_finished(self) -> bool:
        return self.progress.steps >= self._recipe.total_steps

    @property
    def is_validated(self) -> bool:
        """Whether the curves end at the present step."""
        curves = self.progress.curves
        return bool(curves) and curves[-1]["steps"] == self.progress.steps

    def learn(self) -> bool:
        """Make one update of the warm start, or one round of RL. Returns whether to validate."""
        steps_before = self.progress.steps
        was_in_warm_start = self.is_in_warm_start
        if was_in_warm_start:
            self._update_warm_start()
        else:
            self._play_rl_round()
        interval = self._validation.interval
        is_due = self.progress.steps // interval > steps_before // interval
        return is_due or self.is_finished or was_in_warm_start != self.is_in_warm_start

    def validate(self) -> dict[str, float]:
        """Score the actor, keep it if it is the best so far, and return scalars for TensorBoard."""
        scores = self._score(self._learner.actor)
        # The env's own room says little of the others, so across rooms the latest actor is kept.
        if scores["reward"] > self.best_reward or self._recipe.rooms:
            self._keep_as_best(scores)
        training_reward = self._env.take_mean_reward()
        self._extend_curves(scores, training_reward)
        scalars = {f"validation/{name}": value for name, value in scores.items()}
        if training_reward is not None:
            scalars["train/reward"] = training_reward
        return scalars | dict(self._learner.model.logger.name_to_value)

    def score_best_again(self) -> None:
        """Score the best actor so far in today's env, so that later ones are compared with that."""
        weights, notes = run_folder.read_arrays(self._best_path)
        actor = copy.deepcopy(self._learner.actor)
        load_weights(weights_of(actor), weights, self._best_path)
        scores = self._score(actor)
        self.best_reward = scores["reward"]
        run_folder.write_arrays(self._best_path, weights, notes | scores)

    def save(self) -> None:
        """Write the checkpoint and the curves."""
        arrays = to_arrays(self._learner.tensors) | optimizer_arrays(self._optimizers)
        if self._wrapped_env is not None:
            arrays |= wrapper_arrays(self._wrapped_env) | self._env.normalisation_arrays()
        self.progress.seconds = time.monotonic() - self._began_s
        run_folder.write_arrays(self._checkpoint_path, arrays, vars(self.progress))
        write_csv(self._curves_path, self.progress.curves)

    def check_stop(self, *_: object) -> None:
        """Raise `Stopped` if `stop` is set. As a hook, it ignores its arguments."""
        if self.stop.is_set():
            raise Stopped

    def _make_env(self, own: NetworkMaker | None, given: object | None) -> None:
        """Make the blueprint, and the envs that RL plays."""
        values = self._recipe.values
        template = copy_env(self._settings)
        self.blueprint = Blueprint(self._recipe.architecture, scenario_of(template), own)
        venv: VecEnv
        self._wrapped_env: object | None = None
        if given is None:
            venv = PinchVecEnv(template, values.num_envs)
        else:
            venv, self._wrapped_env = batched(given, values.num_envs)
        self._env = ActionRepeat(venv, self.blueprint, values, self.check_stop)
        self._env.fit_normalisation(self._sample_rewards())

    def _make_learners(self) -> None:
        """Make the RL algorithm, and any warm start and domain randomisation around its actor."""
        recipe = self._recipe
        values = recipe.values
        self._learner = make_learner(recipe, self.blueprint, self._env, self._seed % _SB3_SEEDS)
        self._learner.model.num_timesteps = self.progress.steps
        self._optimizers = list(self._learner.optimizers)
        self._optimizers[0].register_step_pre_hook(self.check_stop)

        self._env.seed(self._seed)  # SB3 has just given it a shortened seed
        venv = self._env.venv
        if isinstance(venv, PinchVecEnv) and values.twins > 1:
            venv.reset()  # uses up those seeds
            venv.env.reset(seed=group_seeds(self._seed, values.num_envs, values.twins))

        unused_seed = self._seed + values.num_envs
        if self.is_in_warm_start:
            self._warm_start = WarmStart(recipe, self._settings, self._learner.actor, unused_seed)
            self._optimizers.append(self._warm_start.optimizer)
        self._randomised: RandomisedRollouts | None = None
        if recipe.rooms and isinstance(self._learner, PpoLearner):
            self._randomised = RandomisedRollouts(
                recipe,
                self._settings,
                self.blueprint.scenario,
                self._learner,
                unused_seed,
                self.check_stop,
            )

    def _sample_rewards(self) -> Floats:
        """Some rewards at the start of episodes, with the antennas sent to the middle."""
        seed = first_seed(Stream.FITTING)
        if self._wrapped_env is None:
            probe = copy_env(self._settings, _REWARD_SAMPLES)
            probe.reset(seed=seed)
            return probe.step(np.zeros_like(probe.action_space.sample()))[1]
        venv = self._env.venv
        space = self.blueprint.spaces[1]
        rewards = []
        for first in range(0, _REWARD_SAMPLES, venv.num_envs):
            venv.seed(seed + first)
            venv.reset()
            to_the_middle = np.tile((space.low + space.high) / 2, (venv.num_envs, 1))
            rewards.append(venv.step(to_the_middle)[1])
        return np.concatenate(rewards)

    def _update_warm_start(self) -> None:
        self.progress.steps += self._warm_start.learn(self.progress.steps)
        self._learner.model.num_timesteps = self.progress.steps
        if not self.is_in_warm_start:
            self._learner.sync_target_actor()

    def _play_rl_round(self) -> None:
        recipe = self._recipe
        progress = (self.progress.steps - recipe.warm_start_steps) / recipe.steps
        share = min(1.0, (1 - progress) / _RATE_DECAY_SHARE)
        needs_critic_first = recipe.warm_start_steps > 0 or not recipe.is_on_policy
        actor_waits = needs_critic_first and progress < _CRITIC_WARM_UP
        shares = RateShares(actor=0.0 if actor_waits else share, critic=share)

        steps_before = self._env.steps_played
        self._learner.learn(shares)
        self.progress.steps += self._env.steps_played - steps_before
        if self._randomised and progress < 1 - recipe.values.settle:
            self.progress.steps += self._randomised.after_own_round(shares)

    def _score(self, actor: Actor) -> dict[str, float]:
        network = network_of(self.blueprint, actor)
        agent = Agent("", self._recipe, self.blueprint, network, self._learner.noise)
        scores = self._validation.scores(agent)
        if self._wrapped_env is not None:  # training goes on in the same envs, on new episodes
            self._seed += self._env.num_envs
            self._env.seed(self._seed)
            self._learner.model.set_env(self._env)
        return scores

    def _keep_as_best(self, scores: dict[str, float]) -> None:
        self.best_reward = scores["reward"]
        arrays = weights_of(self._learner.actor)
        arrays[run_folder.NOISE] = np.array(self._learner.noise)
        arrays |= wrapper_arrays(self._wrapped_env)
        run_folder.write_arrays(self._best_path, arrays, scores | {"steps": self.progress.steps})

    def _extend_curves(self, scores: dict[str, float], training_reward: float | None) -> None:
        if training_reward is not None:
            phase = "rl"
        elif self.progress.steps:
            phase = "warm start"
        else:
            phase = "untrained"
        self.progress.curves.append(
            {
                "steps": self.progress.steps,
                "seconds": round(time.monotonic() - self._began_s, 1),
                "phase": phase,
                **{f"validation_{name}": value for name, value in scores.items()},
                "training_reward": training_reward,
            }
        )
