"""The search that takes every model: one antenna at a time, with no slope."""

import math
from typing import Any

import numpy as np

from pinch_baselines.solvers.coordinates import Grid, Trials, sweep_batch
from pinch_baselines.solvers.descent import Found, new_found
from pinch_baselines.solvers.scoring import Scoring
from pinch_baselines.solvers.solution import Solution, solution_of
from pinch_gym import Problem, Scenario
from pinch_gym.kernels.model import objective_us
from pinch_gym.problem.problem import drops_of, projected
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_integer, check_number
from pinch_gym.support.threads import spread
from pinch_gym.support.units import DB_PER_LOG_POWER

_FINEST_M = 1e-4
_ZOOM = 8


def is_rugged(scenario: Scenario) -> bool:
    """Whether the power ripples or jumps, so that its slope says little."""
    rippling = scenario.antennas_per_waveguide > 1 and not scenario.phase_alignment
    stepped = bool(scenario.obstacles) or scenario.sites_m is not None
    return rippling or stepped or not scheme_of(scenario).has_gradient


def elementwise(
    problem: Problem,
    starts_m: Floats,
    *,
    places: int | None = None,
    max_sweeps: int = 30,
    tolerance_db: float = 1e-3,
) -> Solution:
    scenario = problem.scenario
    places = (201 if is_rugged(scenario) else 41) if places is None else places
    grid = zooming_grid(scenario.length_m, check_integer("places", places, 2, 1_000_000))
    grid = grid._replace(
        max_sweeps=check_integer("max_sweeps", max_sweeps, 1, 100_000),
        least_gain=check_number("tolerance_db", tolerance_db, 0) / DB_PER_LOG_POWER,
    )
    found = sweep(problem, projected(problem, starts_m), grid)
    return solution_of(found._replace(power_dbm=problem.power_dbm(found.x_m)))


def zooming_grid(span_m: float, places: int, max_sweeps: int = 3) -> Grid:
    """A grid that ends fine enough for the phases of millimetre waves."""
    zooms = math.ceil(math.log(max(span_m / (places - 1) / _FINEST_M, 1), _ZOOM))
    return Grid(places, zooms, _ZOOM, max_sweeps, 1e-4)


def sweep(
    problem: Problem, starts_m: Floats, grid: Grid, scoring: Scoring | None = None, **given: Any
) -> Found:
    """Search from each start. `given` are the fields of `Trials` that differ from: row b is judged
    on drop b, and antennas jump to anywhere.
    """
    scenario, found, count = problem.scenario, new_found(starts_m.copy()), len(starts_m)
    samples = len(given.get("weights", [1]))
    usual: dict[str, Any] = {
        "firsts": np.arange(count, dtype=np.int64),
        "weights": np.ones(1),
        "travels_m": np.full(samples, np.inf),
        "origins_m": starts_m.copy(),
        "low_m": np.zeros(starts_m.shape),
        "high_m": np.full(starts_m.shape, scenario.length_m),
    }
    trials = Trials(**usual | given)
    tries = 2 * scenario.num_antennas * (grid.places + 2 * grid.zoom * grid.zooms) * samples
    item_us = tries * objective_us(scenario) * (1 if scoring is None else 1 + scoring.draws)
    arguments = drops_of(problem), scenario.sites_x_m, trials, grid, scoring, found
    spread(sweep_batch, count, item_us, *arguments)
    return found
