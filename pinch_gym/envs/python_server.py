"""Serving users by a scheme that has no kernel."""

from collections.abc import Mapping

import numpy as np

from pinch_gym import physics
from pinch_gym.envs.actions import action_size, controls_in
from pinch_gym.envs.info import ENV_KEYS, Info
from pinch_gym.kernels.model import centre_m
from pinch_gym.physics.arrays import NUMPY, Array
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.own import OwnScheme
from pinch_gym.schemes.scheme import Slot
from pinch_gym.settings.obstacles import count_obstacles
from pinch_gym.settings.roles import USER
from pinch_gym.support.arrays import Floats, Ints, Keys
from pinch_gym.support.checks import InputError
from pinch_gym.support.snapshots import snapshot
from pinch_gym.support.user_code import Code, EpisodeCopies


class PythonServer:
    """Calls a scenario's scheme for a batch of envs. Each episode gets a copy of a user's own."""

    def __init__(self, scenario: Scenario, num_envs: int) -> None:
        self._scenario = scenario
        scheme = scenario.scheme
        self._copies: EpisodeCopies | None = None
        if isinstance(scheme, OwnScheme):
            self._copies = EpisodeCopies(str(scheme), scheme.code, num_envs)

    def begin(self, envs: Ints, keys: Keys) -> None:
        """Start the episodes of these keys in these envs."""
        if self._copies is not None:
            self._copies.begin(envs, keys)

    def serve(self, slot: Slot, actions: Floats, envs: Ints) -> Info:
        """What the scheme gives in the slot of these envs. Only users who are there have a SINR."""
        scheme = self._scenario.scheme
        controls = controls_in(NUMPY.asarray(actions), self._scenario)

        def served(code: Code, members: Ints) -> Mapping[str, Array]:
            assert isinstance(scheme, OwnScheme)
            # Indexing makes copies, which the code may change.
            part = Slot(slot.scenario, *(None if e is None else e[members] for e in slot[1:]))  # type: ignore[arg-type]
            return scheme.serve_by(code, part, {n: each[members] for n, each in controls.items()})

        if self._copies is None:
            results = dict(scheme.serve(slot, **controls))
        else:
            results = dict(self._copies.apply(served, envs))
            _check_keys(scheme, results)
        results["snr"] = NUMPY.where(slot.has_role(USER), results["snr"], 0.0)
        return results


def trial_results(scenario: Scenario) -> Mapping[str, Array]:
    """What the scheme gives for one drop, which shows its keys. A user's own is not disturbed."""
    scheme = scenario.scheme
    if not isinstance(scheme, OwnScheme):
        return scheme.serve(_trial_slot(scenario), **_default_controls(scenario))
    if scheme.is_function:
        return {}
    code = snapshot(scheme.code) or scheme.code
    return scheme.serve_by(code, _trial_slot(scenario), _default_controls(scenario))


def _default_controls(scenario: Scenario) -> dict[str, Array]:
    return controls_in(NUMPY.zeros((1, action_size(scenario))), scenario)


def _trial_slot(scenario: Scenario) -> Slot:
    """A slot with uniform users and obstacles, in which no link is blocked."""
    rng = np.random.default_rng(0)
    corners_m = (0, -scenario.width_m / 2), (scenario.length_m, scenario.width_m / 2)
    users_m = rng.uniform(*corners_m, (1, scenario.num_users, 2))
    obstacles_m = rng.uniform(*corners_m, (1, count_obstacles(scenario), 2))
    x_m = centre_m(scenario)[None]
    channel = physics.channel(scenario, users_m, x_m, obstacles_m)
    arrays = channel, channel.copy(), np.ones((1, scenario.num_users)), users_m, x_m, obstacles_m
    return Slot(scenario, *map(NUMPY.asarray, arrays))


def _check_keys(scheme: object, results: Mapping[str, Array]) -> None:
    for key in results.keys() & ENV_KEYS:
        raise InputError(
            f"{scheme} returns {key!r}, which the env puts into info itself; give it another name"
        )
