"""The policies `ao` and `pso`, which optimise the coming period's expected reward."""

import numpy as np

from pinch_baselines.policies.base import Baseline
from pinch_baselines.policies.searching.alternating import (
    Budget,
    best_on_fresh_draws,
    finalists,
    guessed_choices,
    usual_placements_m,
)
from pinch_baselines.policies.searching.choices import box_within_reach
from pinch_baselines.policies.searching.outlook import Outlook, in_parts
from pinch_baselines.policies.searching.swarm import Swarm, swarm_best
from pinch_gym import Observation
from pinch_gym.envs.actions import action_size
from pinch_gym.envs.beliefs import known_from_flags
from pinch_gym.envs.expectation.reward_model import check_samples
from pinch_gym.envs.observation import part_of
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import check_integer
from pinch_gym.support.seeds import check_seed

_MAX_COUNT = 10_000  # of starts, rounds, places, particles or iterations
# The swarm's iterations where the reward is not random, and where each value takes many draws.
_EXACT_ITERATIONS, _SAMPLED_ITERATIONS = 100, 30


class _Optimiser(Baseline):
    """Chooses by `expected_reward` alone: it looks one period ahead, and remembers nothing."""

    decision_us = 5000

    def __init__(self, env: object, samples: int, seed: int) -> None:
        super().__init__(env)
        self._samples = check_samples(self.scenario, samples)
        self._seed = check_seed(seed)

    def _place(self, seen: Observation, first: Bools) -> Floats:
        scenario = self.scenario
        choices = np.empty((len(first), action_size(scenario)))
        for rows in in_parts(scenario, len(first), self._samples):
            part = part_of(seen, rows)
            known = None
            if scenario.blockage_hold_s:
                known = known_from_flags(scenario, part, first[rows])
            choices[rows] = self._search(Outlook(scenario, self._task, part, known, self._seed))
        return choices

    def _search(self, outlook: Outlook) -> Floats:
        """Return a choice for each observation, shape (B, A)."""
        raise NotImplementedError


class Ao(_Optimiser):
    """Alternating optimisation: coordinate descent on the positions, then on the controls.

    Args:
        samples: The draws of the period that a candidate is scored on, if the reward is random.
        starts: How many descents it runs, from the best of its first guesses, and then at random.
        rounds: How often a descent alternates at most.
        places: The points of an antenna's coarsest grid. By default that suits the scenario.
        seed: Picks the draws.
    """

    def __init__(
        self,
        env: object,
        *,
        samples: int = 24,
        starts: int = 2,
        rounds: int = 3,
        places: int | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__(env, samples, seed)
        self._budget = Budget(
            self._samples,
            check_integer("starts", starts, 1, _MAX_COUNT),
            check_integer("rounds", rounds, 1, _MAX_COUNT),
            None if places is None else check_integer("places", places, 2, _MAX_COUNT),
        )

    def _search(self, outlook: Outlook) -> Floats:
        box = box_within_reach(self.scenario, outlook.seen.positions_m)
        objective = outlook.objective(self._samples)
        placements_m = usual_placements_m(outlook)
        rng = np.random.default_rng(self._seed)
        while len(placements_m) < self._budget.starts:
            drawn = box.low + (box.high - box.low) * rng.random(box.low.shape[1])
            placements_m.append(drawn[:, : self.scenario.num_antennas])
        starts = guessed_choices(outlook, objective, box, placements_m)
        candidates = np.hstack([starts, finalists(outlook, box, self._budget, starts)])
        return best_on_fresh_draws(outlook, candidates, self._samples)


class Pso(_Optimiser):
    """Particle swarm optimisation of the whole action. A few particles start where `ao` does.

    Args:
        particles: The size of the swarm.
        iterations: How often each particle moves: by default 100, or 30 if the reward is random.
        samples: The draws of the period that a particle is scored on, if the reward is random.
        seed: Picks the draws and the swarm's random numbers.
    """

    def __init__(
        self,
        env: object,
        *,
        particles: int = 50,
        iterations: int | None = None,
        samples: int = 12,
        seed: int = 0,
    ) -> None:
        super().__init__(env, samples, seed)
        self._particles = check_integer("particles", particles, 1, _MAX_COUNT)
        self._iterations = iterations
        if iterations is not None:
            self._iterations = check_integer("iterations", iterations, 1, _MAX_COUNT)

    def _search(self, outlook: Outlook) -> Floats:
        box = box_within_reach(self.scenario, outlook.seen.positions_m)
        objective = outlook.objective(self._samples)
        usual = _EXACT_ITERATIONS if objective.model.samples == 1 else _SAMPLED_ITERATIONS
        swarm = Swarm(self._particles, self._iterations or usual)
        starts = guessed_choices(outlook, objective, box, usual_placements_m(outlook))
        candidates = np.hstack([starts, swarm_best(objective, box, starts, swarm, self._seed)])
        return best_on_fresh_draws(outlook, candidates, self._samples)
