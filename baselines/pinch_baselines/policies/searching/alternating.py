"""Alternating optimisation (AO) of the coming period's expected reward.

1. Several starts are scored, and the best few go on.
2. In each round these try joint moves, then coordinate descent on the positions, and then on the
   controls, until a round gains nothing.
3. The search has fitted its few draws, so the finalists are compared on more and fresh ones.
"""

from typing import NamedTuple

import numpy as np

from pinch_baselines.objectives.expected_reward import ChoiceObjective, ExpectedReward
from pinch_baselines.policies.searching.assignment import above_m, assigned_users, nearest_users
from pinch_baselines.policies.searching.blocks import Descents, control_grid, position_grid
from pinch_baselines.policies.searching.choices import Box, best_of, feasible, joined, num_controls
from pinch_baselines.policies.searching.control_rules import (
    beam_part,
    scaled,
    serving,
    sets_power,
    steered,
)
from pinch_baselines.policies.searching.joint_moves import (
    exchanges,
    handovers,
    paired_steps,
    users_worth_trying,
)
from pinch_baselines.policies.searching.outlook import Outlook
from pinch_gym import Observation, Scenario
from pinch_gym.envs.observation import part_of
from pinch_gym.kernels.model import centre_m
from pinch_gym.settings.antennas import antenna_reach_m
from pinch_gym.support.arrays import Floats, Ints

_FIRST_GAINS_DB = np.array([0.0, -7.0, -14.0, -21.0])  # on all powers of a start
_LATER_GAINS_DB = np.array([-3.0, -1.0, 1.0, 3.0])
_HANDOVERS_PER_ROUND = 2
_PAIRED_PASSES, _PAIRED_STEPS = 8, 48
_LEAST_GAIN = 1e-3  # of what a descent has gained before; a round that gains less is its last
_FRESH_SAMPLES = 4  # for each sample of the search


class Budget(NamedTuple):
    """How hard AO tries. The policy `ao` explains each."""

    samples: int
    starts: int
    rounds: int
    places: int | None = None


def best_on_fresh_draws(outlook: Outlook, candidates: Floats, searched_samples: int) -> Floats:
    """Each row's best candidate, by draws that the search for them has not met."""
    judge = outlook.objective(_FRESH_SAMPLES * searched_samples)
    return best_of(candidates, judge.cost(candidates))[0]


def finalists(outlook: Outlook, box: Box, budget: Budget, starts: Floats) -> Floats:
    """Where the descents from the best starts stood after one round and at their end; (B, C, A)."""
    objective = outlook.objective(budget.samples)
    starts = feasible(outlook.scenario, box, starts)
    costs = objective.cost(starts)
    best = costs.argsort(axis=1, kind="stable")[:, : budget.starts]
    starts = np.take_along_axis(starts, best[..., None], axis=1)
    costs = np.take_along_axis(costs, best, axis=1)

    num_rows, num_starts, size = starts.shape
    choices = starts.reshape(-1, size).copy()
    rows = np.arange(num_rows).repeat(num_starts)
    first_costs = costs.ravel()
    costs = first_costs.copy()
    is_repeat = np.diff(costs.reshape(best.shape), prepend=np.nan) == 0
    active = np.flatnonzero(~is_repeat)
    after_first_round = choices
    rng = np.random.default_rng(outlook.next_seed())
    for number in range(budget.rounds):
        if len(active) == 0:
            break
        descents = _round(outlook, objective, choices[active], rows[active], box, budget, rng)
        gains = costs[active] - descents.costs
        choices[active], costs[active] = descents.choices, descents.costs
        active = active[gains > _LEAST_GAIN * (first_costs - costs)[active]]
        if number == 0:
            after_first_round = choices.copy()
    return np.hstack([each.reshape(starts.shape) for each in (after_first_round, choices)])


def usual_placements_m(outlook: Outlook) -> list[Floats]:
    """The antennas stay, go above assigned users, or jump to the centre; each (B, N·K)."""
    scenario, seen = outlook.scenario, outlook.seen
    placements_m = [seen.positions_m, above_m(seen, assigned_users(scenario, seen))]
    if antenna_reach_m(scenario) >= scenario.length_m:
        placements_m.append(np.broadcast_to(centre_m(scenario), seen.positions_m.shape))
    return placements_m


