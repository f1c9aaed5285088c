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
from pinch_gym.envs.observation import observation_size, split_observation
from pinch_gym.envs.settings import Settings
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.checks import InputError, as_floats, warn_caller
from pinch_gym.support.seeds import check_seed

_SAMPLED_LINKS_AT_ONCE = 1_000_000  # observations × samples × users × antennas
_MAX_KEPT_LINKS = 100_000  # likewise, in the model that is kept between calls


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
    if observations.shape[-1:] != (observation_size(scenario),):
        split_observation(observations, scenario)  # which says what is wrong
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

    rewards = np.empty((count, num_candidates))
    sampled_links = samples * scenario.num_users * scenario.num_antennas
    at_once = max(_SAMPLED_LINKS_AT_ONCE // sampled_links, 1)
    for chosen, rows in _rows_by_settings(settings, count):
        for start in range(0, len(rows), at_once):
            part = rows[start : start + at_once]
            model = _LATEST.model(chosen, observations[part], first[part], samples, seed)
            rewards[part] = model.of_actions(candidates[part])
    return rewards.reshape(*batch, num_candidates)


class _Latest:
    """Keeps the last model, since an optimiser asks about one observation again and again."""

    def __init__(self) -> None:
        self._kept: tuple[Settings, object, RewardModel] | None = None

    def model(
        self, settings: Settings, observations: Floats, first: Bools, samples: int, seed: int
    ) -> RewardModel:
        question = observations.tobytes(), first.tobytes(), samples, seed
        kept = self._kept  # read once, as another thread may replace it
        if kept is not None and kept[0] is settings and kept[1] == question:
            return kept[2]
        scenario = settings.scenario
        seen = split_observation(observations, scenario)
        known = known_from_flags(scenario, seen, first) if scenario.blockage_hold_s else None
        model = RewardModel(scenario, settings.task, seen, samples=samples, seed=seed, known=known)
        is_small = len(first) * samples * seen.los[0].size <= _MAX_KEPT_LINKS
        if model.is_compiled and is_small:  # a user's code may be another by the next call
            self._kept = settings, question, model
        return model


_LATEST = _Latest()


def _rows_by_settings(settings: list[Settings], count: int) -> list[tuple[Settings, Ints]]:
    """The rows of a batch whose last axis runs over sub-envs with these settings."""
    rows = np.arange(count).reshape(-1, len(settings))
    sub_envs: dict[int, list[int]] = {}
    for index, each in enumerate(settings):
        sub_envs.setdefault(id(each), []).append(index)
    return [(settings[same[0]], rows[:, same].ravel()) for same in sub_envs.values()]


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
