"""Where the users of a batch of envs come from: a built-in model, a trace or the user's class.

A crowd writes the rows of `users` that `pinch_gym.settings.users` names.
"""

import inspect
from typing import Any, Protocol

import numpy as np

from pinch_gym.kernels.compiler.jit import Entries
from pinch_gym.kernels.user_rows import ARRIVED, PRESENT, VX, VY, X, Y
from pinch_gym.mobility import gauss_markov, walk
from pinch_gym.mobility.models import MODELS, make_gaits
from pinch_gym.mobility.replay import open_replay
from pinch_gym.mobility.settings import split_mobility
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.users import check_users
from pinch_gym.support.arrays import Floats, Ints, Keys, Records
from pinch_gym.support.checks import InputError, as_floats
from pinch_gym.support.frozen import thawed
from pinch_gym.support.imports import import_object
from pinch_gym.support.pickling import OwnsArrays

_ADVANCE = Entries(gauss_markov.advance), Entries(walk.advance)


class Crowd(Protocol):
    def start(self, users: Floats, rows: Ints, keys: Keys, given_m: Floats | None) -> None:
        """Begin an episode in the envs `rows`, with the users at given_m[i] if given."""

    def advance(self, users: Floats, keys: Keys, periods: Ints) -> None:
        """Move every env on to its period number periods[b]."""


def make_crowd(scenario: ScenarioFields, num_envs: int) -> Crowd:
    model, settings = split_mobility(scenario.mobility)
    if model in MODELS:
        area = scenario.num_users, scenario.length_m, scenario.width_m, scenario.period_s
        return Walking(make_gaits(model, settings), np.array([area], walk.AREA), num_envs)
    if model == "trace":
        return Replayed(scenario, num_envs, settings)
    return _Custom(scenario, num_envs, model, settings)


class Walking(OwnsArrays):
    """Bodies that move by a built-in model, in an area that is one `walk.AREA` record."""

    def __init__(self, gaits: Records, areas: Records, num_envs: int) -> None:
        walkers = np.zeros((num_envs, areas[0]["num_users"], len(gaits)), walk.WALKER)
        self._gaits, self._areas, self._walkers = gaits, areas, walkers
        self._in_legs = gaits[0]["model"].item() not in (walk.STATIC, walk.GAUSS_MARKOV)
        self.moves = gaits[0]["model"].item() != walk.STATIC

    def start(self, users: Floats, rows: Ints, keys: Keys, given_m: Floats | None) -> None:
        start = walk.start if self._in_legs else gauss_markov.start
        start(rows, keys, given_m, self._gaits, self._areas, users, self._walkers)

    def advance(self, users: Floats, keys: Keys, periods: Ints) -> None:
        if self.moves:
            advance = _ADVANCE[self._in_legs][None]
            advance(keys, periods, self._gaits, self._areas, users, self._walkers)


class _Sampled(OwnsArrays):
    """A crowd known by its positions alone. Velocity is that of the last period's move."""

    def __init__(self, scenario: ScenarioFields, num_envs: int) -> None:
        self._scenario = scenario
        self._occupants = np.full((num_envs, scenario.num_users), -1)

    def _record(self, users: Floats, rows: Ints | slice, now_m: Floats, occupants: Ints) -> None:
        slots = users[:, :, : self._scenario.num_users]
        present = occupants >= 0
        stayed = present & (occupants == self._occupants[rows])
        for axis, (place, speed) in enumerate([(X, VX), (Y, VY)]):
            step_m = now_m[..., axis] - slots[rows, place]
            slots[rows, speed] = np.where(stayed, step_m / self._scenario.period_s, 0.0)
            slots[rows, place] = np.where(present, now_m[..., axis], 0.0)
        slots[rows, PRESENT], slots[rows, ARRIVED] = present, present & ~stayed
        self._occupants[rows] = occupants

    def _record_first(self, users: Floats, rows: Ints, now_m: Floats, occupants: Ints) -> None:
        self._occupants[rows] = -1
        self._record(users, rows, now_m, occupants)
        users[rows, ARRIVED] = 0.0  # the flags drawn at reset are their own


class Replayed(_Sampled):
    def __init__(self, scenario: ScenarioFields, num_envs: int, settings: dict[str, Any]) -> None:
        super().__init__(scenario, num_envs)
        area = scenario.length_m, scenario.width_m, scenario.period_s
        self.replay = open_replay(*area, scenario.num_users, **settings)
        self._start_s = np.zeros(num_envs)

    def start(self, users: Floats, rows: Ints, keys: Keys, given_m: Floats | None) -> None:
        if given_m is not None:
            raise InputError('a trace decides where users start; drop the "users" reset option')
        self._start_s[rows] = self.replay.start_s(((keys[rows] >> 12) + 0.5) * 2.0**-52)
        self._record_first(users, rows, *self.replay.at(self._start_s[rows]))

    def advance(self, users: Floats, keys: Keys, periods: Ints) -> None:
        time_s = self._start_s + periods * self._scenario.period_s
        self._record(users, slice(None), *self.replay.at(time_s))


class _Custom(_Sampled):
    """One instance of the user's class per episode, so that nothing carries over between them."""

    def __init__(
        self, scenario: ScenarioFields, num_envs: int, name: str, settings: dict[str, Any]
    ) -> None:
        super().__init__(scenario, num_envs)
        self._name, self._class, self._settings = name, import_object(name), settings
        if not (hasattr(self._class, "reset") and hasattr(self._class, "step")):
            raise InputError(f"mobility model {name!r} must be a class with reset and step methods")
        try:
            inspect.signature(self._class).bind(scenario, **settings)
        except TypeError as error:
            raise InputError(f"mobility model {name!r} cannot take its settings: {error}") from None
        self._running: list[Any] = [None] * num_envs

    def start(self, users: Floats, rows: Ints, keys: Keys, given_m: Floats | None) -> None:
        results: list[Any] = []
        running = self._running.copy()
        for i, b in enumerate(rows):
            model = self._class(self._scenario, **thawed(self._settings))
            rng = np.random.default_rng(int(keys[b]))
            running[b] = model, rng, int(keys[b])
            start_m = model.reset(rng, None if given_m is None else given_m[i].copy())
            results.append(thawed(start_m))  # a copy, as the instances may share one array
        self._record_first(users, rows, *self._checked(results))
        self._running = running  # only now, so that a refused reset leaves the old episode whole

    def advance(self, users: Floats, keys: Keys, periods: Ints) -> None:
        for b, (model, _, key) in enumerate(self._running):
            if key != int(keys[b]):  # the env was given another generator mid-episode
                self._running[b] = model, np.random.default_rng(int(keys[b])), int(keys[b])
        results = [thawed(model.step(rng)) for model, rng, _ in self._running]
        self._record(users, slice(None), *self._checked(results))

    def _checked(self, results: list[Any]) -> tuple[Floats, Ints]:
        try:
            now_m = as_floats("its result", results, if_masked=np.nan)
            if now_m.ndim != 3:
                raise InputError("reset and step must return positions of shape (num_users, 2)")
            present = np.asarray(~np.isnan(now_m).all(axis=-1))
            return check_users(self._scenario, now_m, present), np.where(present, 0, -1)
        except InputError as error:
            raise InputError(f"mobility model {self._name!r}: {error}") from None
