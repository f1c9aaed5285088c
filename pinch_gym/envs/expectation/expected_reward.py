"""`expected_reward`: what candidate actions are worth, for an optimiser of your own."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.envs.actions import action_size, action_text
from pinch_gym.envs.beliefs import known_from_flags, read_episode_start
from pinch_gym.envs.catalog import make_env
from pinch_gym.envs.expectation.reward_model import RewardModel, check_samples
from pinch_gym.envs.layers import Effect, class_name, effect_of, sub_envs_of, wrappers_of
from pinch_gym.envs.observation import split_observation
from pinch_gym.envs.settings import Settings
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import InputError, as_floats, warn_caller
from pinch_gym.support.seeds import check_seed

_SAMPLED_LINKS_AT_ONCE = 1_000_000  # observations × samples × users × antennas


def expected_reward(
    observation: ArrayLike,
    env: object,
    actions: ArrayLike,
    samples: int = 32,
    seed: int = 0,
    *,
    episode_start: ArrayLike | None = False,
) -> Floats:
    """Return the coming period's mean reward for candidate actions, shape (..., C).

    It uses the observation and the env's settings, and never the env's state or its future draws.
    All candidates meet the same random draws, and a result depends neither on the other candidates
    nor on the other observations. Held blockage is conditioned on the observed LoS indicators.

    Args:
        observation: One of the env's own, or a batch of shape (..., O).
        env: An env id, or an env or a vector env, which may be wrapped. If its sub-envs have
            different settings, as under `randomize`, the last batch axis runs over them.
        actions: C of the env's own actions, shape (..., C, A). Its leading axes broadcast with the
            observation's.
        samples: How many draws of the period the mean is taken over.
        seed: Picks the draws.
        episode_start: Marks an observation from `reset`, after which users have not yet moved.
            It matters only with `blockage_hold_s`.
    """
    settings = _running_settings(env)
    scenario = settings[0].scenario
    samples = check_samples(scenario, samples)
    seed = check_seed(seed)
    observations = as_floats("observation", observation)
    split_observation(observations, scenario)  # refuses a wrong one
    candidates = _read_actions(actions, settings[0])
    first = read_episode_start(episode_start)
    batch = _common_batch(observations, candidates, first, len(settings))

    count = math.prod(batch)
    num_candidates = candidates.shape[-2]
    observations = np.broadcast_to(observations, batch + observations.shape[-1:])
    observations = observations.reshape(count, observations.shape[-1])
    candidates = np.broadcast_to(candidates, batch + candidates.shape[-2:])
    candidates = candidates.reshape(count, *candidates.shape[-2:])
    first = np.broadcast_to(first, batch).reshape(count)

    rows_by_settings: dict[int, list[int]] = {}
    for row in range(count):
        rows_by_settings.setdefault(id(settings[row % len(settings)]), []).append(row)
    rewards = np.empty((count, num_candidates))
    sampled_links = samples * scenario.num_users * scenario.num_antennas
    at_once = max(_SAMPLED_LINKS_AT_ONCE // sampled_links, 1)
    for rows in rows_by_settings.values():
        for start in range(0, len(rows), at_once):
            part = rows[start : start + at_once]
            chosen = settings[part[0] % len(settings)]
            model = _model(chosen, observations[part], first[part], samples, seed)
            rewards[part] = model.of_actions(candidates[part])
    return rewards.reshape(*batch, num_candidates)


def _model(
    settings: Settings, observations: Floats, first: Bools, samples: int, seed: int
) -> RewardModel:
    scenario = settings.scenario
    seen = split_observation(observations, scenario)
    known = known_from_flags(scenario, seen, first) if scenario.blockage_hold_s else None
    return RewardModel(scenario, settings.task, seen, samples=samples, seed=seed, known=known)


def _running_settings(env: object) -> list[Settings]:
    """The settings of each sub-env's current episode, or only one if all have the same."""
    if isinstance(env, str):
        return [_settings_of_id(env)]
    _warn_of_wrappers(env)
    settings = [each for sub in sub_envs_of(env) if sub.row == 0 for each in sub.batch.running()]
    is_uniform = all(each is settings[0] or each == settings[0] for each in settings)
    return settings[:1] if is_uniform else settings


@functools.cache
def _settings_of_id(env_id: str) -> Settings:
    return sub_envs_of(make_env(env_id))[0].settings


def _warn_of_wrappers(env: object) -> None:
    layers = [wrapper for wrappers in wrappers_of(env) for wrapper in wrappers]
    names = [class_name(type(each)) for each in layers if effect_of(each) is not Effect.NOTHING]
    if names:
        warn_caller(
            "expected_reward works with the observations, actions and rewards of the innermost "
            f"env, and so leaves out {', '.join(dict.fromkeys(names))}; pass env.unwrapped if this "
            "is intended"
        )


def _read_actions(actions: object, settings: Settings) -> Floats:
    candidates = as_floats("actions", actions)
    size = action_size(settings.scenario)
    if candidates.ndim < 2 or candidates.shape[-1] != size:
        raise InputError(
            f"actions has shape {candidates.shape}, but needs (..., C, {size}) for C candidates, "
            f"each with {action_text(settings.scenario)}; for one action, pass action[None]"
        )
    if not np.isfinite(candidates).all():
        raise InputError("actions holds NaN or infinity; check whether the optimiser has diverged")
    return candidates


def _common_batch(
    observations: Floats, candidates: Floats, first: Bools, num_settings: int
) -> tuple[int, ...]:
    """The leading axes of the result."""
    if num_settings > 1 and observations.shape[-2:-1] != (num_settings,):
        raise InputError(
            f"the {num_settings} sub-envs have different settings, so expected_reward needs an "
            f"observation of each, and not shape {observations.shape}"
        )
    try:
        np.broadcast_to(first, observations.shape[:-1])
    except ValueError:
        raise InputError("episode_start must be one boolean, or one for each observation") from None
    try:
        return np.broadcast_shapes(observations.shape[:-1], candidates.shape[:-2])
    except ValueError:
        raise InputError(
            f"observation has the batch axes {observations.shape[:-1]} and actions has "
            f"{candidates.shape[:-2]}; give actions of shape (C, A) for all observations, or "
            "(B, C, A) for each"
        ) from None
