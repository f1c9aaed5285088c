"""Moves that change several parts of a choice at once, which coordinate descent cannot.

An antenna gains nothing by going to a user who has no power, and that user gains nothing from
power while no antenna is near. A handover does both.
"""

import numpy as np

from pinch_baselines.policies.searching.assignment import is_wanted, squared_distances_m2
from pinch_baselines.policies.searching.choices import Box
from pinch_baselines.policies.searching.control_rules import NO_POWER, power_part
from pinch_gym import Observation, Scenario
from pinch_gym.support.arrays import Floats, Ints

_MAX_USERS_PER_ANTENNA = 6
_FAR_M2 = 1e30
_STEP_EXPONENTS = (-3.0, -0.7)  # of 10; a step's size as a share of the box


def users_worth_trying(scenario: Scenario, seen: Observation, reach_m: float) -> Ints:
    """The few users whom each antenna can get nearest to within a reach, shape (B, N·K, U)."""
    along_m = np.abs(seen.positions_m[..., None] - seen.users_m[:, None, :, 0])
    distances_m2 = squared_distances_m2(scenario, seen.users_m, (along_m - reach_m).clip(0))
    distances_m2 += _FAR_M2 * ~is_wanted(scenario, seen)[:, None]
    return distances_m2.argsort(axis=2, kind="stable")[..., :_MAX_USERS_PER_ANTENNA]


def handed_over(
    scenario: Scenario, users_m: Floats, choices: Floats, antennas: Ints, users: Ints
) -> Floats:
    """The controls after an antenna has left its user for another: the two trade their powers.

    Args:
        users_m: Shape (B, M, 2).
        choices: Before the handover, shape (B, A).
        antennas: The antenna of each of C handovers, shape (C,).
        users: Its new user, shape (B, C).

    Returns:
        Shape (B, C, controls).
    """
    num_antennas = scenario.num_antennas
    controls = choices[:, None, num_antennas:].repeat(len(antennas), axis=1)
    part = power_part(scenario)
    if part is None:
        return controls
    powers = choices[:, num_antennas:][:, part]
    along_m = choices[:, :num_antennas, None] - users_m[:, None, :, 0]
    distances_m2 = squared_distances_m2(scenario, users_m, along_m)
    left = (distances_m2 + _FAR_M2 * (powers == NO_POWER)[:, None]).argmin(axis=2)[:, antennas]
    rows, moves = np.indices(users.shape)
    controls[rows, moves, part.start + users] = powers[rows, left]
    controls[rows, moves, part.start + left] = powers[rows, users]
    return controls


def handovers(scenario: Scenario, users_m: Floats, choices: Floats, tried: Ints) -> Floats:
    """Choices, (B, A), with each antenna sent to each of its `tried` users; shape (B, C, A)."""
    num_antennas = scenario.num_antennas
    antennas = np.arange(num_antennas).repeat(tried.shape[2])
    users = tried.reshape(len(tried), len(antennas))
    moved = choices[:, None].repeat(len(antennas), axis=1)
    users_x_m = np.take_along_axis(users_m[..., 0], users, axis=1)
    moved[:, np.arange(len(antennas)), antennas] = users_x_m
    moved[..., num_antennas:] = handed_over(scenario, users_m, choices, antennas, users)
    return moved


def paired_steps(choices: Floats, box: Box, count: int, rng: np.random.Generator) -> Floats:
    """Choices, (B, A), after random steps of any size in two of their parts; shape (B, count, A).

    Where two users' rates tie for the worst, no single part can change without a loss.
    """
    size = choices.shape[1]
    lengths = 10 ** rng.uniform(*_STEP_EXPONENTS, (count, 1)) * rng.normal(size=(count, 2))
    steps = np.zeros((count, size))
    np.put_along_axis(steps, rng.integers(size, size=(count, 2)), lengths, axis=1)
    return np.asarray(choices[:, None] + steps * (box.high - box.low)[:, None])


def exchanges(scenario: Scenario, choices: Floats, farthest: int = 1) -> Floats:
    """Choices, (B, A), in which two waveguides have traded their positions; shape (B, C, A).

    The two are at most `farthest` waveguides apart.
    """
    count = scenario.antennas_per_waveguide
    orders = []
    for first in range(scenario.num_waveguides):
        for second in range(first + 1, min(first + farthest + 1, scenario.num_waveguides)):
            order = np.arange(choices.shape[1])
            order[first * count : (first + 1) * count] += (second - first) * count
            order[second * count : (second + 1) * count] -= (second - first) * count
            orders.append(order)
    return choices[:, np.array(orders, int).reshape(len(orders), choices.shape[1])]
