"""The `access` setting: how users share the waveguides."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pinch_gym.radio.layout import IN_TURN, LEAST_OF_ALL, LEAST_ZERO_FORCING, OWN_ACCESS, SCHEDULED
from pinch_gym.support.arrays import Complex, Floats
from pinch_gym.support.checks import InputError, as_floats, check_name
from pinch_gym.support.imports import OR_YOUR_OWN, import_object

if TYPE_CHECKING:
    from pinch_gym.scenario import Scenario

_NAMES = ("tdma", "zf", "optimal")
MAX_JOINT_USERS = 128  # their beams cost M³


def access_of(scenario: "Scenario") -> int:
    """The kernels' code for the setting."""
    access = scenario.access
    if access == "zf":
        return LEAST_ZERO_FORCING if scenario.tx_power_dbm is None else SCHEDULED
    return IN_TURN if access == "tdma" else LEAST_OF_ALL if access == "optimal" else OWN_ACCESS


def own_access(scenario: "Scenario") -> Any:
    """The user's function, or None."""
    access = scenario.access
    if access_of(scenario) != OWN_ACCESS:
        return None
    return import_object(access) if isinstance(access, str) else access


def check_access(scenario: "Scenario") -> None:
    access, fixed_power = scenario.access, scenario.tx_power_dbm is not None
    if not (callable(access) or (isinstance(access, str) and ":" in access)):
        check_name("access", access, _NAMES, OR_YOUR_OWN)
    code, users = access_of(scenario), scenario.num_users
    if code == OWN_ACCESS and not callable(own_access(scenario)):
        raise InputError(f"access must name a function, but {access!r} is none")
    if code != IN_TURN and scenario.phase_alignment:
        raise InputError(
            'phase_alignment serves one user at a time; use access="tdma", or turn it off'
        )
    if code == OWN_ACCESS and not fixed_power:
        raise InputError(
            "an access function of your own shares out a fixed power; set tx_power_dbm"
        )
    if code == LEAST_OF_ALL and fixed_power:
        raise InputError(
            'access="optimal" finds the least power; set tx_power_dbm=None, or use "zf"'
        )
    if code == LEAST_ZERO_FORCING and users > scenario.num_waveguides:
        raise InputError(
            f"zero-forcing serves at most num_waveguides={scenario.num_waveguides} users at once, "
            f'not {users}; use fewer, set tx_power_dbm to schedule them, or use access="optimal"'
        )
    if code >= LEAST_ZERO_FORCING and users > MAX_JOINT_USERS:
        raise InputError(
            f"the least power for users served at once takes num_users up to {MAX_JOINT_USERS}; "
            "use fewer, or set tx_power_dbm to schedule them"
        )
    if code >= LEAST_ZERO_FORCING and (np.asarray(scenario.slot_length) != 1).any():
        raise InputError(
            'users served at once share one slot; leave out slot_length, or use "tdma"'
        )


def own_sinr(function: Any, channels: Complex, scenario: "Scenario", weights: Floats) -> Floats:
    """What the user's function returns, checked; 0 for the absent, whose weight is 0."""
    present = weights > 0
    sinr = as_floats("the access function's result", function(channels, scenario, weights))
    if sinr.shape != present.shape:
        raise InputError(
            f"the access function must return SINRs of shape {present.shape}, not {sinr.shape}"
        )
    sinr = np.where(present, sinr, 0.0)
    if not ((sinr >= 0) & (sinr < np.inf)).all():
        raise InputError(
            "the access function returned a SINR that is negative, NaN or infinite; "
            "a fully blocked user has a channel of zeros, and should get 0"
        )
    return sinr


def has_papers_objective(scenario: "Scenario") -> bool:
    """Whether the power is f, which has a gradient, and not that of joint beams."""
    return access_of(scenario) < LEAST_ZERO_FORCING
