"""Each user's chance of an outage: exact where that is possible, and else by Monte Carlo."""

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.kernels.model import objective_us
from pinch_gym.kernels.outage import exact_outage_batch, sampled_outage_batch
from pinch_gym.kernels.outcomes import in_lanes, nothing_known
from pinch_gym.kernels.simd.lanes import padded
from pinch_gym.problem.problem import Problem, drops_of, rows_for
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, check_integer
from pinch_gym.support.seeds import check_seed
from pinch_gym.support.threads import spread

MAX_EXACT_WAVEGUIDES = 20  # the sum can run over 2^N outcomes
_SAMPLES = 20_000


def outage_probability(
    problem: Problem, x: ArrayLike, *, samples: int | None = None, seed: int = 0
) -> Floats:
    """The chance that each user's drawn SINR misses its target: shape (M,) or (B, M); 0 if absent.

    It is exact when users take turns, with one antenna per waveguide and no fading. Otherwise, or
    if `samples` is given, it is the share of that many draws (20,000 by default) made from `seed`.
    """
    (x_m, batched), scenario = rows_for(problem, x), problem.scenario
    if not scheme_of(scenario).is_compiled:
        raise InputError("with an access function of your own, take the outage from an env's info")
    if samples is None and has_exact_outage(scenario):
        outage = outage_given(problem, x_m, None)
    else:
        count = check_integer("samples", _SAMPLES if samples is None else samples, 1, 10**9)
        outage = np.zeros((len(x_m), scenario.num_users))
        arguments = x_m, drops_of(problem), check_seed(seed), count, outage
        spread(sampled_outage_batch, len(x_m), 2 * count * objective_us(scenario), *arguments)
        outage /= count
    return outage if batched else outage[0]


def has_exact_outage(scenario: Scenario) -> bool:
    one = scenario.antennas_per_waveguide == 1
    return (
        one
        and scenario.rician_k_db is None
        and not scheme_of(scenario).shares_slot
        and scheme_of(scenario).is_compiled
    )


def outage_given(problem: Problem, x_m: Floats, intervals: Floats | None) -> Floats:
    """`intervals`, shape (B, M, 2, N), hold each link's number U."""
    scenario, count = problem.scenario, len(x_m)
    check_exact(scenario)
    known = nothing_known(count) if intervals is None else in_lanes(intervals)
    outage = np.empty((count, padded(scenario.num_users)))
    spread(
        exact_outage_batch, count, 4 * objective_us(scenario), x_m, drops_of(problem), known, outage
    )
    return outage[:, : scenario.num_users].copy()


def check_exact(scenario: Scenario, most: int = MAX_EXACT_WAVEGUIDES) -> None:
    if not has_exact_outage(scenario):
        raise InputError(
            'exact outage needs one antenna per waveguide, no fading and access="tdma"; here the '
            "planner and fixed policies work, and outage_probability uses Monte Carlo"
        )
    if scenario.num_waveguides > most:
        raise InputError(
            f"exact outage sums over the links' outcomes, so here it takes num_waveguides up to "
            f"{most}, not {scenario.num_waveguides}; use fewer, or rely on an env's drawn outage"
        )
