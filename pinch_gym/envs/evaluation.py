"""Running a policy on fixed episodes."""

import copy
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.envs.catalog import copy_env, settings_of
from pinch_gym.envs.caveats import infeasible_caveats
from pinch_gym.envs.info import Info, info_rows
from pinch_gym.envs.layers import SubEnv, check_as_given, sub_envs_of
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.own_policy import PolicyAsGiven
from pinch_gym.envs.policy import Policy, predicted, watching
from pinch_gym.envs.randomize import draw
from pinch_gym.envs.scores import Evaluation
from pinch_gym.envs.tally import Tally
from pinch_gym.envs.wrapped_env import Period, Step, WrappedEnv, warn_of_missing_wrappers
from pinch_gym.support.arrays import Bools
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
_KEPT_METRICS = 10  # about how many `keep_steps` keeps beside those of users and antennas
_FLOAT32_ERROR = 1e-5  # Stable-Baselines3 rounds rewards to float32
MAX_EPISODES = 1_000_000
MAX_EPISODE_STEPS = 10_000_000
_MAX_KEPT = 200_000_000  # episodes × steps × (users + antennas + metrics); some gigabytes


def evaluate(
    policy: Policy,
    env: object,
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
    settings = settings_of(env)
    seeds = episode_seeds(episodes, seed)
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
    """The env seeds of a set of episodes, by default of test episodes."""
    first = first_seed(stream, seed)
    return range(first, first + check_integer("episodes", episodes, 1, MAX_EPISODES))


def run_episodes(
    policy: Policy,
    settings: Keywords,
    seeds: Sequence[int],
    batch_size: int = 256,
    on_step: Callable[[Info], None] | None = None,
    *,
    burn_in: int = 0,
    deterministic: bool = True,
    keep_steps: bool = False,
    through: object = None,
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
    batch_size = check_integer("batch_size", batch_size, 1, MAX_EPISODES)
    subs = sub_envs_of(copy_env(settings) if through is None else through)
    tally = Tally(seeds, _checked_burn_in(subs, burn_in), keep_steps, settings)
    if keep_steps:
        _check_memory(subs[0], len(seeds))
    with each_once():
        if through is None:
            _play_copies(policy, settings, batch_size, tally, deterministic, on_step)
        else:
            _play_wrapped(policy, WrappedEnv(through), tally, deterministic, own_reward, on_step)
    return tally.result()


class _Actor:
    """A policy in a batch of episodes that began together. It carries the state, and keeps time.

    Attributes:
        starting: Which envs' next observation is the first of an episode.
    """

    def __init__(self, policy: Policy, num_envs: int, deterministic: bool, tally: Tally) -> None:
        self._policy = policy
        self._deterministic = deterministic
        self._tally = tally
        self._state: object = None
        self.starting = np.ones(num_envs, bool)

    def warm_up(self, observations: object) -> None:
        """Make an untimed call, so that loading compiled code does not count as deciding."""
        starting = self.starting.copy()
        self._policy.predict(copy.deepcopy(observations), None, starting, deterministic=True)

    def act(self, observations: object) -> ArrayLike:
        """The policy's actions for the next period."""
        began_s = time.perf_counter()
        actions, self._state = predicted(
            self._policy, observations, self._state, self.starting, self._deterministic
        )
        self._tally.decision_s += time.perf_counter() - began_s
        self._tally.decisions += len(self.starting)
        self.starting = np.zeros_like(self.starting)
        return actions


def _play_copies(
    policy: Policy,
    settings: Keywords,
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
        actor = _Actor(watching(acting, env), len(seeds), deterministic, tally)
        if not is_alone:  # a copy must play its episode untouched
            actor.warm_up(observations)
            if first == 0 and as_given.leaks(settings, seeds[0], deterministic):
                as_given.restore()
                is_alone = True
                continue

        subs = sub_envs_of(env)
        _note_draws(tally, subs)
        episodes = slice(first, first + len(seeds))
        for _ in range(subs[0].steps):
            observations, rewards, _, _, info = env.step(actor.act(observations))
            tally.add(episodes, info, rewards)
            if on_step is not None:
                on_step(info)
        first += len(seeds)


def _play_wrapped(
    policy: Policy,
    env: WrappedEnv,
    tally: Tally,
    deterministic: bool,
    own_reward: bool,
    on_step: Callable[[Info], None] | None,
) -> None:
    """Play the tally's episodes through the user's env, whose sub-envs take them in turn."""
    num_envs = len(env.subs)
    limits = np.array([sub.steps for sub in env.subs])
    with env.watched():
        for first in range(0, len(tally.seeds), num_envs):
            seeds = tally.seeds[first : first + num_envs]
            observations = env.reset(seeds)
            _note_draws(tally, env.subs[: len(seeds)])
            actor = _Actor(watching(policy, env.env), num_envs, deterministic, tally)
            actor.warm_up(observations)

            running = np.arange(num_envs) < len(seeds)
            steps = 0
            while running.any():
                step = env.step(actor.act(observations))
                if own_reward:
                    _check_same_rewards(step, running)
                periods = step.periods if own_reward else _with_wrappers_rewards(step)
                for envs, info, rewards in _only_running(periods, running):
                    tally.add(first + envs, info, rewards)
                    if on_step is not None:
                        on_step(info)
                steps += 1
                running &= ~step.ended & (steps < limits)
                observations = step.observations
                actor.starting = step.ended.copy()


def _check_same_rewards(step: Step, running: Bools) -> None:
    """Warn if the wrappers return another reward than the env's own, which is the one scored."""
    own = np.zeros(len(running))
    for period in step.periods:
        own[period.envs] += period.rewards
    if not np.allclose(step.rewards[running], own[running], _FLOAT32_ERROR, _FLOAT32_ERROR):
        remark(
            f"The wrappers of {THE_POLICY} change the reward. The reward shown is the env's own, "
            "as for every policy; evaluate(..., as_given=True) gives that of the wrappers."
        )


def _with_wrappers_rewards(step: Step) -> list[Period]:
    """The step's periods, of which each sub-env's last gets the reward of the whole step."""
    unpaid = step.rewards.copy()
    periods = []
    for period in reversed(step.periods):
        periods.append(period._replace(rewards=unpaid[period.envs]))
        unpaid[period.envs] = 0.0
    return periods[::-1]


def _only_running(periods: list[Period], running: Bools) -> Iterator[Period]:
    for envs, info, rewards in periods:
        kept = running[envs]
        if kept.any():
            yield Period(envs[kept], info_rows(info, kept), rewards[kept])


def _note_draws(tally: Tally, subs: list[SubEnv]) -> None:
    """Note what `randomize` drew for the episodes that these sub-envs have just begun."""
    for sub in subs:
        if sub.settings.randomize:
            key = sub.batch.key_of(sub.row)
            values = draw(sub.settings.randomize, key, sub.settings.scenario.num_users)
            for name, value in values.items():
                tally.drawn.setdefault(name, []).append(value)


def _checked_burn_in(subs: list[SubEnv], burn_in: int) -> int:
    if max(sub.steps for sub in subs) > MAX_EPISODE_STEPS:
        raise InputError(
            f"the env has no time limit, or one over {MAX_EPISODE_STEPS:,} steps; "
            "make it with max_episode_steps=100 or so"
        )
    burn_in = check_integer("burn_in", burn_in, 0, MAX_EPISODE_STEPS)
    if burn_in >= subs[0].steps:
        raise InputError(
            f"burn_in={burn_in} leaves nothing to score in episodes of {subs[0].steps} periods; "
            "lower it, or raise max_episode_steps"
        )
    return burn_in


def _check_memory(sub: SubEnv, episodes: int) -> None:
    """Refuse to keep more steps than memory is likely to hold."""
    scenario = sub.settings.scenario
    per_period = scenario.num_users + scenario.num_antennas + _KEPT_METRICS
    per_period += len(sub.settings.metrics)
    if episodes * sub.steps * per_period > _MAX_KEPT:
        raise InputError(
            f"keep_steps would need gigabytes for {episodes:,} episodes of {sub.steps:,} periods; "
            "evaluate fewer episodes at a time"
        )
