"""What an observation says about the coming periods: the means by which policies use the model."""

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.envs.observation import Observation, split_observation
from pinch_gym.radio.outage import outage_given
from pinch_gym.radio.problem import Problem, rows_for
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import InputError, check_number
from pinch_gym.support.floor import inside


def to_problem(observation: ArrayLike, scenario: Scenario, ahead_s: float = 0.0) -> Problem:
    """The `Problem` of the observed users, or of their forecast `ahead_s` seconds on.

    A batch of observations gives a batch of problems.
    """
    return expected_problem(split_observation(observation, scenario), scenario, ahead_s)


def forecast_users(observation: ArrayLike, scenario: Scenario, ahead_s: float) -> Floats:
    """Where users will be who keep their velocity and stop at walls: (M, 2) or (B, M, 2) metres."""
    return to_problem(observation, scenario, ahead_s).users


def outage_given_flags(
    observation: ArrayLike, scenario: Scenario, x: ArrayLike, episode_start: ArrayLike = False
) -> Floats:
    """Each user's chance of an outage in the coming period, given the observed LoS flags.

    `x` holds the antenna positions in metres, and the result has shape (M,) or (B, M).
    `episode_start` marks an observation from `reset`, after which users have not yet moved.
    """
    x_m, batched = rows_for(to_problem(observation, scenario), x)
    rows = np.atleast_2d(np.asarray(observation))
    seen = split_observation(np.broadcast_to(rows, (len(x_m), rows.shape[1])), scenario)
    if np.shape(episode_start) not in ((), (len(rows),)):
        raise InputError("episode_start must be one boolean, or one for each observation")
    known = known_from_flags(scenario, seen, np.broadcast_to(episode_start, len(x_m)) != 0)
    outage = outage_given(expected_problem(seen, scenario), x_m, known)
    return outage if batched else outage[0]


def expected_problem(seen: Observation, scenario: Scenario, ahead_s: float = 0.0) -> Problem:
    moved_m = seen.velocities_mps * check_number("ahead_s", ahead_s, 0)
    return Problem(scenario, inside(scenario, seen.users_m + moved_m), seen.present)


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
