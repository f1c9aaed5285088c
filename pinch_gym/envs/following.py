"""A policy for envs whose settings vary, out of policies that each know one scenario."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from pinch_gym.envs.batch import Group
from pinch_gym.envs.beliefs import read_episode_start
from pinch_gym.envs.catalog import copy_env
from pinch_gym.envs.layers import sub_envs_of
from pinch_gym.envs.policy import Policy
from pinch_gym.envs.settings import Settings
from pinch_gym.envs.simulation import Simulation
from pinch_gym.support.checks import InputError, as_floats

_SPARE_POLICIES = 64  # kept for settings that may come again


class Following:
    """Acts in each sub-env of `env` as `make` would have it for that episode's settings.

    `make` gets a vector env that does not vary, and returns a policy.
    """

    _acting: dict[Simulation, Any]

    def __init__(
        self, env: Any, make: Callable[[Any], Policy], runs_user_code: bool = False
    ) -> None:
        self.runs_user_code = runs_user_code
        self._make, self._made = make, dict[Settings, Any]()
        self._watch(env)
        self._policy_of(self._groups()[0][1])  # so that a wrong option is refused now

    def __repr__(self) -> str:
        return f"Following({next(iter(self._made.values()))!r})"

    def watching_env(self, env: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        other._watch(env)
        return other

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The actions for the env's observations. The state holds that of each policy."""
        groups, states, actions = self._groups(), state or {}, None
        self._acting = {group.simulation: self._policy_of(group) for _, group in groups}
        if len(groups) == 1 and len(groups[0][1].rows) == groups[0][1].simulation.num_envs:
            [(simulation, policy)] = self._acting.items()
            actions, own = policy.predict(
                observation, states.get(simulation), episode_start, deterministic=deterministic
            )
            return actions, {simulation: own}
        observation = as_floats("observation", observation)
        if observation.shape[:-1] != (self._count,):
            raise InputError(
                f"this policy follows the settings of {self._count} sub-envs, so it needs an "
                "observation of each; make the policy for the env that you step"
            )
        starting = np.broadcast_to(read_episode_start(episode_start), self._count)
        following = {}
        for first, group in groups:
            simulation, rows = group.simulation, first + group.rows
            seen, begins = simulation.observe(), np.zeros(simulation.num_envs, bool)
            seen[group.slots], begins[group.slots] = observation[rows], starting[rows]
            chosen, following[simulation] = self._acting[simulation].predict(
                seen, states.get(simulation), begins, deterministic=deterministic
            )
            if actions is None:
                actions = np.empty((self._count, *chosen.shape[1:]), chosen.dtype)
            actions[rows] = chosen[group.slots]
        return actions, following

    def _watch(self, env: Any) -> None:
        subs = sub_envs_of(env)
        self._batches = [(b, sub.batch) for b, sub in enumerate(subs) if sub.row == 0]
        self._count, self._steps = len(subs), subs[0].steps
        self._acting = {}

    def _groups(self) -> list[tuple[int, Group]]:
        """Each with the number of its batch's first sub-env."""
        return [(first, group) for first, batch in self._batches for group in batch.groups]

    def _policy_of(self, group: Group) -> Any:
        if group.simulation in self._acting:
            return self._acting[group.simulation]
        keywords: dict[str, Any] = group.settings.keywords() | {"randomize": None}
        view = copy_env(keywords | {"max_episode_steps": self._steps}, group.simulation.num_envs)
        sub_envs_of(view)[0].batch.show(group.simulation)
        policy = self._made.pop(group.settings, None)
        if policy is None:
            policy = self._make(view)
        elif hasattr(policy, "watching_env"):
            policy = policy.watching_env(view)
        self._made[group.settings] = policy
        if len(self._made) > _SPARE_POLICIES:
            del self._made[next(iter(self._made))]
        return policy
