"""The users of a batch of envs, moved by a built-in model, a trace or a class of your own."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.kernels.compiler.jit import Entries
from pinch_gym.mobility import gauss_markov, waypoints
from pinch_gym.mobility.common import AREA, GAUSS_MARKOV, MODEL_PARAMS, STATIC
from pinch_gym.mobility.models import MODELS, make_model_params
from pinch_gym.mobility.position_crowds import CustomCrowd, TraceCrowd
from pinch_gym.mobility.replay import open_replay
from pinch_gym.mobility.settings import split_mobility
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.arrays import Floats, Ints, Keys, Records
from pinch_gym.support.pickling import OwnsArrays

_PREFIX = "mobility."  # of the dotted name of a model's setting

# These run in every step, so they skip Numba's dispatch. Their argument types never vary, so one
# key, None, finds the machine code.
_ADVANCE_WAYPOINTS = Entries(waypoints.advance)
_ADVANCE_GAUSS_MARKOV = Entries(gauss_markov.advance)


class Crowd(Protocol):
    """Moves the M users of each of B envs.

    Both methods write positions, velocities and presence into `users`, whose shape is
    (B, USER_ROWS, padded M) and whose rows `pinch_gym.kernels.user_rows` names. `keys` holds the
    random key of each env's episode, shape (B,).
    """

    def start(self, users: Floats, rows: Ints, keys: Keys, given_m: Floats | None) -> None:
        """Begin an episode in the envs `rows`, at the positions (len(rows), M, 2) if given."""

    def advance(self, users: Floats, keys: Keys, periods: Ints) -> None:
        """Move every env on by one period, into its period number periods[b]."""


def make_crowd(scenario: ScenarioFields, num_envs: int) -> Crowd:
    """Build the crowd that the scenario's `mobility` setting names."""
    model, settings = split_mobility(scenario.mobility)
    area = (scenario.length_m, scenario.width_m, scenario.period_s)
    if model in MODELS:
        return model_crowd(make_model_params(model, settings), num_envs, scenario.num_users, *area)
    if model == "trace":
        return TraceCrowd(scenario, num_envs, open_replay(*area, scenario.num_users, **settings))
    return CustomCrowd(scenario, num_envs, model, settings)


def varied_components(scenario: ScenarioFields, numbers: Mapping[str, Floats]) -> Records:
    """The `ModelParams` of the scenario's built-in model, or of each row of its varied settings.

    `numbers` holds those under names such as "mobility.speed_mps", each of shape (B, 1).
    """
    model, settings = split_mobility(scenario.mobility)
    names = [name for name in numbers if name.startswith(_PREFIX)]
    if not names:
        return make_model_params(model, settings)
    keywords = [name.removeprefix(_PREFIX) for name in names]
    rows = np.hstack([numbers[name] for name in names]).tolist()
    varied = [settings | dict(zip(keywords, row, strict=True)) for row in rows]
    return np.array([make_model_params(model, each).tolist() for each in varied], MODEL_PARAMS)


def model_crowd(
    components: Records,
    num_envs: int,
    num_users: int,
    length_m: float,
    width_m: float,
    period_s: float,
) -> "ModelCrowd":
    """Build the crowd of a built-in model from its `ModelParams` records."""
    areas = np.array([(num_users, length_m, width_m, period_s)], AREA)
    model = components[0]["model"]
    if model == STATIC:
        return _StaticCrowd(components, areas, num_envs)
    if model == GAUSS_MARKOV:
        return _GaussMarkovCrowd(components, areas, num_envs)
    return _WaypointCrowd(components, areas, num_envs)


class ModelCrowd(OwnsArrays, Crowd):
    """The crowd of a built-in model, in which each env may have its own area and settings."""

    def __init__(self, components: Records, areas: Records, num_envs: int) -> None:
        self._components = components[None].copy()
        self._areas = areas
        self._num_envs = num_envs

    def vary(
        self,
        rows: Ints,
        components: Records,
        length_m: ArrayLike,
        width_m: ArrayLike,
        period_s: ArrayLike,
    ) -> None:
        """Give the envs `rows` other settings, for all or for each, before their episodes start."""
        if len(self._areas) < self._num_envs:
            self._components = self._components.repeat(self._num_envs, axis=0)
            self._areas = self._areas.repeat(self._num_envs)
        self._components[rows] = components
        self._areas["length_m"][rows] = np.ravel(length_m)
        self._areas["width_m"][rows] = np.ravel(width_m)
        self._areas["period_s"][rows] = np.ravel(period_s)


class _WaypointCrowd(ModelCrowd):
    """Users who move by random waypoint, by random direction or in groups."""

    def __init__(self, components: Records, areas: Records, num_envs: int) -> None:
        super().__init__(components, areas, num_envs)
        shape = (num_envs, areas[0]["num_users"], len(components))
        self._walkers = np.zeros(shape, waypoints.WALKER)

    def start(self, users: Floats, rows: Ints, keys: Keys, given_m: Floats | None) -> None:
        waypoints.start(rows, keys, given_m, self._components, self._areas, users, self._walkers)

    def advance(self, users: Floats, keys: Keys, periods: Ints) -> None:
        advance = _ADVANCE_WAYPOINTS[None]
        advance(keys, periods, self._components, self._areas, users, self._walkers)


class _GaussMarkovCrowd(ModelCrowd):
    """Users who move by the Gauss–Markov model."""

    def __init__(self, components: Records, areas: Records, num_envs: int) -> None:
        super().__init__(components, areas, num_envs)
        self._mean_velocities_mps = np.zeros((num_envs, areas[0]["num_users"], 2))

    def start(self, users: Floats, rows: Ints, keys: Keys, given_m: Floats | None) -> None:
        gauss_markov.start(
            rows, keys, given_m, self._components, self._areas, users, self._mean_velocities_mps
        )

    def advance(self, users: Floats, keys: Keys, periods: Ints) -> None:
        advance = _ADVANCE_GAUSS_MARKOV[None]
        advance(keys, periods, self._components, self._areas, users, self._mean_velocities_mps)


class _StaticCrowd(_GaussMarkovCrowd):
    """Users who are placed uniformly, as Gauss–Markov users of no speed, and then stand still."""

    def advance(self, users: Floats, keys: Keys, periods: Ints) -> None:
        pass
