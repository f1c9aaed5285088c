"""Noticing a user's policy that carries something from one episode into another.

A policy should keep its memory in the `state` that `predict` returns. One that keeps it in its own
attributes, or that draws from a generator of its own, may act differently in a batch than alone.
"""

from collections.abc import Sequence

import numpy as np

from pinch_gym.envs.catalog import copy_env
from pinch_gym.envs.overrides import UNSCORED, Keywords
from pinch_gym.envs.policy import Policy, predicted, watching
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import as_floats
from pinch_gym.support.snapshots import episode_copy, snapshot, state_of

_STATELESS = ("pinch_gym", "pinch_baselines", "pinch_agents", "stable_baselines3", "sb3_contrib")
_TRIAL_PERIODS = 20
_SAME_ACTION = 1e-5  # rounding may differ between sizes of a batch


class PolicyAsGiven:
    """A policy, and a copy of it from before it was first called."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        package = type(policy).__module__.partition(".")[0]
        may_have_state = package not in _STATELESS or getattr(policy, "runs_user_code", False)
        self._untouched = snapshot(policy) if may_have_state else None
        self._digest = state_of(policy).digest if may_have_state else None

    def leaks(self, settings: Keywords, seed: int, deterministic: bool) -> bool:
        """Whether an episode goes otherwise after others and beside them than alone.

        Copies are tried, and only if the calls so far have changed the policy.
        """
        if self._untouched is None or self._untouched is self._policy:
            return False
        if state_of(self._policy).digest == self._digest:
            return False
        trial = settings | UNSCORED
        alone = _actions(self.for_episode(seed), trial, [seed], deterministic)[:, 0]
        used = self.for_episode(seed)
        _actions(used, trial, [seed + 1, seed + 2], deterministic)
        among_others = _actions(used, trial, [seed + 3, seed], deterministic)[:, 1]
        return not np.allclose(among_others, alone, rtol=0, atol=_SAME_ACTION)

    def for_episode(self, seed: int) -> Policy:
        """A copy of the untouched policy, for the episode of this seed alone."""
        assert self._untouched is not None
        return episode_copy(self._untouched, seed)

    def restore(self) -> None:
        """Undo what the calls so far have done to the policy's attributes."""
        attributes = getattr(self._policy, "__dict__", {})
        attributes.clear()
        attributes.update(getattr(snapshot(self._untouched), "__dict__", {}))


def _actions(
    policy: Policy, settings: Keywords, seeds: Sequence[int], deterministic: bool
) -> Floats:
    """The actions in the first periods of these episodes; shape (periods, episodes, antennas)."""
    env = copy_env(settings, len(seeds))
    observations, _ = env.reset(seed=list(seeds))
    policy = watching(policy, env)
    state = None
    history = []
    for period in range(min(settings["max_episode_steps"], _TRIAL_PERIODS)):
        starting = np.full(len(seeds), period == 0)
        actions, state = predicted(policy, observations, state, starting, deterministic)
        history.append(as_floats("action", actions).copy())
        observations = env.step(actions)[0]
    return np.array(history)
