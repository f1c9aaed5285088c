"""The flat observation, its meaning in physical units, and an env's spaces."""

import functools
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from pinch_gym.envs.actions import action_size, positions_in_metres
from pinch_gym.envs.csi import CHANNEL_BOUND, observed_estimate
from pinch_gym.kernels.observe import OBSTACLE_FEATURES, SPEED_BOUND, SPEED_UNIT_MPS, USER_FEATURES
from pinch_gym.kernels.period import LEAST_MEAN_RATE
from pinch_gym.scenario import Scenario
from pinch_gym.settings.antennas import sizes_text
from pinch_gym.settings.obstacles import count_obstacles
from pinch_gym.support.arrays import Bools, Complex, Floats, Ints
from pinch_gym.support.checks import InputError, as_floats

_ATTRIBUTES = "obstacles_m", "obstacle_velocities_mps", "weights", "channel"  # these do not unpack
# Among the features of a user or an obstacle.
_PLACE = slice(0, 2)
_VELOCITY = slice(2, 4)
_DEMAND = 4
_FEED_SHIFT = np.array([1, 0])  # x is counted from the feed, and y from the middle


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
    channel: Complex | None = None
    """With `observe_channel`, the last period's estimate of the channel, shape (M, N)."""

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
        channel: Complex | None = None,
    ) -> Self:
        seen = super().__new__(cls, positions_m, users_m, velocities_mps, demand, los)
        attributes = obstacles_m, obstacle_velocities_mps, weights, channel
        given = zip(_ATTRIBUTES, attributes, strict=True)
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
        """Build one from another observation, or from its first five parts or more."""
        seen = cls(*iterable)  # type: ignore[arg-type]
        if isinstance(iterable, Observation):
            vars(seen).update(vars(iterable))
        return seen

    def _asdict(self) -> dict[str, Floats | Bools]:
        """The parts by name. `channel` is among them only if it is observed."""
        parts = {name: getattr(self, name) for name in (*self._fields, *_ATTRIBUTES)}
        return {name: each for name, each in parts.items() if each is not None}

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
    size = observation_size(scenario)
    if flat.shape[-1:] != (size,):
        raise InputError(
            f"observation has shape {flat.shape}, but {sizes_text(scenario)} and "
            f"num_users={scenario.num_users} give {size} values here; use the scenario of the env "
            "that made it"
        )
    if not np.isfinite(flat).all():
        raise InputError("observation holds NaN or infinity; pass one that the env returned")
    batch = flat.shape[:-1]
    num_users = scenario.num_users
    layout = layout_of(scenario)
    half_m = np.array([scenario.length_m, scenario.width_m]) / 2

    users = flat[..., layout.users].reshape(*batch, num_users, USER_FEATURES)
    demand = users[..., _DEMAND].copy()
    users_m = (users[..., _PLACE].clip(-1, 1) + _FEED_SHIFT) * half_m
    seen = Observation(
        positions_m=positions_in_metres(flat[..., layout.antennas], scenario),
        users_m=users_m * (demand > 0)[..., None],
        velocities_mps=users[..., _VELOCITY] * SPEED_UNIT_MPS,
        demand=demand,
        los=flat[..., layout.los].reshape(*batch, num_users, scenario.num_antennas) > 0.5,
    )
    obstacles_shape = *batch, count_obstacles(scenario), OBSTACLE_FEATURES
    obstacles = flat[..., layout.obstacles].reshape(obstacles_shape)
    seen.obstacles_m = (obstacles[..., _PLACE] + _FEED_SHIFT) * half_m
    seen.obstacle_velocities_mps = obstacles[..., _VELOCITY] * SPEED_UNIT_MPS
    if scenario.fairness_s is not None:
        squashed = flat[..., layout.weights]  # w / (1 + w)
        seen.weights = squashed / (1 - squashed).clip(LEAST_MEAN_RATE)
    if scenario.observe_channel:
        seen.channel = observed_estimate(scenario, flat[..., layout.channel])
    return seen


def part_of(seen: Observation, rows: Ints | slice) -> Observation:
    """Some rows of a batch."""
    part = Observation._make(each[rows] for each in seen)
    vars(part).update({name: each[rows] for name, each in vars(seen).items()})
    return part


def observation_size(scenario: Scenario) -> int:
    """The length of one env's observation."""
    return int(layout_of(scenario).channel.stop)


def make_spaces(scenario: Scenario) -> tuple[Box, Box]:
    """The observation space and the action space of one env."""
    layout = layout_of(scenario)
    num_obstacles = count_obstacles(scenario)
    body_high = [1, 1, SPEED_BOUND, SPEED_BOUND]  # x, y, vx and vy of a user or an obstacle
    body_low = [-each for each in body_high]

    low = np.zeros(layout.channel.stop, np.float32)
    low[layout.antennas] = -1
    low[layout.users] = np.tile([*body_low, 0], scenario.num_users)
    low[layout.obstacles] = np.tile(body_low, num_obstacles)
    low[layout.channel] = -CHANNEL_BOUND
    high = np.ones_like(low)
    high[layout.channel] = CHANNEL_BOUND
    high[layout.users] = np.tile([*body_high, 1], scenario.num_users)
    high[layout.obstacles] = np.tile(body_high, num_obstacles)
    return Box(low, high, dtype=np.float32), Box(-1, 1, (action_size(scenario),), np.float32)


class Layout(NamedTuple):
    """Where each part lies in the flat observation. A part that is not in use is empty."""

    antennas: slice
    users: slice
    los: slice
    obstacles: slice
    weights: slice
    channel: slice


def layout_of(scenario: Scenario) -> Layout:
    """Where each part lies in this scenario's observation."""
    num_antennas = scenario.num_antennas
    antennas = slice(0, num_antennas)
    users = slice(antennas.stop, antennas.stop + USER_FEATURES * scenario.num_users)
    los = slice(users.stop, users.stop + scenario.num_users * num_antennas)
    obstacles = slice(los.stop, los.stop + OBSTACLE_FEATURES * count_obstacles(scenario))
    num_weights = 0 if scenario.fairness_s is None else scenario.num_users
    weights = slice(obstacles.stop, obstacles.stop + num_weights)
    num_entries = scenario.num_users * scenario.num_waveguides if scenario.observe_channel else 0
    channel = slice(weights.stop, weights.stop + 2 * num_entries)
    return Layout(antennas, users, los, obstacles, weights, channel)
