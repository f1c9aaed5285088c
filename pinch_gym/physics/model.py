"""The public functions, which equal the methods of `Problem` with the same names.

Their results are NumPy arrays or tensors, as their arguments are, which no annotation can say.
"""

from typing import Any

from numpy.typing import ArrayLike

from pinch_gym.physics.channel_covariance import covariance_of
from pinch_gym.physics.inputs import in_callers_precision, read_drop
from pinch_gym.physics.joint_beams import optimal_beams, zero_forcing_beams
from pinch_gym.physics.least_power import log_largest_eigenvalue, log_user_power_w, total_dbm
from pinch_gym.physics.links import clear_probability, links_of, los_channel
from pinch_gym.settings.fields import ScenarioFields


def channel(
    scenario: ScenarioFields,
    users_m: ArrayLike,
    x_m: ArrayLike,
    obstacles_m: ArrayLike | None = None,
    *,
    present: ArrayLike | None = None,
    phase_gradient: bool = True,
) -> Any:
    """Return the complex LoS channel from each waveguide to each user, shape (..., M, N).

    The leading axes of all arguments broadcast. If any is a PyTorch tensor, so is the result, on
    its device, in its precision and with gradients; otherwise it is a NumPy array. Unlike
    `Problem`, this takes positions outside the room too, so keep a network's output in range.

    Args:
        scenario: The room and the radio settings, a `pinch_gym.Scenario`.
        users_m: Each user's (x, y) in metres, shape (..., M, 2).
        x_m: Each antenna's x in metres, waveguide by waveguide in rising x, shape (..., N·K).
        obstacles_m: Where all of the scenario's obstacles are, as in `info["obstacles_m"]`: shape
            (..., O, 2). By default, only those with an `at_m` are there.
        present: A flag for each user, shape (..., M); all true by default. An absent user needs
            no power, and its links are those of the origin.
        phase_gradient: False holds the phases constant under differentiation. They turn once in
            a centimetre or less, so their gradient drowns the one that leads towards the users.
    """
    drop = read_drop(scenario, users_m, x_m, obstacles_m, present)
    links = links_of(scenario, drop, phase_gradient)
    return in_callers_precision(los_channel(scenario, links), drop)


def los_probability(
    scenario: ScenarioFields,
    users_m: ArrayLike,
    x_m: ArrayLike,
    obstacles_m: ArrayLike | None = None,
    *,
    present: ArrayLike | None = None,
) -> Any:
    """Return the probability that each link is clear, shape (..., M, N·K); 0 in a shadow.

    The arguments are those of `channel`.
    """
    drop = read_drop(scenario, users_m, x_m, obstacles_m, present)
    links = links_of(scenario, drop)
    return in_callers_precision(clear_probability(links.log_p, links.is_shadowed), drop)


def covariance(
    scenario: ScenarioFields,
    users_m: ArrayLike,
    x_m: ArrayLike,
    obstacles_m: ArrayLike | None = None,
    *,
    present: ArrayLike | None = None,
    phase_gradient: bool = True,
) -> Any:
    """Return each user's covariance E[g gᴴ] over blockage and fading, shape (..., M, N, N).

    The arguments are those of `channel`.
    """
    drop = read_drop(scenario, users_m, x_m, obstacles_m, present)
    links = links_of(scenario, drop, phase_gradient)
    return in_callers_precision(covariance_of(scenario, links).matrix, drop)


def power_dbm(
    scenario: ScenarioFields,
    users_m: ArrayLike,
    x_m: ArrayLike,
    obstacles_m: ArrayLike | None = None,
    *,
    present: ArrayLike | None = None,
    phase_gradient: bool = True,
) -> Any:
    """Return the least power that meets every present user's target, in dBm, shape (...).

    It is the paper's objective, or the power of the joint beams if `access` is "zf" or "optimal"
    without `tx_power_dbm`. Infeasible targets give 300 and nobody gives −inf, both with a gradient
    of 0. Targets, eavesdroppers and harvesters need no power. The arguments are those of
    `channel`.
    """
    drop = read_drop(scenario, users_m, x_m, obstacles_m, present)
    links = links_of(scenario, drop, phase_gradient)
    if scenario.scheme.has_joint_beams:
        precoder = zero_forcing_beams if scenario.scheme.nulls_interference else optimal_beams
        power = precoder(scenario, los_channel(scenario, links), drop.present).total_dbm
    else:
        log_eigenvalue = log_largest_eigenvalue(covariance_of(scenario, links))
        power = total_dbm(log_user_power_w(scenario, log_eigenvalue, drop.present))
    return in_callers_precision(power, drop)
