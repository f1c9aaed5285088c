"""What `fixed` and `planner` minimise for an env's reward."""

from typing import Any

import numpy as np

from pinch_baselines.objectives.criterion import Criterion
from pinch_baselines.objectives.model_objective import ModelObjective
from pinch_baselines.objectives.samples import mean_of_all_drops
from pinch_baselines.solvers.coordinate_descent import coordinate_descent
from pinch_baselines.solvers.grids import Grid
from pinch_gym import PinchVectorEnv, Problem
from pinch_gym.envs.catalog import copy_env
from pinch_gym.kernels.model import centre_m
from pinch_gym.problem.problem import projected
from pinch_gym.support.arrays import Floats
from pinch_gym.support.seeds import Stream, first_seed


def fitting_env(settings: dict[str, Any], episodes: int, seed: int) -> PinchVectorEnv:
    """At the start of episodes that no training, validation or test uses."""
    unrewarded: dict[str, Any] = settings | {"reward": "outage", "reference": None}
    env = copy_env(unrewarded, episodes)
    env.reset(seed=first_seed(Stream.FITTING, seed))
    return env


def best_constants(
    sample: Problem, criterion: Criterion, starts: int, draws: int, seed: int
) -> Floats:
    """Locally best placements for all of a sample's drops at once, best first."""
    scenario, count, rng = sample.scenario, len(sample.present), np.random.default_rng(seed)
    starts_m = rng.uniform(0, scenario.length_m, (starts, scenario.num_antennas))
    starts_m[0] = centre_m(scenario)
    samples = mean_of_all_drops(count, scenario.num_antennas)
    objective = ModelObjective(criterion, sample, samples, draws=draws)
    optima = coordinate_descent(
        objective, projected(sample, starts_m)[None], Grid(13, 3, 2, 4, 1e-3)
    )
    return np.asarray(optima.x_m[0, optima.cost[0].argsort()])


def sample_drops(settings: dict[str, Any], episodes: int, seed: int, periods: int) -> Problem:
    """The drops of about this many periods of each fitting episode, without the empty ones."""
    env = fitting_env(settings, episodes, seed)
    steps, stay = min(settings["max_episode_steps"], 1000), np.zeros_like(env.action_space.sample())
    infos = (env.step(stay)[4] for _ in range(steps))
    stride = max(steps // periods, 1)
    kept = [info for step, info in enumerate(infos) if step % stride == 0]
    keys = [key for key in ("users_m", "present", "obstacles_m") if key in kept[0]]
    occupied = np.concatenate([info["present"].any(axis=1) for info in kept])
    parts = {key: np.concatenate([info[key] for info in kept])[occupied] for key in keys}
    return Problem(env.scenario, parts.pop("users_m"), **parts)
