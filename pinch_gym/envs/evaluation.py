"""Running a policy on fixed episodes."""

import copy
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pinch_gym.envs.catalog import copy_env, settings_of
from pinch_gym.envs.caveats import infeasible_caveats
from pinch_gym.envs.feasibility import can_be_infeasible
from pinch_gym.envs.layers import SubEnv, check_as_given, sub_envs_of
from pinch_gym.envs.own_policy import PolicyAsGiven
from pinch_gym.envs.policy import Policy, predicted, watching
from pinch_gym.envs.randomize import draw
from pinch_gym.envs.scores import Evaluation, Tally
from pinch_gym.envs.task import Info
from pinch_gym.envs.wrapped_env import Period, WrappedEnv, warn_of_missing_wrappers
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import InputError, check_integer
from pinch_gym.support.remarks import each_once, remark
from pinch_gym.support.seeds import Stream, first_seed

__all__ = [
    "MAX_EPISODES",
    "MAX_EPISODE_STEPS",
    "THE_POLICY",
    "Evaluation",
    "Policy",
    "episode_seeds",
    "evaluate",
    "run_episodes",
]

THE_POLICY = "the evaluated policy"  # in remarks; a study puts the label in its place
_FLOAT32_ERROR = 1e-5  # Stable-Baselines3 rounds rewards to float32
MAX_EPISODES = 1_000_000
MAX_EPISODE_STEPS = 10_000_000
_MAX_KEPT = 200_000_000  # episodes × steps × (users + antennas + metrics); some gigabytes


def evaluate(
    policy: Policy,
    env: Any,
    episodes: int = 100,
    seed: int = 0,
    *,
    batch_size: int = 256,
    burn_in: int = 0,
    deterministic: bool = True,
    keep_steps: bool = False,
    as_given: bool | None = None,
) -> Evaluation:
    """Run `policy` on test episodes, which depend on `seed` alone and which training never uses.

    Args:
        policy: Anything with `predict`. If it also has `watching_env`, that is called with the env
            in which it is about to act, and returns the policy to use there.
        env: An env id, a Gymnasium env or vector env, or a Stable-Baselines3 `VecEnv`.
        episodes: How many to run.
        seed: Picks the set of episodes.
        batch_size: How many run at once. Results do not depend on it.
        burn_in: How many periods at the start of each episode are played but not scored.
        deterministic: Passed to `predict`. False lets a policy sample its actions.
        keep_steps: Whether to keep every period's values, in `Evaluation.steps`.
        as_given: True resets and steps `env` itself, through its wrappers and subclasses. False
            copies its settings and time limit alone, and does not touch it. Left out, it is False,
            with a warning if that drops something that could change the result.
    """
    settings, seeds = settings_of(env), episode_seeds(episodes, seed)
    through = env if check_as_given(env, as_given, "evaluate") else None
    result = run_episodes(
        policy,
        settings,
        seeds,
        batch_size,
        burn_in=burn_in,
        deterministic=deterministic,
        keep_steps=keep_steps,
        through=through,
    )
    for message in infeasible_caveats({"the policy": [result]}):
        remark(message)
    return result


def episode_seeds(episodes: int, seed: int, stream: Stream = Stream.TEST) -> range:
    first = first_seed(stream, seed)
    return range(first, first + check_integer("episodes", episodes, 1, MAX_EPISODES))


def run_episodes(
    policy: Policy,
    settings: dict[str, Any],
    seeds: Sequence[int],
    batch_size: int = 256,
    on_step: Callable[[Info], None] | None = None,
    *,
    burn_in: int = 0,
    deterministic: bool = True,
    keep_steps: bool = False,
    through: Any = None,
    own_reward: bool = False,
) -> Evaluation:
    """Play an episode per seed in envs made from `settings`, or else in the env `through`.

    `on_step` gets each batch's info. `own_reward` scores the reward of the env inside `through`,
    and not what its wrappers make of it.
    """
    if not callable(getattr(policy, "predict", None)):
        raise InputError(
            f"policy must have a predict method, but got {policy!r:.60}; "
            "pinch_baselines.make_policy and pinch_agents.load return one for a name"
        )
    warn_of_missing_wrappers(policy, through)
    size = check_integer("batch_size", batch_size, 1, MAX_EPISODES)
    subs = sub_envs_of(copy_env(settings) if through is None else through)
    tally = Tally(seeds, _checked_burn_in(subs, burn_in), keep_steps, can_be_infeasible(settings))
    if keep_steps:
        _check_room(subs[0], len(seeds))
    with each_once():
        if through is None:
            _play_copies(policy, settings, size, tally, deterministic, on_step)
            return tally.result()
        given = WrappedEnv(through)
        with given.watched():
            for first in range(0, len(seeds), len(subs)):
                _play_given(policy, given, first, tally, deterministic, own_reward, on_step)
        return tally.result()


