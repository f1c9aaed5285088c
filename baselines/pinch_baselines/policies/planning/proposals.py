"""Placements that are best for a stand-in objective, from which `planner` starts searches.

A stand-in is smooth or exact where the real reward is a noisy mean, so it often finds what a
search on a few draws cannot. Only the real reward decides whether its answer is used.
"""

import numpy as np

from pinch_baselines.objectives.exact_outage import EXACT_OUTAGE
from pinch_baselines.objectives.model_objective import ModelObjective
from pinch_baselines.objectives.registry import metrics_in
from pinch_baselines.policies.searching.choices import Box
from pinch_baselines.policies.searching.outlook import Outlook
from pinch_baselines.solvers.coordinate_descent import coordinate_descent
from pinch_baselines.solvers.grids import Grid
from pinch_baselines.solvers.methods import solve
from pinch_gym.envs.beliefs import expected_problem
from pinch_gym.problem.outage import has_exact_outage
from pinch_gym.scenario import derived_scenario
from pinch_gym.support.arrays import Floats

_MAX_EXACT_WAVEGUIDES = 8
_OUTAGE_GRID = Grid(places=41, zooms=3, zoom=2, max_sweeps=6, least_gain=1e-12)
_WITHOUT_FADING_OR_ERRORS = {"rician_k_db": None, "actuator_error_m": 0.0, "csi_error_db": None}


def proposed_m(outlook: Outlook, box: Box) -> list[Floats]:
    """Placements of least power and of least outage, where those mean something; each (B, N·K)."""
    scenario, seen = outlook.scenario, outlook.seen
    if scenario.scheme.shares_slot:
        return []
    least_power_m = solve(expected_problem(seen, scenario), "multistart").positions
    if scenario.num_waveguides > _MAX_EXACT_WAVEGUIDES or not _pays_for_outage(outlook):
        return [least_power_m]
    idealised = derived_scenario(scenario, _WITHOUT_FADING_OR_ERRORS)
    if not has_exact_outage(idealised):
        return [least_power_m]

    low_m, high_m = (side[:, : scenario.num_antennas] for side in box)
    mirrored_m = np.add(*scenario.antenna_bounds_m) - least_power_m
    starts_m = np.stack([seen.positions_m, least_power_m, mirrored_m]).clip(low_m, high_m)
    objective = ModelObjective(
        EXACT_OUTAGE, expected_problem(seen, idealised), belief=outlook.known
    )
    optima = coordinate_descent(
        objective, starts_m.swapaxes(0, 1), _OUTAGE_GRID, low_m=low_m, high_m=high_m
    )
    return [least_power_m, *optima.x_m.swapaxes(0, 1)]


def _pays_for_outage(outlook: Outlook) -> bool:
    """Whether the outage is part of the reward, or may be."""
    reward = outlook.task.paid
    return reward.is_own or any(metric.counts_outages for metric in metrics_in(reward))
