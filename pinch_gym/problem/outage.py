"""Each user's outage probability: exact where that is possible, and else by Monte Carlo."""

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.kernels.model import objective_us
from pinch_gym.kernels.outage import exact_outage_batch, sampled_outage_batch
from pinch_gym.kernels.outcomes import in_lanes, nothing_known
from pinch_gym.kernels.simd.lanes import padded
from pinch_gym.problem.problem import Problem, drops_of, rows_for
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, check_integer
from pinch_gym.support.seeds import check_seed
from pinch_gym.support.threads import spread

MAX_EXACT_WAVEGUIDES = 20  # the sum can run over 2^N outcomes
_DEFAULT_SAMPLES = 20_000
_MAX_SAMPLES = 10**9
# Rough costs in evaluations of the objective, which decide whether threads are worth starting.
_COST_OF_A_SAMPLE = 2
_COST_OF_EXACT_OUTAGE = 4


def outage_probability(
    problem: Problem, x: ArrayLike, *, samples: int | None = None, seed: int = 0
) -> Floats:
    """Return the probability that each user's instantaneous SINR misses its target.

    The result has shape (M,) or (B, M), and is 0 for an absent user. It is exact when users take
    turns, with one antenna per waveguide, no fading and no actuator error. Otherwise, or if
    `samples` is given, it is the share of that many draws (20,000 by default) made from `seed`.
    """
    x_m, is_batch = rows_for(problem, x)
    scheme = problem.scenario.scheme
    if not scheme.is_compiled:
        raise InputError(f"with {scheme}, take the outage from an env's info")
    if not scheme.runs_compiled(problem.scenario):
        raise InputError("with csi_error_db, take the outage from an env's info")
    if samples is None and has_exact_outage(problem.scenario):
        outage = outage_given(problem, x_m, None)
    else:
        samples = _DEFAULT_SAMPLES if samples is None else samples
        outage = _sampled_outage(problem, x_m, samples, seed)
    return outage if is_batch else outage[0]


def _sampled_outage(problem: Problem, x_m: Floats, samples: int, seed: int) -> Floats:
    """Return the share of Monte Carlo draws in which each user is in outage, shape (B, M)."""
    samples = check_integer("samples", samples, 1, _MAX_SAMPLES)
    seed = check_seed(seed)
    outages = np.zeros((len(x_m), problem.scenario.num_users))
    row_us = _COST_OF_A_SAMPLE * samples * objective_us(problem.scenario)
    spread(sampled_outage_batch, len(x_m), row_us, x_m, drops_of(problem), seed, samples, outages)
    return outages / samples


def has_exact_outage(scenario: Scenario) -> bool:
    """Return whether a user's SNR depends on nothing random but its own N LoS indicators."""
    if scenario.antennas_per_waveguide > 1 or scenario.rician_k_db is not None:
        return False
    if scenario.actuator_error_m > 0:
        return False
    scheme = scenario.scheme
    return scheme.runs_compiled(scenario) and not scheme.shares_slot


def outage_given(problem: Problem, x_m: Floats, intervals: Floats | None) -> Floats:
    """Return the exact outage probabilities, shape (B, M), given a belief about the held draws.

    Args:
        x_m: Checked positions, shape (B, N).
        intervals: The lower and the upper bound on each link's last draw U, shape (B, M, 2, N);
            None if nothing is known.
    """
    scenario = problem.scenario
    check_exact(scenario)
    count = len(x_m)
    beliefs = nothing_known(count) if intervals is None else in_lanes(intervals)
    outage = np.empty((count, padded(scenario.num_users)))
    row_us = _COST_OF_EXACT_OUTAGE * objective_us(scenario)
    spread(exact_outage_batch, count, row_us, x_m, drops_of(problem), beliefs, outage)
    return outage[:, : scenario.num_users].copy()


def check_exact(scenario: Scenario, most: int = MAX_EXACT_WAVEGUIDES) -> None:
    """Refuse a scenario that has no exact outage, or has over `most` waveguides."""
    if not has_exact_outage(scenario):
        can_sample = scenario.scheme.runs_compiled(scenario)
        estimate = "outage_probability uses Monte Carlo" if can_sample else "an env draws outages"
        raise InputError(
            'exact outage needs one antenna per waveguide, no fading and access="tdma", without '
            "actuator_error_m or csi_error_db; here the planner and fixed policies work, and "
            + estimate
        )
    if scenario.num_waveguides > most:
        raise InputError(
            f"exact outage sums over the links' outcomes, so here it takes num_waveguides up to "
            f"{most}, not {scenario.num_waveguides}; use fewer, or rely on an env's drawn outage"
        )