def _play_copies(
    policy: Policy,
    settings: dict[str, Any],
    batch_size: int,
    tally: Tally,
    deterministic: bool,
    on_step: Callable[[Info], None] | None,
) -> None:
    """Play the tally's episodes in batches, or one by one if the policy would mix them up."""
    as_given = PolicyAsGiven(policy)
    is_alone = False
    first = 0
    while first < len(tally.seeds):
        seeds = list(tally.seeds[first : first + (1 if is_alone else batch_size)])
        env = copy_env(settings, len(seeds))
        observations, _ = env.reset(seed=seeds)
        acting = as_given.for_episode(seeds[0]) if is_alone else policy
        act = _Actor(acting, env, observations, len(seeds), deterministic, tally)
        if first == 0 and not is_alone and as_given.leaks(settings, seeds[0], deterministic):
            as_given.restore()
            is_alone = True
            continue
        if is_alone:  # the untimed call must leave no trace in it
            act.policy = watching(as_given.for_episode(seeds[0]), env)
        subs = sub_envs_of(env)
        _note_draws(tally, subs)
        for _ in range(subs[0].steps):
            observations, rewards, _, _, info = env.step(act(observations))
            tally.add(slice(first, first + len(seeds)), info, rewards)
            if on_step is not None:
                on_step(info)
        first += len(seeds)


class _Actor:
    """A policy in a batch of episodes that began together. It carries the state, and keeps time."""

    def __init__(
        self, policy: Any, env: Any, first: Any, count: int, deterministic: bool, tally: Tally
    ) -> None:
        self.policy = watching(policy, env)
        self._deterministic, self._tally = deterministic, tally
        self._state, self.starting = None, np.ones(count, bool)
        # An untimed call first, so that loading compiled code does not count as deciding.
        self.policy.predict(copy.deepcopy(first), None, self.starting.copy(), deterministic=True)

    def __call__(self, observations: Any) -> Any:
        starting, self.starting = self.starting, np.zeros_like(self.starting)
        began_s = time.perf_counter()
        actions, self._state = predicted(
            self.policy, observations, self._state, starting, self._deterministic
        )
        self._tally.decision_s += time.perf_counter() - began_s
        self._tally.decisions += len(starting)
        return actions


def _play_given(
    policy: Policy,
    given: WrappedEnv,
    first: int,
    tally: Tally,
    deterministic: bool,
    own_reward: bool,
    on_step: Callable[[Info], None] | None,
) -> None:
    """Play the episodes from number `first` on, one in each sub-env."""
    count, limits = len(given.subs), np.array([sub.steps for sub in given.subs])
    seeds = tally.seeds[first : first + count]
    observations = given.reset(seeds)
    _note_draws(tally, given.subs[: len(seeds)])
    act = _Actor(policy, given.env, observations, count, deterministic, tally)
    running, steps = np.arange(count) < len(seeds), 0
    while running.any():
        observations, rewards, ended, periods = given.step(act(observations))
        if own_reward:
            _check_same_rewards(periods, rewards, running)
        for rows, info, paid in _rewarded(periods, running, None if own_reward else rewards):
            tally.add(first + rows, info, paid)
            if on_step is not None:
                on_step(info)
        steps += 1
        running &= ~ended & (steps < limits)
        act.starting = ended.copy()


def _check_same_rewards(periods: list[Period], rewards: Floats, running: Bools) -> None:
    """Warn if the wrappers return another reward than the env's own, which is the one scored."""
    own = np.zeros(len(rewards))
    for rows, _, paid in periods:
        own[rows] += paid
    if not np.allclose(rewards[running], own[running], rtol=_FLOAT32_ERROR, atol=_FLOAT32_ERROR):
        remark(
            f"The wrappers of {THE_POLICY} change the reward. The reward shown is the env's own, "
            "as for every policy; evaluate(..., as_given=True) gives that of the wrappers."
        )


def _rewarded(periods: list[Period], running: Bools, rewards: Floats | None) -> list[Period]:
    """The periods of the running sub-envs. Each one's last period gets the whole step's reward."""
    result, unpaid = [], None if rewards is None else rewards.copy()
    for rows, info, paid in reversed(periods):
        kept = running[rows]
        if unpaid is not None:
            paid, unpaid[rows] = unpaid[rows], 0.0
        if kept.any():
            result.append((rows[kept], {key: each[kept] for key, each in info.items()}, paid[kept]))
    return result[::-1]


def _note_draws(tally: Tally, subs: list[SubEnv]) -> None:
    for sub in subs:
        if ranges := sub.settings.randomize:
            num_users = sub.settings.scenario.num_users
            for name, value in draw(ranges, sub.batch.key_of(sub.row), num_users).items():
                tally.drawn.setdefault(name, []).append(value)


def _checked_burn_in(subs: list[SubEnv], burn_in: int) -> int:
    if max(sub.steps for sub in subs) > MAX_EPISODE_STEPS:
        raise InputError(
            f"the env has no time limit, or one over {MAX_EPISODE_STEPS:,} steps; "
            "make it with max_episode_steps=100 or so"
        )
    burn_in, steps = check_integer("burn_in", burn_in, 0, MAX_EPISODE_STEPS), subs[0].steps
    if burn_in >= steps:
        raise InputError(
            f"burn_in={burn_in} leaves nothing to score in episodes of {steps} periods; "
            "lower it, or raise max_episode_steps"
        )
    return burn_in


def _check_room(sub: SubEnv, episodes: int) -> None:
    scenario = sub.settings.scenario
    if episodes * sub.steps * (scenario.num_users + scenario.num_antennas + 10) > _MAX_KEPT:
        raise InputError(
            f"keep_steps would need gigabytes for {episodes:,} episodes of {sub.steps:,} periods; "
            "evaluate fewer episodes at a time"
        )
