"""Searching for the constant choice of the greatest mean reward over sampled situations."""

import numpy as np

from pinch_baselines.objectives.expected_reward import LongRunReward
from pinch_baselines.policies.searching.blocks import Descents
from pinch_baselines.policies.searching.choices import (
    Box,
    feasible,
    joined,
    num_controls,
    whole_box,
)
from pinch_baselines.policies.searching.joint_moves import exchanges
from pinch_baselines.solvers.grids import Grid
from pinch_gym import Observation, Scenario
from pinch_gym.envs.expectation.reward_model import RewardModel
from pinch_gym.envs.observation import part_of
from pinch_gym.envs.task import Task
from pinch_gym.kernels.model import centre_m
from pinch_gym.support.arrays import Floats

_SAMPLES = 4  # in each situation
# As many situations are used as make a candidate take about this long, within the limits.
_CANDIDATE_US = 3000.0
_MIN_SITUATIONS, _MAX_SITUATIONS = 128, 2048
_ZIGZAG = (0.3, 0.7)  # of an antenna's share of the span, on every other waveguide
_RANDOM_STARTS = 5
_STARTS_BY_ROUND = (3, 1)  # the best go on
_GAINS_DB = np.array([-30.0, -20.0, -10.0, -5.0, 5.0])
# Coarse, since a mean over many situations is smooth and each of its values is dear.
_POSITION_GRID = Grid(places=9, zooms=3, zoom=2, max_sweeps=1)
_CONTROL_GRID = Grid(places=5, zooms=4, zoom=2, max_sweeps=1)


def best_constant_choices(scenario: Scenario, task: Task, seen: Observation, seed: int) -> Floats:
    """Choices that are locally best on average over observations, shape (C, A)."""
    objective = LongRunReward(_model(scenario, task, seen, seed))
    box = whole_box(scenario)
    choices = feasible(
        scenario, box, joined(_starts_m(scenario, seed), np.zeros(num_controls(scenario)))
    )
    descents = _descents(objective, choices, box)
    descents.scale_powers(_GAINS_DB)
    found = []
    for count in _STARTS_BY_ROUND:
        descents = _descents(objective, descents.choices[descents.costs.argsort()[:count]], box)
        descents.sweep_controls(_CONTROL_GRID)
        descents.try_moves(feasible(scenario, box, exchanges(scenario, descents.choices)))
        descents.sweep_positions(_POSITION_GRID)
        found.append(descents.choices)
    return np.concatenate(found)


def zigzags_m(scenario: Scenario) -> Floats:
    """Two placements with neighbouring waveguides' antennas on opposite sides, shape (2, N·K)."""
    count = scenario.antennas_per_waveguide
    waveguides, antennas = np.divmod(np.arange(scenario.num_antennas), count)
    offsets = np.array(_ZIGZAG)[[waveguides % 2, 1 - waveguides % 2]]
    low_m, high_m = scenario.antenna_bounds_m
    return np.asarray(low_m + (high_m - low_m) * (antennas + offsets) / count)


def _starts_m(scenario: Scenario, seed: int) -> Floats:
    shape = _RANDOM_STARTS, scenario.num_antennas
    drawn_m = np.random.default_rng(seed).uniform(*scenario.antenna_bounds_m, shape)
    return np.vstack([centre_m(scenario), zigzags_m(scenario), drawn_m])


def _model(scenario: Scenario, task: Task, seen: Observation, seed: int) -> RewardModel:
    """The model of as many evenly picked observations as can be afforded."""
    one = RewardModel(scenario, task, part_of(seen, slice(1)), samples=_SAMPLES)
    count = min(max(int(_CANDIDATE_US / one.evaluation_us), _MIN_SITUATIONS), _MAX_SITUATIONS)
    rows = np.unique(np.linspace(0, len(seen.demand) - 1, count).astype(np.int64))
    picked = part_of(seen, rows)
    return RewardModel(scenario, task, picked, samples=_SAMPLES, seed=seed, independent=True)


def _descents(objective: LongRunReward, choices: Floats, box: Box) -> Descents:
    boxes = Box(*(np.broadcast_to(side, choices.shape) for side in box))
    return Descents(objective, choices, np.zeros(len(choices), np.int64), boxes)
