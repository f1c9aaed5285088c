"""Sampling the episodes that policies are fitted on, and fitting constant placements to them."""

from collections.abc import Callable

import numpy as np

from pinch_baselines.objectives.criterion import Criterion
from pinch_baselines.objectives.model_objective import ModelObjective
from pinch_baselines.objectives.samples import mean_of_all_drops
from pinch_baselines.solvers.coordinate_descent import coordinate_descent
from pinch_baselines.solvers.grids import Grid
from pinch_gym import Observation, PinchVectorEnv, Problem, split_observation
from pinch_gym.envs.catalog import copy_env
from pinch_gym.envs.overrides import Keywords
from pinch_gym.kernels.model import centre_m
from pinch_gym.problem.problem import projected
from pinch_gym.support.arrays import Floats, Numbers
from pinch_gym.support.seeds import Stream, first_seed

# For an env whose reward is never read: it runs neither a solver nor a user's code.
_UNREAD_TASK: Keywords = {"reward": "outage", "reference": None, "metrics": None}
_MAX_SAMPLED_STEPS = 1000  # of an episode
# Coarse, since a mean over many drops is smooth and each of its values is dear.
_GRID = Grid(places=13, zooms=3, zoom=2, max_sweeps=4, least_gain=1e-3)


def fitting_env(settings: Keywords, episodes: int, seed: int) -> PinchVectorEnv:
    """A vector env at the start of episodes that no training, validation or test uses."""
    env = copy_env({**settings, **_UNREAD_TASK}, episodes)
    env.reset(seed=first_seed(Stream.FITTING, seed))
    return env


def sample_drops(settings: Keywords, episodes: int, seed: int, periods: int) -> Problem:
    """The drops of about `periods` periods of each fitting episode, without the empty ones."""
    env = fitting_env(settings, episodes, seed)
    steps = min(settings["max_episode_steps"], _MAX_SAMPLED_STEPS)
    stride = max(steps // periods, 1)
    actions = np.zeros_like(env.action_space.sample())
    infos = []
    for step in range(steps):
        *_, info = env.step(actions)
        if step % stride == 0:
            infos.append(info)
    is_occupied = np.concatenate([info["present"].any(axis=1) for info in infos])

    def gathered(key: str) -> Numbers:
        return np.asarray(np.concatenate([info[key] for info in infos])[is_occupied])

    obstacles_m = gathered("obstacles_m") if "obstacles_m" in infos[0] else None
    return Problem(env.scenario, gathered("users_m"), gathered("present"), obstacles_m=obstacles_m)


def sample_observations(
    settings: Keywords,
    episodes: int,
    seed: int,
    periods: int,
    max_steps: int = _MAX_SAMPLED_STEPS,
    act: Callable[[Observation], Floats] | None = None,
) -> Observation:
    """The observations of about `periods` periods of each fitting episode.

    `act` gives the actions that are played meanwhile, which are otherwise all 0.
    """
    env = copy_env({**settings, **_UNREAD_TASK}, episodes)
    observations, _ = env.reset(seed=first_seed(Stream.FITTING, seed))
    steps = min(settings["max_episode_steps"] or max_steps, max_steps)
    stride = max(steps // periods, 1)
    actions = np.zeros_like(env.action_space.sample())
    kept = []
    for step in range(steps):
        if step % stride == stride // 2:
            kept.append(observations)
        if act is not None:
            actions = act(split_observation(observations, env.scenario))
        observations, *_ = env.step(actions)
    return split_observation(np.concatenate(kept), env.scenario)


def best_constant_placements(
    sample: Problem, criterion: Criterion, starts: int, seed: int
) -> Floats:
    """Placements that are locally best on average over a sample's drops, best first.

    They come from the centre and from random starts, and have shape (starts, N·K).
    """
    scenario = sample.scenario
    rng = np.random.default_rng(seed)
    starts_m = rng.uniform(*scenario.antenna_bounds_m, (starts, scenario.num_antennas))
    starts_m[0] = centre_m(scenario)
    samples = mean_of_all_drops(len(sample.present), scenario.num_antennas)
    objective = ModelObjective(criterion, sample, samples)
    optima = coordinate_descent(objective, projected(sample, starts_m)[None], _GRID)
    return np.asarray(optima.x_m[0, optima.cost[0].argsort()])
