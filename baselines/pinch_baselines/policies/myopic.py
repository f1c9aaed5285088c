"""Policies that look no further than the coming period."""

import hashlib
from typing import Any

import numpy as np

from pinch_baselines.policies.base import Baseline, Stepping
from pinch_baselines.policies.least_outage import MAX_SEARCHED_WAVEGUIDES, greedy_batch
from pinch_baselines.solvers.descent import Rules
from pinch_baselines.solvers.local import descend_from
from pinch_baselines.solvers.methods import solve
from pinch_gym import Observation
from pinch_gym.envs.beliefs import known_from_history, remember_flags
from pinch_gym.kernels.model import objective_us
from pinch_gym.kernels.outcomes import in_lanes, nothing_known
from pinch_gym.problem.outage import check_exact
from pinch_gym.problem.problem import check_smooth, drops_of
from pinch_gym.settings.antennas import reach_of
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.seeds import check_seed
from pinch_gym.support.threads import spread


class Solver(Baseline):
    """Heads for what a `solve` method finds for the observed users, whatever the speed limit."""

    def __init__(self, env: Any, method: Any, options: dict[str, Any]) -> None:
        super().__init__(env)
        self._method, self._options = method, options

    def _place(self, seen: Observation, first: Bools) -> Floats:
        return solve(self._problem(seen), self._method, **self._options).positions


class Random(Baseline):
    """New uniform targets in every period."""

    def __init__(self, env: Any, *, seed: int = 0) -> None:
        super().__init__(env)
        self._salt = check_seed(seed).to_bytes(4)

    def _place(self, seen: Observation, first: Bools) -> Floats:
        # Hashing the observation, in place of a generator, keeps results apart from batching.
        size = 4 * self.scenario.num_antennas
        digests = b"".join(
            hashlib.shake_128(self._salt + x_m.tobytes() + users_m.tobytes()).digest(size)
            for x_m, users_m in zip(seen.positions_m, seen.users_m, strict=True)
        )
        words = np.frombuffer(digests, "<u4").reshape(seen.positions_m.shape)
        return np.asarray(words * (self.scenario.length_m / 2**32))


class Warm(Stepping):
    """L-BFGS from the current positions, within the distance that the antennas can cover."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        check_smooth(self.scenario, "warm", "planner or elementwise")

    def _place(self, seen: Observation, first: Bools) -> Floats:
        rules = Rules(reach_m=reach_of(self.scenario))
        return descend_from(self._problem(seen), seen.positions_m, rules).positions


class Greedy(Stepping):
    """The placement within reach of least expected outage."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        check_exact(self.scenario, MAX_SEARCHED_WAVEGUIDES)

    def _place(self, seen: Observation, first: Bools) -> Floats:
        return self._search(seen, nothing_known(len(first)))

    def _search(self, seen: Observation, known: Floats) -> Floats:
        scenario, problem, x_m = self.scenario, self._problem(seen), seen.positions_m.copy()
        least_power_m = solve(problem, "multistart").positions
        starts_m = np.stack([x_m, least_power_m, scenario.length_m - least_power_m], axis=1)
        item_us = 5000 * objective_us(scenario)
        spread(greedy_batch, len(x_m), item_us, x_m, starts_m, drops_of(problem), known)
        return x_m


class GreedyLos(Greedy):
    """`Greedy`, with the expectation conditioned on the LoS flags.

    Its state is what the recent flags said of each link's number: (B, periods, M, 2, N), newest
    first. Given no state, it has only the flags in the observation.
    """

    def _decide(self, seen: Observation, first: Bools, state: Any) -> tuple[Floats, Floats]:
        recent = remember_flags(self.scenario, seen, first, state)
        return self._search(seen, in_lanes(known_from_history(recent))), recent
