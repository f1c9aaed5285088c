"""Policies that look no further than the coming period."""

import hashlib
from typing import Any

import numpy as np

from pinch_baselines.objectives.exact_outage import EXACT_OUTAGE, MAX_SEARCHED_WAVEGUIDES
from pinch_baselines.objectives.model_objective import ModelObjective
from pinch_baselines.policies.base import Baseline, WithinReach
from pinch_baselines.policies.searching.choices import whole_box
from pinch_baselines.solvers.coordinate_descent import coordinate_descent
from pinch_baselines.solvers.descent_state import DescentOptions
from pinch_baselines.solvers.grids import Grid
from pinch_baselines.solvers.local import descend_from
from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.multistart import multistart
from pinch_baselines.solvers.own import OwnSolver
from pinch_gym import Observation
from pinch_gym.envs.actions import action_size
from pinch_gym.envs.beliefs import known_from_history, remember_flags
from pinch_gym.kernels.model import centre_m
from pinch_gym.problem.outage import check_exact
from pinch_gym.problem.problem import check_smooth
from pinch_gym.settings.antennas import antenna_reach_m
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.seeds import check_seed

_OUTAGE_ROUNDING = 1e-12  # outages that differ by less are equal
_GREEDY_GRID = Grid(
    places=41,
    zooms=3,
    zoom=2,
    max_sweeps=12,
    coarse_to_fine=True,
    until_settled=True,
    least_move_gain=_OUTAGE_ROUNDING,
    least_move_steps=1e-12,
)


class Solver(Baseline):
    """Heads for what a `solve` method finds for the observed users, whatever the speed limit."""

    def __init__(self, env: object, method: str | OwnSolver, options: dict[str, Any]) -> None:
        super().__init__(env)
        self._method = method
        self._options = options
        if options.get("objective") is not None:
            self.optimises_instead = "an objective of your own"
        elif isinstance(method, str) and method != "center":  # a user's solver may aim at anything
            self._minimises_the_power()

    def _place(self, seen: Observation, first: Bools) -> Floats:
        return solve(self._problem(seen), self._method, **self._options).positions


class Random(Baseline):
    """New uniform targets and controls in every period."""

    def __init__(self, env: object, *, seed: int = 0) -> None:
        super().__init__(env)
        self._salt = check_seed(seed).to_bytes(4)

    def _place(self, seen: Observation, first: Bools) -> Floats:
        # Hashing the observation, in place of a generator, keeps results independent of batching.
        num_bytes = 4 * action_size(self.scenario)
        digests = b"".join(
            hashlib.shake_128(self._salt + x_m.tobytes() + users_m.tobytes()).digest(num_bytes)
            for x_m, users_m in zip(seen.positions_m, seen.users_m, strict=True)
        )
        uniform_integers = np.frombuffer(digests, "<u4").reshape(len(first), num_bytes // 4)
        low, high = whole_box(self.scenario)
        return np.asarray(low + uniform_integers * ((high - low) / 2**32))


class Warm(WithinReach):
    """L-BFGS from the current positions, within the distance that the antennas can cover."""

    def __init__(self, env: object) -> None:
        super().__init__(env)
        check_smooth(self.scenario, "warm", "planner or elementwise")
        self._minimises_the_power()

    def _place(self, seen: Observation, first: Bools) -> Floats:
        options = DescentOptions(reach_m=antenna_reach_m(self.scenario))
        return descend_from(self._problem(seen), seen.positions_m, options).positions


class Greedy(WithinReach):
    """The placement within reach of least expected outage."""

    decision_us = 500

    def __init__(self, env: object) -> None:
        super().__init__(env)
        check_exact(self.scenario, MAX_SEARCHED_WAVEGUIDES)
        self._centre_m = centre_m(self.scenario)
        if not self._task.paid.metric.counts_outages:
            self.optimises_instead = "the outage"

    def _place(self, seen: Observation, first: Bools) -> Floats:
        return self._search(seen, None)

    def _search(self, seen: Observation, belief: Floats | None) -> Floats:
        """Descend from where the antennas are, from the least power, and from its mirror image."""
        first_m, last_m = self.scenario.antenna_bounds_m
        reach_m = antenna_reach_m(self.scenario)
        problem = self._problem(seen)
        low_m = np.maximum(seen.positions_m - reach_m, first_m)
        high_m = np.minimum(seen.positions_m + reach_m, last_m)
        centres_m = self._centre_m[None].repeat(len(low_m), axis=0)
        least_power_m = multistart(problem, centres_m).positions
        starts_m = np.array([seen.positions_m, least_power_m, first_m + last_m - least_power_m])
        starts_m = np.minimum(np.maximum(starts_m, low_m), high_m).swapaxes(0, 1)
        objective = ModelObjective(EXACT_OUTAGE, problem, belief=belief)
        optima = coordinate_descent(objective, starts_m, _GREEDY_GRID, low_m=low_m, high_m=high_m)
        return optima.best_m(_OUTAGE_ROUNDING)


class GreedyLos(Greedy):
    """`Greedy`, with the expectation conditioned on the observed LoS indicators.

    Its state holds the interval that each recent period's LoS indicator left for a link's blockage
    draw: (B, periods, M, 2, N), newest first. Given no state, it has only the observation's.
    """

    def _decide(self, seen: Observation, first: Bools, state: object) -> tuple[Floats, Floats]:
        recent = remember_flags(self.scenario, seen, first, state)
        return self._search(seen, known_from_history(recent)), recent
