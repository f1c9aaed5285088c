"""The reward of each sample as plain array code: physics, scheme, metrics and reward in turn."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pinch_gym.envs.expectation.needs import Needs
from pinch_gym.envs.expectation.samples import Samples
from pinch_gym.envs.info import Info
from pinch_gym.envs.python_server import PythonServer
from pinch_gym.envs.task import Task
from pinch_gym.metrics import with_metrics
from pinch_gym.physics.arrays import NUMPY
from pinch_gym.physics.blockage import los_indicator
from pinch_gym.physics.drawn_channel import drawn_channel
from pinch_gym.physics.geometry import link_geometry
from pinch_gym.physics.inputs import Drop
from pinch_gym.physics.links import links_of
from pinch_gym.physics.obstacles import shadow_db
from pinch_gym.problem.problem import Problem
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.scheme import Slot
from pinch_gym.schemes.transmission import Transmission
from pinch_gym.settings.roles import USER, has_other_roles, has_role
from pinch_gym.support.arrays import Complex, Floats, Ints, Keys

_Scalar = TypeVar("_Scalar", bound=np.generic)


class Piece(NamedTuple):
    """P candidates, each in its own situation, and some of the samples that they meet.

    Attributes:
        rows: The situation of each, shape (P,).
        x_m: Where its antennas stand, shape (P, N·K).
        controls: Its part of an action after the targets, shape (P, A − N·K).
        moved_m: How far its antennas have travelled, shape (P,).
        samples: Which of the samples.
    """

    rows: Ints
    x_m: Floats
    controls: Floats
    moved_m: Floats
    samples: slice

    @property
    def shape(self) -> tuple[int, int]:
        """The number of candidates, and of samples."""
        return len(self.rows), self.samples.stop - self.samples.start

    def pick(self, values: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """Its part of an array of `Samples`. An axis of length 1 stays so."""
        values = values if values.shape[1] == 1 else values[:, self.samples]
        return values if len(values) == 1 else values[self.rows]

    def flat(self, values: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """A new array with a row for each candidate and sample, from one with these two axes."""
        count, samples = self.shape
        rows = np.empty((count, samples, *values.shape[2:]), values.dtype)
        rows[...] = values
        return rows.reshape(count * samples, *values.shape[2:])


class PlainRewards:
    """Plays a piece as one batch of envs, so the scheme is called once for all of it.

    A user's object is copied as it is for an episode: one that changes when it is called starts
    afresh for every candidate and sample.
    """

    def __init__(
        self, scenario: Scenario, task: Task, needs: Needs, samples: Samples, keys: Keys
    ) -> None:
        """`keys`, shape (B, S), seed the random generators in a user's objects."""
        self._scenario = scenario
        self._task = task
        self._needs = needs
        self._samples = samples
        self._keys = keys
        self._reference = self._reference_info() if needs.reference else {}

    def __call__(self, piece: Piece) -> Floats:
        """The reward of each candidate in each sample, shape `piece.shape`."""
        scenario, needs = self._scenario, self._needs
        keys = piece.flat(piece.pick(self._keys))
        envs = np.arange(len(keys))
        drop = self._drop(piece)
        info: Info = {
            "present": piece.flat(np.asarray(drop.present)),
            "moved_m": piece.flat(piece.moved_m[:, None]),
        }
        info |= {key: piece.flat(piece.pick(each)) for key, each in self._reference.items()}
        if needs.least_power:
            info["power_dbm"] = piece.flat(self._least_power_dbm(drop))
        channel = None
        if needs.service:
            channel = self._serve(piece, drop, keys, info)
            sent = Transmission(scenario, info["present"], info, NUMPY.asarray(channel))
            info = with_metrics(sent, needs.formulas)
        if needs.whole_info:
            info |= self._rest_of_info(piece, drop, info)

        task = Task(self._task.reward, None, needs.listed, scenario, len(envs))
        if needs.whole_info:
            task.begin(envs, keys)
        if not task.further.is_empty:
            task.further.add_to(info, channel, envs)
        return task.rewards_of(info).reshape(piece.shape)

    def _drop(self, piece: Piece) -> Drop:
        """Where everything truly stands. Its leading axes broadcast to the piece's shape."""
        samples = self._samples
        x_m = piece.x_m[:, None] + piece.pick(samples.actuator_error_m)
        x_m = x_m.clip(*self._scenario.antenna_bounds_m)
        arrays = piece.pick(samples.users_m), x_m, piece.pick(samples.obstacles_m)
        users_m, true_x_m, obstacles_m = map(NUMPY.asarray, arrays)
        present = NUMPY.asarray(piece.pick(samples.present))
        return Drop(users_m, true_x_m, obstacles_m, present, single_precision=False)

    def _serve(self, piece: Piece, drop: Drop, keys: Keys, info: Info) -> Complex:
        """Draw the channel and serve on it. Add the results to `info`, and return the channel."""
        scenario, samples = self._scenario, self._samples
        links = links_of(scenario, drop)
        is_there = drop.present[..., None]
        los = los_indicator(links.log_p, NUMPY.asarray(piece.pick(samples.blockage)))
        drawn = drawn_channel(scenario, links, los, NUMPY.asarray(piece.pick(samples.scatter)))
        channel = np.asarray(drawn * is_there)
        estimate = channel * (1 + piece.pick(samples.csi_error))
        arrays = (
            channel,
            estimate,
            piece.pick(samples.weights),
            piece.pick(samples.users_m),
            piece.x_m[:, None],
            piece.pick(samples.obstacles_m),
        )
        slot = Slot(scenario, *(NUMPY.asarray(piece.flat(each)) for each in arrays))
        targets = np.zeros_like(piece.x_m)  # which a scheme does not read
        actions = piece.flat(np.hstack([targets, piece.controls])[:, None])

        envs = np.arange(len(keys))
        server = PythonServer(scenario, len(envs))
        server.begin(envs, keys)
        info |= server.serve(slot, actions, envs)
        if self._needs.whole_info:
            info["los"] = piece.flat(np.asarray(los & ~links.is_shadowed & is_there))
            if scenario.observe_channel:
                info["channel"] = slot.channel
        return np.asarray(slot.channel)

    def _rest_of_info(self, piece: Piece, drop: Drop, info: Info) -> Info:
        """What an env's `info` holds that only a user's function can read."""
        scenario = self._scenario
        rest: Info = {
            "users_m": piece.flat(np.asarray(drop.users_m)),
            "positions_m": piece.flat(piece.x_m[:, None]),
        }
        if scenario.obstacles:
            geometry = link_geometry(scenario, drop.users_m, drop.x_m)
            loss_db = shadow_db(scenario, geometry, drop.users_m, drop.obstacles_m)
            rest["shadow_db"] = piece.flat(np.asarray(loss_db * drop.present[..., None]))
            rest["obstacles_m"] = piece.flat(np.asarray(drop.obstacles_m))
        if scenario.scheme.shares_slot:
            rest["scheduled"] = info["snr"] > 0
        if has_other_roles(scenario):
            for role in dict.fromkeys([USER, *scenario.roles]):
                rest[f"is_{role}"] = info["present"] & has_role(scenario, role)
        return rest

    def _least_power_dbm(self, drop: Drop) -> Floats:
        """`power_dbm`, with the drop's leading axes. It is 0 in an empty room."""
        shape = np.broadcast_shapes(drop.users_m.shape[:2], drop.x_m.shape[:2])
        problem = self._problem(shape, drop.users_m, drop.present, drop.obstacles_m)
        power_dbm = problem.power_dbm(_rows(drop.x_m, shape))
        return np.where(problem.present.any(axis=1), power_dbm, 0.0).reshape(shape)

    def _reference_info(self) -> Info:
        """The reference's part of the info, with the leading axes of `Samples`."""
        samples = self._samples
        shape = samples.users_m.shape[:2]
        problem = self._problem(shape, samples.users_m, samples.present, samples.obstacles_m)
        keys = _rows(self._keys[:, : shape[1]], shape).astype(np.uint64)
        task = Task("power", self._task.reference, {}, self._scenario, len(keys))
        task.begin(np.arange(len(keys)), keys)
        return {key: each.reshape(shape) for key, each in task.reference_info(problem).items()}

    def _problem(
        self, shape: tuple[int, ...], users_m: object, present: object, obstacles_m: object
    ) -> Problem:
        placed_m = _rows(obstacles_m, shape) if self._scenario.obstacles else None
        return Problem(
            self._scenario, _rows(users_m, shape), _rows(present, shape), obstacles_m=placed_m
        )


def _rows(values: object, shape: tuple[int, ...]) -> NDArray[np.generic]:
    """An array whose two leading axes are broadcast to `shape`, and then made into one."""
    array = np.asarray(values)
    return np.broadcast_to(array, shape + array.shape[2:]).reshape(-1, *array.shape[2:])
