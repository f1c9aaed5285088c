"""What the schemes have in common that serve every user in one slot."""

import numpy as np

from pinch_gym.physics.arrays import Array, namespace
from pinch_gym.schemes.scheme import Slot
from pinch_gym.schemes.vectors import squared_length
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.roles import TARGET, USER
from pinch_gym.support.checks import InputError

MAX_USERS_AT_ONCE = 1024  # what they hear of each other takes M² numbers for each drop
MAX_ITERATED_USERS = 128  # for a scheme that solves a linear system for each round or each user
LEAST_SNR = 1e-60  # a user whom the whole budget gives under −600 dB counts as fully blocked


def check_shared_slot(scenario: ScenarioFields, scheme: str, max_users: int) -> None:
    """Refuse slots of different lengths, and more users than the scheme so described takes."""
    if scenario.num_users > max_users:
        raise InputError(
            f"{scheme} takes num_users up to {max_users:,}, not {scenario.num_users:,}; use fewer, "
            'or schedule them with access="zf" and a tx_power_dbm'
        )
    if (np.asarray(scenario.slot_length) != 1).any():
        raise InputError(
            'users served at once share one slot; leave out slot_length, or use "tdma"'
        )


def reached_users(slot: Slot) -> tuple[Array, Array]:
    """Return who can be served, (B, M), and their estimates times √(P/σ²), (B, M, N).

    These are the users and targets who are present and whose estimate is not all zeros. The rows
    of all others are zeros. With that factor, |hᴴw|² is an SNR if ‖w‖² is a share of the budget.
    """
    xp = namespace(slot.estimate)
    scaled = slot.estimate * xp.sqrt(slot.tx_power_w / slot.noise_w)[:, None]
    is_reached = slot.has_role(USER, TARGET) & (squared_length(scaled) > LEAST_SNR)
    return is_reached, xp.where(is_reached[..., None], scaled, 0.0)
