"""Roles: which of the M terminals are users, sensing targets, eavesdroppers or energy harvesters.

All of them move, are blocked and are observed alike. Only the scheme and the metrics differ.
"""

from collections.abc import Sequence

import numpy as np

from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.arrays import Bools
from pinch_gym.support.checks import InputError, check_name

USER = "user"
TARGET = "target"
EAVESDROPPER = "eavesdropper"
HARVESTER = "harvester"
ROLES = (USER, TARGET, EAVESDROPPER, HARVESTER)


def has_role(scenario: ScenarioFields, *roles: str) -> Bools:
    """Return whether each of the M has one of these roles, shape (M,)."""
    if isinstance(scenario.roles, str):
        return np.full(scenario.num_users, scenario.roles in roles)
    return np.array([role in roles for role in scenario.roles])


def has_other_roles(scenario: ScenarioFields) -> bool:
    """Return whether any of the M is not a user."""
    return scenario.roles != USER


def role_masks(scenario: ScenarioFields) -> dict[str, Bools]:
    """Return who has each role that is in use, by its key in `info`. Empty if all are users."""
    in_use = dict.fromkeys([USER, *scenario.roles]) if has_other_roles(scenario) else {}
    return {f"is_{role}": has_role(scenario, role) for role in in_use}


def checked_roles(scenario: ScenarioFields) -> str | tuple[str, ...]:
    """Return the `roles` setting as "user" if all are users, and else as a role for each."""
    given: object = scenario.roles
    count = scenario.num_users
    if given == USER:
        return USER
    if isinstance(given, str) or not isinstance(given, Sequence):
        raise InputError(
            f'roles must be "user", or a list with a role for each of num_users={count}, such as '
            f'["user", "user", "target"]; not {given!r:.60}'
        )
    for role in given:
        check_name("role", role, ROLES)
    if len(given) != count:
        raise InputError(
            f"roles has {len(given)} values but num_users is {count}, which counts targets, "
            f"eavesdroppers and harvesters too; set num_users={len(given)}, or give one role each"
        )
    if USER not in given and TARGET not in given:
        raise InputError("roles has no user and no target, so nothing would be sent; add one")
    return USER if set(given) == {USER} else tuple(given)