def guessed_choices(
    outlook: Outlook, objective: ExpectedReward, box: Box, placements_m: list[Floats]
) -> Floats:
    """Each of S placements with the best first guess at its controls, shape (B, S, A)."""
    scenario = outlook.scenario
    plain = joined(np.stack(placements_m, axis=1), np.zeros(num_controls(scenario)))
    choices = feasible(scenario, box, plain)
    if sets_power(scenario):
        for choice in choices.swapaxes(0, 1):
            x_m = choice[:, : scenario.num_antennas]
            candidates = joined(x_m[:, None], first_controls(scenario, outlook.seen, x_m))
            choice[:] = best_of(candidates, objective.cost(candidates))[0]
    return choices


def first_controls(scenario: Scenario, seen: Observation, x_m: Floats) -> Floats:
    """Guesses at the controls for antennas at `x_m`, (B, N·K); shape (B, C, controls).

    They serve everybody, or one user on each waveguide, at several levels of power.
    """
    for_everybody = np.zeros((len(x_m), num_controls(scenario)))
    if not sets_power(scenario):
        return for_everybody[:, None]
    for_nearest = serving(scenario, nearest_users(scenario, seen, x_m))
    guesses = [scaled(scenario, each, _FIRST_GAINS_DB) for each in (for_everybody, for_nearest)]
    controls = np.concatenate(guesses, axis=1)
    if beam_part(scenario) is None:
        return controls
    return np.concatenate([controls, steered(scenario, seen, x_m[:, None], controls)], axis=1)


def _round(
    outlook: Outlook,
    objective: ExpectedReward,
    choices: Floats,
    rows: Ints,
    box: Box,
    budget: Budget,
    rng: np.random.Generator,
) -> Descents:
    """Improve each of some choices, shape (D, A), in its row."""
    scenario = outlook.scenario
    seen = part_of(outlook.seen, rows)
    box = Box(box.low[rows], box.high[rows])
    reach_m = antenna_reach_m(scenario)
    is_exact = objective.model.samples == 1
    grid = position_grid(scenario, min(2 * reach_m, scenario.length_m), is_exact, budget.places)

    descents = Descents(objective, choices, rows, box)
    tried = users_worth_trying(scenario, seen, reach_m)
    for _ in range(_HANDOVERS_PER_ROUND):
        moves = [handovers(scenario, seen.users_m, descents.choices, tried)]
        if reach_m >= scenario.length_m:
            moves.append(exchanges(scenario, descents.choices))
        descents.try_moves(feasible(scenario, box, np.concatenate(moves, axis=1)))
    if beam_part(scenario) is not None:
        # An antenna that moves turns the phases that the beams were made for.
        steering = _Steering(objective, outlook.seen)
        followed = Descents(steering, descents.choices, rows, box)
        followed.sweep_positions(grid)
        descents.try_moves(steering.steer(followed.choices[:, None], rows))
    descents.sweep_positions(grid)
    descents.scale_powers(_LATER_GAINS_DB)
    descents.sweep_controls(control_grid(is_exact))
    if is_exact:  # a mean over draws rounds off the ridges on which the sweeps stall
        for _ in range(_PAIRED_PASSES):
            steps = paired_steps(descents.choices, box, _PAIRED_STEPS, rng)
            descents.try_moves(feasible(scenario, box, steps))
    return descents


class _Steering(ChoiceObjective):
    """An objective in which the beams follow the positions."""

    def __init__(self, objective: ExpectedReward, seen: Observation) -> None:
        super().__init__(objective.scenario)
        self._objective = objective
        self._seen = seen

    def steer(self, choices: Floats, rows: Ints | None) -> Floats:
        targets_m, controls = np.split(choices, [self.scenario.num_antennas], axis=2)
        seen = self._seen if rows is None else part_of(self._seen, rows)
        x_m = self._objective.model.reached_m(targets_m, rows)
        return joined(targets_m, steered(self.scenario, seen, x_m, controls))

    def cost(self, candidates_m: Floats, rows: Ints | None = None) -> Floats:
        return self._objective.cost(self.steer(candidates_m, rows), rows)
