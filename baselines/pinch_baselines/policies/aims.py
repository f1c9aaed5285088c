"""What `fixed` and `planner` minimise for an env's reward."""

from typing import Any

import numpy as np

from pinch_baselines.policies.least_outage import MAX_SEARCHED_WAVEGUIDES
from pinch_baselines.solvers.coordinates import Grid
from pinch_baselines.solvers.elementwise import sweep
from pinch_baselines.solvers.scoring import (
    COVERAGE,
    DRAWN_OUTAGE,
    DRAWN_RATE,
    EXACT_OUTAGE,
    Scoring,
)
from pinch_gym import PinchVectorEnv, Problem, Scenario
from pinch_gym.envs.catalog import copy_env
from pinch_gym.kernels.model import centre_m
from pinch_gym.kernels.outcomes import nothing_known
from pinch_gym.problem.outage import has_exact_outage
from pinch_gym.problem.problem import projected
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.seeds import Stream, first_seed


def kind_of_score(scenario: Scenario, reward: object) -> int | None:
    """None stands for the power, which is also the aim under a reward of the user's own."""
    if reward == "outage":
        exact = has_exact_outage(scenario) and scenario.num_waveguides <= MAX_SEARCHED_WAVEGUIDES
        return EXACT_OUTAGE if exact else DRAWN_OUTAGE
    if reward in ("rate", "throughput"):
        return COVERAGE if scheme_of(scenario).schedules_users else DRAWN_RATE
    return None


def fitting_env(settings: dict[str, Any], episodes: int, seed: int) -> PinchVectorEnv:
    """At the start of episodes that no training, validation or test uses."""
    unrewarded: dict[str, Any] = settings | {"reward": "outage", "reference": None}
    env = copy_env(unrewarded, episodes)
    env.reset(seed=first_seed(Stream.FITTING, seed))
    return env


def best_constants(sample: Problem, kind: int | None, starts: int, draws: int, seed: int) -> Floats:
    """Locally best placements for all of a sample's drops at once, best first."""
    scenario, count, rng = sample.scenario, len(sample.present), np.random.default_rng(seed)
    starts_m = rng.uniform(0, scenario.length_m, (starts, scenario.num_antennas))
    starts_m[0] = centre_m(scenario)
    scoring = None if kind is None else Scoring(kind, draws, nothing_known(starts), np.ones(count))
    trials = {"firsts": np.zeros(starts, np.int64), "weights": np.full(count, 1 / count)}
    found = sweep(sample, projected(sample, starts_m), Grid(13, 3, 2, 4, 1e-3), scoring, **trials)
    return found.x_m[found.power_dbm.argsort()]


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
