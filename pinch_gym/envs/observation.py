"""The flat observation and the action, and their meaning in physical units."""

import functools
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from pinch_gym.kernels.observe import OBSTACLE_FEATURES, SPEED_BOUND, SPEED_UNIT_MPS, USER_FEATURES
from pinch_gym.kernels.period import LEAST_MEAN_RATE
from pinch_gym.scenario import Scenario
from pinch_gym.settings.antennas import sizes_text
from pinch_gym.settings.obstacles import count_obstacles
from pinch_gym.support.arrays import Bools, Floats, Floats32, Ints
from pinch_gym.support.checks import InputError, as_floats

_ATTRIBUTES = "obstacles_m", "obstacle_velocities_mps", "weights"  # which do not unpack


class _Five(NamedTuple):
    positions_m: Floats
    """The antennas, shape (N·K,)."""
    users_m: Floats
    """The users' observed (x, y), shape (M, 2); 0 when absent."""
    velocities_mps: Floats
    """Shape (M, 2)."""
    demand: Floats
    """τcσ² relative to the largest, shape (M,); 0 when absent."""
    los: Bools
    """Which links were clear in the last period, shape (M, N·K)."""


class Observation(_Five):
    """An observation in physical units. A batch has a leading axis on every array.

    It unpacks into `positions_m`, `users_m`, `velocities_mps`, `demand` and `los`. The other parts
    are attributes alone, which `_replace`, `_asdict`, `_make` and copies keep too.
    """

    obstacles_m: Floats = np.empty((0, 2))
    """The obstacles' (x, y), shape (O, 2), in the order of `Scenario.obstacles`."""
    obstacle_velocities_mps: Floats = np.empty((0, 2))
    """Shape (O, 2)."""

    def __new__(
        cls,
        positions_m: Floats,
        users_m: Floats,
        velocities_mps: Floats,
        demand: Floats,
        los: Bools,
        obstacles_m: Floats | None = None,
        obstacle_velocities_mps: Floats | None = None,
        weights: Floats | None = None,
    ) -> Self:
        seen = super().__new__(cls, positions_m, users_m, velocities_mps, demand, los)
        given = zip(_ATTRIBUTES, (obstacles_m, obstacle_velocities_mps, weights), strict=True)
        vars(seen).update({name: value for name, value in given if value is not None})
        return seen

    @functools.cached_property
    def weights(self) -> Floats:
        """The scheduler's weights, shape (M,): 1 without `fairness_s`, and 0 when absent."""
        return self.present.astype(np.float64)

    @property
    def present(self) -> Bools:
        return self.demand > 0

    @classmethod
    def _make(cls, iterable: Iterable[Floats | Bools]) -> Self:  # type: ignore[override]
        """Build one from another observation, or from its first five parts or all eight."""
        seen = cls(*iterable)  # type: ignore[arg-type]
        if isinstance(iterable, Observation):
            vars(seen).update(vars(iterable))
        return seen

    def _asdict(self) -> dict[str, Floats | Bools]:
        """All eight parts by name."""
        return {name: getattr(self, name) for name in (*self._fields, *_ATTRIBUTES)}

    def _replace(self, **changes: Floats | Bools) -> Self:
        """A copy with some parts replaced. If `demand` changes who is present, weights follow."""
        attributes = {name: changes.pop(name) for name in _ATTRIBUTES if name in changes}
        seen = super()._replace(**changes)  # type: ignore[arg-type]
        vars(seen).update(vars(self))
        same_users = np.shape(seen.demand) == np.shape(self.demand)
        if "demand" in changes and same_users:
            seen.weights = np.where(self.present, self.weights, 1.0) * np.greater(seen.demand, 0)
        vars(seen).update(attributes)
        return seen

    __replace__ = _replace  # for copy.replace


def split_observation(observation: ArrayLike, scenario: Scenario) -> Observation:
    """Name the parts of an observation, or of a batch of them, and undo their scaling."""
    flat = as_floats("observation", observation)
    antennas, users = scenario.num_antennas, scenario.num_users
    size = observation_size(scenario)
    if flat.shape[-1:] != (size,):
        raise InputError(
            f"observation has shape {flat.shape}, but {sizes_text(scenario)} and "
            f"num_users={users} give {size} values here; use the scenario of the env that made it"
        )
    if not np.isfinite(flat).all():
        raise InputError("observation holds NaN or infinity; pass one that the env returned")
    batch, first_flag = flat.shape[:-1], antennas + USER_FEATURES * users
    features = flat[..., antennas:first_flag].reshape(*batch, users, USER_FEATURES)
    demand = features[..., 4].copy()
    half_m = np.array([scenario.length_m, scenario.width_m]) / 2
    users_m = (features[..., :2].clip(-1, 1) + np.array([1, 0])) * half_m
    end, count = first_flag + users * antennas, count_obstacles(scenario)
    seen = Observation(
        positions_m=(flat[..., :antennas].clip(-1, 1) + 1) * half_m[0],
        users_m=users_m * (demand > 0)[..., None],
        velocities_mps=features[..., 2:4] * SPEED_UNIT_MPS,
        demand=demand,
        los=flat[..., first_flag:end].reshape(*batch, users, antennas) > 0.5,
    )
    first_weight = end + OBSTACLE_FEATURES * count
    obstacles = flat[..., end:first_weight].reshape(*batch, count, OBSTACLE_FEATURES)
    seen.obstacles_m = (obstacles[..., :2] + np.array([1, 0])) * half_m
    seen.obstacle_velocities_mps = obstacles[..., 2:] * SPEED_UNIT_MPS
    if scenario.fairness_s is not None:
        seen.weights = flat[..., first_weight:] / (1 - flat[..., first_weight:]).clip(
            LEAST_MEAN_RATE
        )
    return seen


def part_of(seen: Observation, rows: Ints | slice) -> Observation:
    """Some rows of a batch."""
    part = Observation._make(each[rows] for each in seen)
    vars(part).update({name: each[rows] for name, each in vars(seen).items()})
    return part


def to_action(positions_m: ArrayLike, scenario: Scenario) -> Floats32:
    """The action that sends the antennas to these positions, shape (N·K,) or (B, N·K)."""
    scaled = as_floats("positions_m", positions_m) * (2 / scenario.length_m) - 1
    return scaled.clip(-1, 1).astype(np.float32)


def observation_size(scenario: Scenario) -> int:
    antennas, weighted = scenario.num_antennas, scenario.fairness_s is not None
    per_user = USER_FEATURES + antennas + weighted
    return antennas + per_user * scenario.num_users + OBSTACLE_FEATURES * count_obstacles(scenario)


def make_spaces(scenario: Scenario) -> tuple[Box, Box]:
    """The observation space and the action space of one env."""
    antennas, users = scenario.num_antennas, scenario.num_users
    user_high = np.array([1, 1, SPEED_BOUND, SPEED_BOUND, 1])
    user_low = user_high * np.array([-1, -1, -1, -1, 0])
    obstacles = np.tile(user_high[:OBSTACLE_FEATURES], count_obstacles(scenario))
    ones, flags = np.ones(antennas), np.ones(users * antennas)
    weights = np.ones(users * (scenario.fairness_s is not None))
    low = np.concatenate([-ones, np.tile(user_low, users), 0 * flags, -obstacles, 0 * weights])
    high = np.concatenate([ones, np.tile(user_high, users), flags, obstacles, weights])
    observations = Box(low.astype(np.float32), high.astype(np.float32), dtype=np.float32)
    return observations, Box(-1, 1, (antennas,), np.float32)
