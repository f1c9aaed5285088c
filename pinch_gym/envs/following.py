"""A policy for envs whose settings vary, out of policies that each know one scenario."""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.envs.beliefs import read_episode_start
from pinch_gym.envs.catalog import copy_env
from pinch_gym.envs.groups import Peers, SimulationView
from pinch_gym.envs.layers import sub_envs_of
from pinch_gym.envs.policy import Policy, watching
from pinch_gym.envs.settings import Settings
from pinch_gym.envs.simulation import Simulation
from pinch_gym.envs.vector_env import PinchVectorEnv
from pinch_gym.support.arrays import Floats32
from pinch_gym.support.checks import InputError, as_floats

_SPARE_POLICIES = 64  # kept for settings that may come again

States = dict[Simulation | SimulationView, object]  # that of each simulation's policy


class Following:
    """Acts in each sub-env of `env` as `make` would have it for that episode's settings.

    `make` gets a vector env that does not vary, and returns a policy.
    """

    _acting: dict[Simulation | SimulationView, Policy]  # for the episodes that are running

    def __init__(
        self, env: object, make: Callable[[PinchVectorEnv], Policy], runs_user_code: bool = False
    ) -> None:
        self.runs_user_code = runs_user_code
        self._make = make
        self._by_settings: dict[Settings, Policy] = {}  # from the least to the most recently used
        self._watch(env)
        _, first_group = self._groups()[0]
        self._policy_of(first_group)  # so that a wrong option is refused now

    def __repr__(self) -> str:
        return f"Following({next(iter(self._by_settings.values()))!r})"

    @property
    def optimises_instead(self) -> str | None:
        """What any of its policies optimises in place of the reward, as a baseline says it."""
        aims = (getattr(each, "optimises_instead", None) for each in self._by_settings.values())
        return next(filter(None, aims), None)

    @property
    def decision_us(self) -> float | None:
        """The rough time of a decision, if its policies say it as a baseline does."""
        return getattr(next(iter(self._by_settings.values())), "decision_us", None)

    def watching_env(self, env: object) -> Self:
        """The same policy, following the settings of another env."""
        other = copy.copy(self)
        other._watch(env)  # noqa: SLF001
        return other

    def predict(
        self,
        observation: ArrayLike,
        state: States | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, States]:
        """The actions for the env's observations, and the state of each policy."""
        groups = self._groups()
        states = state or {}
        self._acting = {group.simulation: self._policy_of(group) for _, group in groups}
        _, first_group = groups[0]
        if len(groups) == 1 and len(first_group.rows) == first_group.simulation.num_envs:
            [(simulation, policy)] = self._acting.items()
            actions, next_state = policy.predict(
                observation, states.get(simulation), episode_start, deterministic=deterministic
            )
            return actions, {simulation: next_state}

        observations = as_floats("observation", observation)
        if observations.shape[:-1] != (self._num_envs,):
            raise InputError(
                f"this policy follows the settings of {self._num_envs} sub-envs, so it needs an "
                "observation of each; make the policy for the env that you step"
            )
        starting = np.broadcast_to(read_episode_start(episode_start), self._num_envs)
        next_states: States = {}
        all_rows = []
        all_actions = []
        for first, group in groups:
            simulation = group.simulation
            rows = first + group.rows
            # A policy acts for the whole of its simulation, idle slots included.
            if len(group.slots) < simulation.num_envs:
                seen = simulation.observe()
            else:
                seen = np.empty((simulation.num_envs, observations.shape[1]), np.float32)
            seen[group.slots] = observations[rows]
            begins = np.zeros(simulation.num_envs, bool)
            begins[group.slots] = starting[rows]
            actions, next_states[simulation] = self._acting[simulation].predict(
                seen, states.get(simulation), begins, deterministic=deterministic
            )
            all_rows.append(rows)
            all_actions.append(actions[group.slots])
        return np.concatenate(all_actions)[np.concatenate(all_rows).argsort()], next_states

    def _watch(self, env: object) -> None:
        subs = sub_envs_of(env)
        self._batches = [(first, sub.batch) for first, sub in enumerate(subs) if sub.row == 0]
        self._num_envs = len(subs)
        self._episode_steps = subs[0].steps
        self._acting = {}

    def _groups(self) -> list[tuple[int, Peers]]:
        """Each group of envs, with the number of its batch's first sub-env."""
        return [(first, group) for first, batch in self._batches for group in batch.peers()]

    def _policy_of(self, group: Peers) -> Policy:
        """The policy for a group's settings, made for an env that shows the group's simulation."""
        if group.simulation in self._acting:
            return self._acting[group.simulation]
        keywords = group.settings.keywords()
        keywords |= {"randomize": None, "max_episode_steps": self._episode_steps}
        view = copy_env(keywords, group.simulation.num_envs)
        sub_envs_of(view)[0].batch.show(group.simulation)

        spare = self._by_settings.pop(group.settings, None)
        policy = self._make(view) if spare is None else watching(spare, view)
        self._by_settings[group.settings] = policy
        if len(self._by_settings) > _SPARE_POLICIES:
            del self._by_settings[next(iter(self._by_settings))]
        return policy
