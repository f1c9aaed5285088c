"""Choices, and the boxes that searches keep them in.

A choice is an action with its targets in metres: N·K positions, then any controls in [−1, 1].
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_gym import Problem, Scenario
from pinch_gym.envs.actions import action_size
from pinch_gym.problem.problem import projected
from pinch_gym.settings.antennas import antenna_reach_m
from pinch_gym.support.arrays import Floats


class Box(NamedTuple):
    """The least and the greatest value of each part of a choice, shape (A,) or (B, A)."""

    low: Floats
    high: Floats


def num_controls(scenario: Scenario) -> int:
    """How many values of a choice follow the positions."""
    return action_size(scenario) - scenario.num_antennas


def joined(x_m: Floats, controls: Floats) -> Floats:
    """The choices of these positions and controls, whose leading axes broadcast."""
    leading = np.broadcast_shapes(x_m.shape[:-1], controls.shape[:-1])
    choices = np.empty((*leading, x_m.shape[-1] + controls.shape[-1]))
    choices[..., : x_m.shape[-1]] = x_m
    choices[..., x_m.shape[-1] :] = controls
    return choices


def whole_box(scenario: Scenario) -> Box:
    """All that the waveguides and the controls allow, shape (A,)."""
    low_m, high_m = scenario.antenna_bounds_m
    ones = np.ones(num_controls(scenario))
    return Box(joined(low_m, -ones), joined(high_m, ones))


def box_between(scenario: Scenario, low_m: Floats, high_m: Floats) -> Box:
    """The choices whose positions lie between these, shape (B, N·K), and on the waveguides."""
    first_m, last_m = scenario.antenna_bounds_m
    ones = np.ones(num_controls(scenario))
    low = joined(low_m.clip(first_m, last_m), -ones)
    high = joined(high_m.clip(first_m, last_m), ones)
    return Box(low, high)


def box_within_reach(scenario: Scenario, x_m: Floats) -> Box:
    """The choices that differ in the coming period, for antennas at `x_m`, shape (B, N·K)."""
    # An antenna may head for a site that it cannot reach yet.
    reach_m = antenna_reach_m(scenario) if scenario.sites_m is None else math.inf
    return box_between(scenario, x_m - reach_m, x_m + reach_m)


def feasible(scenario: Scenario, box: Box, candidates: Floats) -> Floats:
    """Move candidates, (..., A), into the box, and then into order, apart and onto any sites."""
    choices = candidates.clip(box.low[..., None, :], box.high[..., None, :])
    if scenario.antennas_per_waveguide > 1 or scenario.sites_m is not None:
        x_m = choices[..., : scenario.num_antennas]
        any_problem = Problem(scenario, np.zeros((scenario.num_users, 2)))
        x_m[...] = projected(any_problem, x_m.reshape(-1, scenario.num_antennas)).reshape(x_m.shape)
    return choices


def best_of(candidates: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """Each row's first candidate of least cost, and that cost, from (B, C, ...) and (B, C)."""
    rows = np.arange(len(costs))
    best = costs.argmin(axis=1)
    return candidates[rows, best], costs[rows, best]
