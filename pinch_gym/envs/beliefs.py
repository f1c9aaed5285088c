"""Outage probabilities under the blockage that the envs draw."""

import numpy as np
from numpy.typing import ArrayLike

from pinch_baselines._kernels.outage import outage_batch
from pinch_gym import InputError, Observation, Problem, Scenario
from pinch_gym._arrays import Bools, Floats
from pinch_gym._threads import spread

MAX_EXACT_WAVEGUIDES = 20  # the sum can run over 2^N outcomes
MAX_SEARCHED_WAVEGUIDES = 16  # a search takes thousands of such sums


def outage_probability(problem: Problem, x: ArrayLike) -> Floats:
    """The exact chance that each user's drawn SNR misses its target: shape (M,) or (B, M).

    It follows the scenario's `tx_power_dbm` and `blockage_correlation`, and is 0 for the absent.
    """
    x_m, batched = problem._rows(x)
    outage = outage_given(problem, x_m, nothing_known(len(x_m)))
    return outage if batched else outage[0]


def outage_given(problem: Problem, x_m: Floats, known: Floats) -> Floats:
    scenario = problem.scenario
    check_exact(scenario)
    outage = np.empty((len(x_m), scenario.num_users))
    spread(
        *(outage_batch, len(x_m), 4 * scenario._objective_us, x_m, problem._users, known),
        *(scenario._room, scenario._needs, outage),
    )
    return outage


def check_exact(scenario: Scenario, most: int = MAX_EXACT_WAVEGUIDES) -> None:
    if scenario.num_waveguides > most:
        raise InputError(
            f"exact outage sums over the links' outcomes, so here it takes num_waveguides up to "
            f"{most}, not {scenario.num_waveguides}; use fewer, or rely on an env's drawn outage"
        )


def nothing_known(count: int) -> Floats:
    return np.empty((count, 0, 2, 0))


def known_from_flags(scenario: Scenario, seen: Observation, first: Bools) -> Floats:
    """The interval that the last LoS flags put each link's number in, shape (B, M, 2, N).

    The flags were drawn before the users' last move, except in the `first` observation.
    """
    moved_m = seen.velocities_mps * np.where(first, 0.0, scenario.period_s)[:, None, None]
    before = Problem(scenario, inside(scenario, seen.users_m - moved_m))
    p = before.los_probability(seen.positions_m)
    return np.stack([np.where(seen.los, 0.0, p), np.where(seen.los, p, 1.0)], axis=2)


def known_from_history(recent: Floats) -> Floats:
    """The intervals of several periods, (B, periods, M, 2, N) and newest first, made into one.

    They are intersected back to the first that contradicts the newer ones, or is NaN: before it,
    the user held other numbers. A new draw that happens to fit the old flags goes unnoticed.
    """
    low = np.maximum.accumulate(recent[:, :, :, 0], axis=1)
    high = np.minimum.accumulate(recent[:, :, :, 1], axis=1)
    oldest = (low[:, 1:] < high[:, 1:]).all(axis=-1).sum(axis=1)
    narrowed = np.stack([low, high], axis=3)
    return np.take_along_axis(narrowed, oldest[:, None, :, None, None], axis=1)[:, 0]


def inside(scenario: Scenario, users_m: Floats) -> Floats:
    """Estimated user positions, moved to the nearest point of the area."""
    half_m = scenario.width_m / 2
    return users_m.clip((0, -half_m), (scenario.length_m, half_m))
