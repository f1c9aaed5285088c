"""What is known of powers and beams beforehand: good first guesses, and moves that make sense.

Every function takes and returns the controls' part of an action. Any other control, such as one of
a user's own scheme, is left as it is, or at 0.
"""

import numpy as np
from numpy.typing import ArrayLike

from pinch_baselines.policies.searching.assignment import is_among
from pinch_baselines.policies.searching.choices import num_controls
from pinch_gym import Observation, Scenario, physics
from pinch_gym.envs.actions import control_slices
from pinch_gym.physics.arrays import NUMPY
from pinch_gym.schemes.controls import Control
from pinch_gym.schemes.precoders import mmse_directions
from pinch_gym.schemes.scheme import power_budget_w
from pinch_gym.settings.roles import TARGET, USER, has_role
from pinch_gym.support.arrays import Floats, Ints

NO_POWER = -1.0  # as an action


def power_part(scenario: Scenario) -> slice | None:
    """Where the users' powers lie among the controls, if they do."""
    return next((part for control, part in _parts(scenario) if control.is_power), None)


def beam_part(scenario: Scenario) -> slice | None:
    """Where the beams lie among the controls, if they do."""
    return next((part for control, part in _parts(scenario) if control.is_complex), None)


def sets_power(scenario: Scenario) -> bool:
    """Whether the action says how much power each user gets, by powers or by beams."""
    return power_part(scenario) is not None or beam_part(scenario) is not None


def most_power_w(scenario: Scenario) -> float:
    """The most that one user can get, in a scenario whose action `sets_power`."""
    controls = scenario.controls.values()
    limits_w = [each.high for each in controls if each.is_power]
    return max(limits_w + [each.high**2 for each in controls if each.is_complex])


def serving(scenario: Scenario, users: Ints, power_w: float | None = None) -> Floats:
    """Controls that serve the assigned users alone, shape (B, controls).

    Args:
        users: The user of each antenna or of each waveguide, or NOBODY. A beam uses only the
            waveguides of its user, and so needs no knowledge of the phases.
        power_w: Of each served user. By default they share the budget equally.
    """
    controls = np.zeros((len(users), num_controls(scenario)))
    is_served = is_among(users, scenario.num_users) & has_role(scenario, USER, TARGET)
    for control, part in _parts(scenario):
        if not (control.is_power or control.is_complex):
            continue
        powers_w = is_served * (most_power_w(scenario) if power_w is None else power_w)
        if control.is_power:
            controls[:, part] = _encoded(control, powers_w)
        else:
            by_waveguide = users.reshape(len(users), scenario.num_waveguides, -1)[..., 0]
            is_used = by_waveguide[:, None] == np.arange(scenario.num_users)[:, None]
            shares = is_used / is_used.sum(axis=2, keepdims=True).clip(1)
            controls[:, part] = _encoded(control, np.sqrt(powers_w[..., None] * shares) + 0j)
    return controls


def scaled(scenario: Scenario, controls: Floats, gains_db: Floats) -> Floats:
    """Controls, (B, controls), with all powers changed by each of C gains; (B, C, controls)."""
    results = controls[:, None].repeat(len(gains_db), axis=1)
    for control, part in _parts(scenario):
        if control.is_power or control.is_complex:
            values = np.asarray(control.feasible(control.decode(NUMPY.asarray(results[..., part]))))
            factors = 10 ** (gains_db / (10 if control.is_power else 20))
            factors = factors.reshape(-1, *[1] * len(control.shape))
            results[..., part] = _encoded(control, values * factors)
    return results


def steered(scenario: Scenario, seen: Observation, x_m: Floats, controls: Floats) -> Floats:
    """Controls whose beams keep their powers, and point as RZF would on the LoS channel at `x_m`.

    `x_m` has shape (B, C, N·K), and the controls (B, C, controls).
    """
    results = controls.copy()
    obstacles_m = seen.obstacles_m[:, None] if scenario.obstacles else None
    channel = physics.channel(scenario, seen.users_m[:, None], x_m, obstacles_m)
    by_waveguide = scenario.num_waveguides, scenario.antennas_per_waveguide
    channel = channel.reshape(*channel.shape[:-1], *by_waveguide).sum(axis=-1)
    noise_w = np.broadcast_to(scenario.noise_w, scenario.num_users)[:, None]
    for control, part in _parts(scenario):
        if control.is_complex:
            budget_w = power_budget_w(scenario)
            beams = np.asarray(control.feasible(control.decode(NUMPY.asarray(controls[..., part]))))
            powers_w = np.square(np.abs(beams)).sum(axis=-1) * seen.present[:, None]
            unit_noise = NUMPY.asarray(channel * np.sqrt(budget_w / noise_w))
            directions = mmse_directions(unit_noise, NUMPY.asarray(powers_w / budget_w))
            results[..., part] = _encoded(control, np.sqrt(powers_w)[..., None] * directions)
    return results


def _parts(scenario: Scenario) -> list[tuple[Control, slice]]:
    first = scenario.num_antennas
    return [
        (scenario.controls[name], slice(where.start - first, where.stop - first))
        for name, where in control_slices(scenario).items()
    ]


def _encoded(control: Control, values: ArrayLike) -> Floats:
    return np.asarray(control.encode(control.feasible(NUMPY.asarray(values)))).clip(-1, 1)
