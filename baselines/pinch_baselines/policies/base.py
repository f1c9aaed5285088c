"""What all baseline policies share."""

from typing import Any

import numpy as np

from pinch_gym import InputError, Observation, Problem, Scenario, split_observation, to_action
from pinch_gym.envs.beliefs import expected_problem
from pinch_gym.envs.catalog import simulation_of
from pinch_gym.support.arrays import Bools, Floats, Floats32


class Baseline:
    """A policy that thinks in metres. Subclasses' keyword-only parameters are their options."""

    def __init__(self, env: Any) -> None:
        self.scenario: Scenario = simulation_of(env).scenario

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, Any]:
        """The action for one observation or the actions for a batch, and the next `state`."""
        if (
            isinstance(observation, tuple)
            and len(observation) == 2
            and isinstance(observation[1], dict)
        ):
            raise InputError(
                "predict got (observation, info); write `observation, info = env.reset()`"
            )
        rows = np.atleast_2d(observation)
        first = np.asarray(episode_start, dtype=bool)
        if rows.ndim > 2 or first.shape not in ((), (1,), (len(rows),)):
            raise InputError(
                "predict takes one observation or a batch of rows, and an episode_start for each, "
                f"not shapes {np.shape(observation)} and {first.shape}"
            )
        seen = split_observation(rows, self.scenario)
        x_m, state = self._decide(seen, np.broadcast_to(first, len(rows)), state)
        actions = to_action(x_m, self.scenario)
        return (actions if np.ndim(observation) > 1 else actions[0]), state

    def _decide(self, seen: Observation, first: Bools, state: Any) -> tuple[Floats, Any]:
        """`_place`, and the next state. A policy that remembers overrides this."""
        return self._place(seen, first), None

    def _place(self, seen: Observation, first: Bools) -> Floats:
        """Target positions, shape (B, N). `first` marks the first observation of an episode."""
        raise NotImplementedError

    def _problem(self, seen: Observation) -> Problem:
        return expected_problem(seen, self.scenario)
