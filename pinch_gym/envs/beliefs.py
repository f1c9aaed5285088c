"""What an observation says about the coming periods, for policies that use the model.

A link is clear if its draw U ~ Uniform(0, 1) lies under its LoS probability, and a user keeps its
draws for a while. So each observed LoS indicator confines U to an interval: the belief state.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.envs.observation import Observation, part_of, split_observation
from pinch_gym.problem.outage import check_exact, outage_given
from pinch_gym.problem.problem import Problem, rows_for
from pinch_gym.scenario import Scenario
from pinch_gym.settings.users import inside
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import InputError, as_flags, as_floats, check_number

_MAX_REMEMBERED_PERIODS = 16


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
    """Each user's chance of an outage in the coming period, given the LoS indicators.

    `x` holds the antenna positions in metres, and the result has shape (M,) or (B, M).
    `episode_start` marks an observation from `reset`, after which users have not yet moved.
    """
    check_exact(scenario)
    x_m, batched = rows_for(to_problem(observation, scenario), x)
    rows = np.atleast_2d(as_floats("observation", observation))
    seen = split_observation(np.broadcast_to(rows, (len(x_m), rows.shape[1])), scenario)
    first = read_episode_start(episode_start)
    if first.shape not in ((), (len(rows),)):
        raise InputError("episode_start must be one boolean, or one for each observation")
    known = known_from_flags(scenario, seen, np.broadcast_to(first, len(x_m)))
    outage = outage_given(expected_problem(seen, scenario), x_m, known)
    return outage if batched else outage[0]


def read_episode_start(episode_start: object) -> Bools:
    """Convert a policy's `episode_start` to flags. None means that no episode starts."""
    return as_flags("episode_start", False if episode_start is None else episode_start)


def read_state(state: object, shape: tuple[int, ...]) -> Floats:
    """Check that a policy's `state` is an array of the shape that the policy returns."""
    try:
        values = as_floats("state", state)
    except InputError:
        values = None
    if values is None or values.shape != shape:
        raise InputError("state must be None, or what predict last returned for these envs")
    return values


def expected_problem(seen: Observation, scenario: Scenario, ahead_s: float = 0.0) -> Problem:
    """The `Problem` of the users and obstacles after `ahead_s` at their observed velocities."""
    return _moved_on(seen, scenario, check_number("ahead_s", ahead_s, 0))


def forecast_problem(seen: Observation, scenario: Scenario, times_s: ArrayLike) -> Problem:
    """A batch with a row for each observation and time, observation by observation."""
    count = len(seen.demand)
    repeated = part_of(seen, np.arange(count).repeat(np.size(times_s)))
    return _moved_on(repeated, scenario, np.tile(times_s, count)[:, None, None])


def _moved_on(seen: Observation, scenario: Scenario, time_s: float | Floats) -> Problem:
    users_m = inside(scenario, seen.users_m + seen.velocities_mps * time_s)
    obstacles_m = None
    if scenario.obstacles:
        obstacles_m = inside(scenario, seen.obstacles_m + seen.obstacle_velocities_mps * time_s)
    return Problem(scenario, users_m, seen.present, obstacles_m=obstacles_m)


def known_from_flags(scenario: Scenario, seen: Observation, first: Bools) -> Floats:
    """The interval that the last LoS indicators put each link's draw in, shape (B, M, 2, N).

    They were drawn before the users' last move, except in the `first` observation.
    """
    drawn_at_s = np.where(first, 0.0, -scenario.period_s)[:, None, None]
    probability = _moved_on(seen, scenario, drawn_at_s).los_probability(seen.positions_m)
    low = np.where(seen.los, 0.0, probability)
    high = np.where(seen.los, probability, 1.0)
    return np.stack([low, high], axis=2)


def remember_flags(scenario: Scenario, seen: Observation, first: Bools, state: object) -> Floats:
    """The intervals of the recent periods, (B, periods, M, 2, N), from those last returned."""
    # Draws that are younger than a half-life are more likely held than not.
    half_life = math.log(2) * scenario.blockage_hold_s / scenario.period_s
    # Noisy positions misplace each interval, and intersecting keeps the worst of the errors.
    most_periods = 1 if scenario.position_noise_m else _MAX_REMEMBERED_PERIODS
    periods = min(1 + int(half_life), most_periods)
    latest = known_from_flags(scenario, seen, first)
    latest[~seen.present] = np.nan
    recent = np.full((len(latest), periods, *latest.shape[1:]), np.nan)
    if state is not None:
        earlier = read_state(state, recent.shape)
        recent[~first, 1:] = earlier[~first, :-1]
        was_absent = np.isnan(earlier[:, 0, :, 0, 0])
        arrived = seen.present & ~first[:, None] & was_absent
        latest[arrived] = [[0.0], [1.0]]  # a newcomer's indicators are empty, not blocked
    recent[:, 0] = latest
    return recent


def known_from_history(recent: Floats) -> Floats:
    """The intervals of several periods, (B, periods, M, 2, N) and newest first, made into one.

    They are intersected back to the first that contradicts the newer ones, or is NaN: before it,
    the user held other draws. A new draw that happens to fit the old intervals goes unnoticed.
    """
    low = np.maximum.accumulate(recent[:, :, :, 0], axis=1)
    high = np.minimum.accumulate(recent[:, :, :, 1], axis=1)
    oldest = (low[:, 1:] < high[:, 1:]).all(axis=-1).sum(axis=1)
    narrowed = np.stack([low, high], axis=3)
    return np.take_along_axis(narrowed, oldest[:, None, :, None, None], axis=1)[:, 0]
