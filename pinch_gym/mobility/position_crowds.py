"""Crowds whose source gives only positions: a trace, or a mobility class of your own.

An env has M user slots. In these crowds a slot may be empty, and may pass from one person to
another. Velocities are finite differences over the last period.
"""

import inspect
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.kernels.user_rows import ARRIVED, PRESENT, VX, VY, X, Y
from pinch_gym.mobility.replay import Replay
from pinch_gym.mobility.slots import NOBODY
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.users import check_users
from pinch_gym.support.arrays import Floats, Ints, Keys
from pinch_gym.support.checks import InputError, as_floats
from pinch_gym.support.frozen import thawed
from pinch_gym.support.imports import import_object
from pinch_gym.support.pickling import OwnsArrays


class _PositionCrowd(OwnsArrays):
    """Derives velocities, presence and arrivals from each period's positions and occupants."""

    def __init__(self, scenario: ScenarioFields, num_envs: int) -> None:
        self._scenario = scenario
        self._occupants = np.full((num_envs, scenario.num_users), NOBODY)

    def _write(
        self, users: Floats, rows: Ints | slice, positions_m: Floats, occupants: Ints
    ) -> None:
        """Write a period of the envs `rows`: positions (rows, M, 2) and occupants (rows, M)."""
        slots = users[:, :, : self._scenario.num_users]
        present = occupants != NOBODY
        stayed = present & (occupants == self._occupants[rows])
        for axis, (position_row, velocity_row) in enumerate([(X, VX), (Y, VY)]):
            step_m = positions_m[..., axis] - slots[rows, position_row]
            slots[rows, velocity_row] = np.where(stayed, step_m / self._scenario.period_s, 0.0)
            slots[rows, position_row] = np.where(present, positions_m[..., axis], 0.0)
        slots[rows, PRESENT] = present
        slots[rows, ARRIVED] = present & ~stayed
        self._occupants[rows] = occupants

    def _write_first(self, users: Floats, rows: Ints, positions_m: Floats, occupants: Ints) -> None:
        """Write the first period of an episode, in which velocities are 0."""
        self._occupants[rows] = NOBODY
        self._write(users, rows, positions_m, occupants)
        # ARRIVED discards the LoS indicators of a slot's last occupant, and a reset has none.
        users[rows, ARRIVED] = 0.0


class TraceCrowd(_PositionCrowd):
    """Users who follow a recorded trace, from a random start time in each episode."""

    def __init__(self, scenario: ScenarioFields, num_envs: int, replay: Replay) -> None:
        super().__init__(scenario, num_envs)
        self.replay = replay
        self._start_s = np.zeros(num_envs)

    def start(self, users: Floats, rows: Ints, keys: Keys, given_m: Floats | None) -> None:
        if given_m is not None:
            raise InputError('a trace decides where users start; drop the "users" reset option')
        uniform = ((keys[rows] >> 12) + 0.5) * 2.0**-52  # a key's top 52 bits, as a share of 1
        self._start_s[rows] = self.replay.start_s(uniform)
        positions_m, occupants = self.replay.at(self._start_s[rows])
        self._write_first(users, rows, positions_m, occupants)

    def advance(self, users: Floats, keys: Keys, periods: Ints) -> None:
        positions_m, occupants = self.replay.at(self._start_s + periods * self._scenario.period_s)
        self._write(users, slice(None), positions_m, occupants)


class CustomModel(Protocol):
    """A mobility class of your own, which is built as `Class(scenario, **settings)`.

    Both methods return the users' positions in metres, shape (M, 2), with NaN for absent users.
    """

    def reset(self, rng: np.random.Generator, users_m: Floats | None, /) -> ArrayLike:
        """Begin an episode, at the positions `users_m` if they are given."""

    def step(self, rng: np.random.Generator, /) -> ArrayLike:
        """Move on by one period."""


class _Episode(NamedTuple):
    """An env's instance of a `CustomModel`, its generator, and the key that seeded that."""

    model: CustomModel
    rng: np.random.Generator
    key: int


class CustomCrowd(_PositionCrowd):
    """Users whom a `CustomModel` moves. Each episode gets a new instance, so none carries over."""

    def __init__(
        self, scenario: ScenarioFields, num_envs: int, name: str, settings: Mapping[str, object]
    ) -> None:
        super().__init__(scenario, num_envs)
        self._name = name
        self._class = import_object(name)
        self._settings = settings
        if not (hasattr(self._class, "reset") and hasattr(self._class, "step")):
            raise InputError(f"mobility model {name!r} must be a class with reset and step methods")
        try:
            inspect.signature(self._class).bind(scenario, **settings)
        except TypeError as error:
            raise InputError(f"mobility model {name!r} cannot take its settings: {error}") from None
        self._episodes: dict[int, _Episode] = {}  # by env

    def start(self, users: Floats, rows: Ints, keys: Keys, given_m: Floats | None) -> None:
        episodes = {}
        results = []
        for i, b in enumerate(rows.tolist()):
            model = self._class(self._scenario, **thawed(self._settings))
            key = int(keys[b])
            rng = np.random.default_rng(key)
            episodes[b] = _Episode(model, rng, key)
            start_m = model.reset(rng, None if given_m is None else given_m[i].copy())
            results.append(thawed(start_m))  # a copy, as the instances may share one array
        positions_m, occupants = self._checked(results)
        self._write_first(users, rows, positions_m, occupants)
        self._episodes |= episodes  # only now, so that a refused reset leaves the old episode whole

    def advance(self, users: Floats, keys: Keys, periods: Ints) -> None:
        results = []
        for b, key in enumerate(keys.tolist()):
            episode = self._episodes[b]
            if episode.key != key:  # the env was given another generator mid-episode
                episode = _Episode(episode.model, np.random.default_rng(key), key)
                self._episodes[b] = episode
            results.append(thawed(episode.model.step(episode.rng)))
        positions_m, occupants = self._checked(results)
        self._write(users, slice(None), positions_m, occupants)

    def _checked(self, results: list[ArrayLike]) -> tuple[Floats, Ints]:
        """Check what the instances returned, and turn it into positions and occupants."""
        try:
            positions_m = as_floats("its result", results, if_masked=np.nan)
            if positions_m.ndim != 3:
                raise InputError("reset and step must return positions of shape (num_users, 2)")
            present = np.asarray(~np.isnan(positions_m).all(axis=-1))
            occupants = np.where(present, 0, NOBODY)  # such a class does not tell people apart
            return check_users(self._scenario, positions_m, present), occupants
        except InputError as error:
            raise InputError(f"mobility model {self._name!r}: {error}") from None
