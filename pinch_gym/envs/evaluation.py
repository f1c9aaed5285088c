"""Running a policy on fixed episodes."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.task import Info
from pinch_gym.envs.vector_env import PinchVectorEnv
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError, check_integer
from pinch_gym.support.seeds import Stream, first_seed
from pinch_gym.support.units import DB_PER_NEPER

MAX_EPISODES = 1_000_000
MAX_EPISODE_STEPS = 10_000_000
_MEANS = ("power_dbm", "outage", "rate_bps_hz", "moved_m")


class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`, for one observation or a batch."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The action or actions, and the state to pass in next time."""


@dataclasses.dataclass(frozen=True, eq=False)
class Evaluation:
    """A policy's results, with one entry per episode in every array.

    Attributes:
        seeds: `env.reset(seed=...)` with one of these replays that episode.
        periods: How many of the episode's periods had somebody in them.
        metrics: Means over those periods, NaN if there was none: `reward`, `power_dbm`, `power_w`,
            `outage`, `rate_bps_hz`, `moved_m`, and `gap_db` (power above the reference) if the
            env has a reference.
        decision_s: The time in `predict`, per env and step.
    """

    seeds: Ints
    periods: Ints
    metrics: dict[str, Floats]
    decision_s: float

    def mean(self, metric: str) -> float:
        """A metric's mean over the episodes that had somebody in them."""
        if metric not in self.metrics:
            raise InputError(f"unknown metric {metric!r}; choose from {', '.join(self.metrics)}")
        values = self.metrics[metric][self.periods > 0]
        return float(values.mean()) if len(values) else float("nan")


def evaluate(
    policy: Policy, env: Any, episodes: int = 100, seed: int = 0, *, batch_size: int = 256
) -> Evaluation:
    """Run `policy` on test episodes, which depend on `seed` alone and which training never uses.

    Args:
        policy: Anything with `predict`.
        env: An env id, or an env whose settings are copied. The env itself is not stepped, and
            wrappers around it other than the time limit are not applied.
        episodes: How many to run.
        seed: Picks the set of episodes.
        batch_size: How many run at once. Results do not depend on it.
    """
    return run_episodes(policy, settings_of(env), episode_seeds(episodes, seed), batch_size)


def episode_seeds(episodes: int, seed: int, stream: Stream = Stream.TEST) -> range:
    first = first_seed(stream, seed)
    return range(first, first + check_integer("episodes", episodes, 1, MAX_EPISODES))


def run_episodes(
    policy: Policy,
    settings: dict[str, Any],
    seeds: Sequence[int],
    batch_size: int = 256,
    on_step: Callable[[Info], None] | None = None,
) -> Evaluation:
    """Play an episode per seed in envs made from `settings`. `on_step` gets each batch's info."""
    if not callable(getattr(policy, "predict", None)):
        raise InputError(
            f"policy must have a predict method, but got {policy!r:.60}; "
            "pinch_baselines.make_policy and pinch_agents.load return one for a name"
        )
    if settings["max_episode_steps"] > MAX_EPISODE_STEPS:
        raise InputError(
            f"the env has no time limit, or one over {MAX_EPISODE_STEPS:,} steps; "
            "make it with max_episode_steps=100 or so"
        )
    size = check_integer("batch_size", batch_size, 1, MAX_EPISODES)
    parts = [
        _run_batch(policy, settings, seeds[start : start + size], on_step)
        for start in range(0, len(seeds), size)
    ]
    sums = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    periods, decision_s = sums.pop("periods"), sums.pop("decision_s")
    return Evaluation(
        seeds=np.array(seeds),
        periods=periods.astype(np.int64),
        metrics={key: each / np.where(periods, periods, np.nan) for key, each in sums.items()},
        decision_s=float(decision_s.mean()) / settings["max_episode_steps"],
    )


def _run_batch(
    policy: Policy,
    settings: dict[str, Any],
    seeds: Sequence[int],
    on_step: Callable[[Info], None] | None,
) -> dict[str, Floats]:
    """Each episode's sums over its occupied periods."""
    count = len(seeds)
    env = PinchVectorEnv(count, **settings)
    if hasattr(policy, "watching_env"):  # the clairvoyant baseline reads the env that it acts in
        policy = policy.watching_env(env)
    observations, _ = env.reset(seed=list(seeds))
    # An untimed call first, so that loading compiled code does not count as deciding.
    policy.predict(observations.copy(), None, np.ones(count, bool), deterministic=True)
    state, sums = None, dict[str, Any]()
    for step in range(settings["max_episode_steps"]):
        began_s = time.perf_counter()
        result = policy.predict(observations, state, np.full(count, step == 0), deterministic=True)
        spent_s = time.perf_counter() - began_s
        if not isinstance(result, tuple) or len(result) != 2:
            raise InputError("a policy's predict must return the pair (actions, state)")
        actions, state = result
        observations, rewards, _, _, info = env.step(actions)
        occupied = info["present"].any(axis=1)
        with np.errstate(over="ignore"):
            power_w = np.exp((info["power_dbm"] - 30) / DB_PER_NEPER)
        values = {"periods": 1, "reward": rewards, "power_w": power_w}
        values |= {key: info[key] for key in _MEANS}
        if "reference_dbm" in info:
            values["gap_db"] = info["power_dbm"] - info["reference_dbm"]
        for key, value in values.items():
            sums[key] = sums.get(key, 0.0) + np.where(occupied, value, 0.0)
        sums["decision_s"] = sums.get("decision_s", 0.0) + np.full(count, spent_s / count)
        if on_step is not None:
            on_step(info)
    return sums
