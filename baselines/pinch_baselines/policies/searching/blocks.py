"""Improving one block of a choice, its positions or its controls, while the other is held."""

import math

import numpy as np

from pinch_baselines.objectives.expected_reward import ChoiceObjective
from pinch_baselines.objectives.objective import Objective
from pinch_baselines.policies.searching.choices import Box, best_of, joined
from pinch_baselines.policies.searching.control_rules import scaled, sets_power
from pinch_baselines.policies.searching.outlook import has_ripple
from pinch_baselines.solvers.coordinate_descent import (
    LocalOptima,
    coordinate_descent,
    descend_on_controls,
)
from pinch_baselines.solvers.grids import Grid
from pinch_gym import Scenario
from pinch_gym.settings.antennas import wavelength_m
from pinch_gym.support.arrays import Floats, Ints

# Without ripple, the mean reward changes over distances like the waveguides' height.
_STEPS_PER_HEIGHT = 3
_MIN_PLACES, _MAX_PLACES = 5, 21
_RIPPLE_PLACES, _EXACT_RIPPLE_PLACES = 41, 101  # each meets the ripple at a random phase
_RIPPLE_ZOOM = 6
_STEPS_PER_WAVELENGTH = 30
_CONTROL_PLACES = 9  # for powers, 10 dB apart
# Finer grids would only fit the noise of a few draws.
_NOISY_ZOOMS, _NOISY_CONTROL_ZOOMS = 1, 3
_EXACT_ZOOMS = 6


def position_grid(scenario: Scenario, span_m: float, is_exact: bool, places: int | None) -> Grid:
    """One sweep over positions that lie within a span, as fine as the reward can tell apart."""
    if has_ripple(scenario):
        places = places or (_EXACT_RIPPLE_PLACES if is_exact else _RIPPLE_PLACES)
        too_coarse = span_m / (places - 1) * _STEPS_PER_WAVELENGTH / wavelength_m(scenario)
        zooms = math.ceil(math.log(max(too_coarse, 1), _RIPPLE_ZOOM))
        return Grid(places, zooms, _RIPPLE_ZOOM, max_sweeps=1)
    if places is None:
        steps = 2 * math.ceil(span_m / 2 * _STEPS_PER_HEIGHT / scenario.height_m)
        places = min(max(steps + 1, _MIN_PLACES), _MAX_PLACES)
    return Grid(places, _EXACT_ZOOMS if is_exact else _NOISY_ZOOMS, zoom=2, max_sweeps=1)


def control_grid(is_exact: bool) -> Grid:
    """One sweep over the controls."""
    zooms = _EXACT_ZOOMS if is_exact else _NOISY_CONTROL_ZOOMS
    return Grid(_CONTROL_PLACES, zooms, zoom=2, max_sweeps=1)


class _Block(Objective):
    """An objective as a function of one part of each row's choice."""

    def __init__(self, whole: ChoiceObjective, rows: Ints, choices: Floats, part: slice) -> None:
        super().__init__(whole.scenario)
        self._whole = whole
        self._rows = rows
        self._choices = choices
        self._part = part

    def cost(self, candidates_m: Floats) -> Floats:
        choices = self._choices[:, None].repeat(candidates_m.shape[1], axis=1)
        choices[..., self._part] = candidates_m
        return self._whole.cost(choices, self._rows)


class Descents:
    """D choices that are improved side by side, each in one of an objective's rows.

    Attributes:
        choices: The best so far, shape (D, A).
        costs: Theirs, shape (D,).
        rows: The objective's row for each, shape (D,).
    """

    def __init__(self, objective: ChoiceObjective, choices: Floats, rows: Ints, box: Box) -> None:
        """`box` has a row for each choice."""
        self.choices = choices.copy()
        self.rows = rows
        self.costs = objective.cost(choices[:, None], rows)[:, 0]
        self._objective = objective
        self._box = box
        self._num_antennas = objective.scenario.num_antennas

    def try_moves(self, candidates: Floats) -> None:
        """Take the best of each one's candidates, shape (D, C, A), where that is a gain."""
        if candidates.shape[1] > 0:
            best, costs = best_of(candidates, self._objective.cost(candidates, self.rows))
            is_gain = costs < self.costs
            self.choices[is_gain] = best[is_gain]
            self.costs[is_gain] = costs[is_gain]

    def scale_powers(self, gains_db: Floats) -> None:
        """Try to change all powers together by each of these gains."""
        scenario = self._objective.scenario
        if sets_power(scenario):
            x_m, controls = np.hsplit(self.choices, [self._num_antennas])
            self.try_moves(joined(x_m[:, None], scaled(scenario, controls, gains_db)))

    def sweep_positions(self, grid: Grid) -> None:
        """Coordinate descent on the positions."""
        part = slice(self._num_antennas)
        block = _Block(self._objective, self.rows, self.choices, part)
        low_m, high_m = self._box.low[:, part], self._box.high[:, part]
        starts_m = self.choices[:, None, part]
        self._take(part, coordinate_descent(block, starts_m, grid, low_m=low_m, high_m=high_m))

    def sweep_controls(self, grid: Grid) -> None:
        """Coordinate descent on the controls."""
        if self.choices.shape[1] > self._num_antennas:
            part = slice(self._num_antennas, None)
            block = _Block(self._objective, self.rows, self.choices, part)
            self._take(part, descend_on_controls(block, self.choices[:, None, part], grid))

    def _take(self, part: slice, optima: LocalOptima) -> None:
        self.choices[:, part] = optima.x_m[:, 0]
        self.costs = optima.cost[:, 0]
