"""How `planner` plans for any reward and controls: on the expected reward itself.

1. Its `memory` filters the users' positions, and narrows what is known of held blockage.
2. If the antennas are slow, or the reward charges for their travel, `look_ahead` plans their paths.
3. The searches of `pso` and `ao` then choose the coming period's action, with a cost on leaving
   those paths. A swarm follows the ridges of a minimum or a threshold, on which AO stalls.
"""

import functools
from collections.abc import Iterator

import numpy as np

from pinch_baselines.policies.planning.horizon import Horizon
from pinch_baselines.policies.planning.look_ahead import LookAhead, RewardOnCourse
from pinch_baselines.policies.planning.memory import Memory, recall
from pinch_baselines.policies.planning.proposals import proposed_m
from pinch_baselines.policies.planning.user_filter import VARIANCE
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
from pinch_gym import Observation, Scenario
from pinch_gym.envs.actions import action_size
from pinch_gym.envs.beliefs import known_from_history
from pinch_gym.envs.expectation.reward_model import RewardModel
from pinch_gym.envs.observation import part_of
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.task import Task
from pinch_gym.metrics import POWER_DBM
from pinch_gym.scenario import derived_scenario
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.pickling import OwnsArrays

BASE_SAMPLES = 12  # the kernels take this many at a time
# Where that many take less than this long, proportionally more are drawn, up to a limit.
_AFFORDABLE_US = 3.0
_MAX_EFFORT = 4

# A plan leaves less time for the coming period. Samples are in units of `BASE_SAMPLES`.
_AO_ALONE = Budget(samples=3, starts=2, rounds=3)
_AO_AFTER_PLAN = Budget(samples=3, starts=2, rounds=2)
_SWARM_ALONE = Swarm(particles=50, iterations=30)
_SWARM_AFTER_PLAN = Swarm(particles=20, iterations=10)
# For a reward that is not random, whose every value is cheap and whose ridges are sharp.
_EXACT_AO = Budget(samples=1, starts=3, rounds=3)
_EXACT_SWARM = Swarm(particles=50, iterations=100)
# The least power of joint beams is dear, and has no ridges.
_POWER_AO = Budget(samples=1, starts=2, rounds=3)

_NOISE_LEFT = (1.0, 0.5, 0.25)  # the shares of the position noise that filtering may leave


class RewardPlanning(OwnsArrays):
    """Plans for the env's reward. Without a horizon it looks at the coming period alone.

    `probe` is a model of this scenario with `BASE_SAMPLES` samples, which tells what a value costs.
    """

    def __init__(
        self, settings: Keywords, task: Task, probe: RewardModel, horizon: Horizon | None, seed: int
    ) -> None:
        self._scenario = scenario = probe.scenario
        self._task = task
        self._seed = seed
        self._is_exact = probe.samples == 1
        effort = min(max(int(_AFFORDABLE_US / probe.evaluation_us), 1), _MAX_EFFORT)
        self._samples = BASE_SAMPLES * effort

        self._swarm: Swarm | None
        if self._is_exact and task.paid.metric is POWER_DBM:
            budget, self._swarm = _POWER_AO, None
        elif self._is_exact:
            budget, self._swarm = _EXACT_AO, _EXACT_SWARM
        elif horizon is None:
            budget, self._swarm = _AO_ALONE, _SWARM_ALONE
        else:
            budget, self._swarm = _AO_AFTER_PLAN, _SWARM_AFTER_PLAN
        self._budget = budget._replace(samples=budget.samples * self._samples)

        self._look_ahead = None
        self._stages = 0
        if horizon is not None:
            self._look_ahead = LookAhead(
                settings, scenario, task.paid, horizon, self._samples, seed
            )
            self._stages = horizon.stages

        self._filtered_scenarios = [scenario]
        if scenario.position_noise_m:
            noises_m = scenario.position_noise_m * np.array(_NOISE_LEFT)
            self._filtered_scenarios = [
                derived_scenario(scenario, {"position_noise_m": each}) for each in noises_m.tolist()
            ]

    def decide(self, seen: Observation, first: Bools, state: object) -> tuple[Floats, Floats]:
        """Return the choices, shape (B, A), and the next state."""
        memory, seen = recall(self._scenario, seen, first, state, self._stages)
        choices = np.empty((len(first), action_size(self._scenario)))
        for scenario, rows in self._parts(memory):
            known = known_from_history(memory.intervals[rows]) if scenario.blockage_hold_s else None
            outlook = Outlook(scenario, self._task, part_of(seen, rows), known, self._seed)
            planned = []
            if self._look_ahead is not None:
                plan = self._look_ahead.plan(outlook, memory.paths_m[rows])
                memory.paths_m[rows] = plan.path_m
                outlook.make_objective = functools.partial(RewardOnCourse, plan=plan)
                planned.append(plan.first[:, None])
            choices[rows] = self._best_choices(outlook, planned)
        return choices, memory.as_state()

    def _parts(self, memory: Memory) -> Iterator[tuple[Scenario, Ints]]:
        """The envs in parts of bounded size, each with a scenario that has its remaining noise."""
        levels = np.zeros(len(memory.tracks), np.int64)
        if self._scenario.position_noise_m:
            variances_m2 = memory.tracks[..., VARIANCE]
            num_present = np.isfinite(variances_m2).sum(axis=1).clip(1)
            left_m = np.sqrt(np.nansum(variances_m2, axis=1) / num_present)
            left = left_m[:, None] / self._scenario.position_noise_m
            levels = np.abs(left - _NOISE_LEFT).argmin(axis=1)
        samples = self._budget.samples + self._stages * self._samples
        for level, scenario in enumerate(self._filtered_scenarios):
            rows = np.flatnonzero(levels == level)
            for part in in_parts(scenario, len(rows), samples):
                yield scenario, rows[part]

    def _best_choices(self, outlook: Outlook, planned: list[Floats]) -> Floats:
        """Run a swarm, then AO from the best so far, and let fresh draws choose among them all."""
        box = box_within_reach(self._scenario, outlook.seen.positions_m)
        objective = outlook.objective(self._samples)
        placements_m = [*usual_placements_m(outlook), *proposed_m(outlook, box)]
        starts = np.hstack([*planned, guessed_choices(outlook, objective, box, placements_m)])
        swarm = self._swarm
        if swarm is not None:
            starts = np.hstack([starts, swarm_best(objective, box, starts, swarm, self._seed)])
        candidates = np.hstack([starts, finalists(outlook, box, self._budget, starts)])
        if swarm is not None and self._is_exact:
            return swarm_best(objective, box, candidates, swarm, self._seed)[:, 0]
        return best_on_fresh_draws(outlook, candidates, self._budget.samples)
