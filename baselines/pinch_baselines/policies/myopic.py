"""Policies that look no further than the coming period."""

import hashlib
import math
from typing import Any

import numpy as np

from pinch_baselines.policies.base import Baseline
from pinch_baselines.policies.least_outage import MAX_SEARCHED_WAVEGUIDES, greedy_batch
from pinch_baselines.solvers.descent import Rules
from pinch_baselines.solvers.local import descend_from
from pinch_baselines.solvers.methods import solve
from pinch_gym import InputError, Observation
from pinch_gym.envs.beliefs import known_from_flags, known_from_history
from pinch_gym.radio.model import objective_us, reach_of
from pinch_gym.radio.outage import check_exact, nothing_known
from pinch_gym.radio.problem import drops_of
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.seeds import check_seed
from pinch_gym.support.threads import spread

_MAX_REMEMBERED_PERIODS = 16


class Solver(Baseline):
    """Heads for what a `solve` method finds for the observed users, whatever the speed limit."""

    def __init__(self, env: Any, method: str, options: dict[str, Any]) -> None:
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
        size = 4 * self.scenario.num_waveguides
        digests = b"".join(
            hashlib.shake_128(self._salt + x_m.tobytes() + users_m.tobytes()).digest(size)
            for x_m, users_m in zip(seen.positions_m, seen.users_m, strict=True)
        )
        words = np.frombuffer(digests, "<u4").reshape(seen.positions_m.shape)
        return np.asarray(words * (self.scenario.length_m / 2**32))


class Warm(Baseline):
    """L-BFGS from the current positions, within the distance that the antennas can cover."""

    def _place(self, seen: Observation, first: Bools) -> Floats:
        rules = Rules(reach_m=reach_of(self.scenario))
        return descend_from(self._problem(seen), seen.positions_m, rules).positions


class Greedy(Baseline):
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

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        # Numbers drawn within a half-life are more likely held than not.
        half_life = math.log(2) * self.scenario.blockage_hold_s / self.scenario.period_s
        # Noisy positions misplace each interval, and intersecting keeps the worst of the errors.
        most = 1 if self.scenario.position_noise_m else _MAX_REMEMBERED_PERIODS
        self._periods = min(1 + int(half_life), most)

    def _decide(self, seen: Observation, first: Bools, state: Any) -> tuple[Floats, Floats]:
        latest = known_from_flags(self.scenario, seen, first)
        latest[~seen.present] = np.nan
        recent = np.full((len(latest), self._periods, *latest.shape[1:]), np.nan)
        if state is not None:
            if np.shape(state) != recent.shape:
                raise InputError("state must be None, or what predict last returned for these envs")
            recent[~first, 1:] = state[~first, :-1]
            arrived = seen.present & ~first[:, None] & np.isnan(state[:, 0, :, 0, 0])
            latest[arrived] = [[0.0], [1.0]]  # a newcomer's flags are empty, not blocked
        recent[:, 0] = latest
        return self._search(seen, known_from_history(recent)), recent
