"""Any reward under any scheme: physics, scheme, metrics and reward in turn, on plain arrays."""

import numpy as np

from pinch_gym.envs.expectation.candidates import Candidates, Piece
from pinch_gym.envs.expectation.compiled_rewards import CompiledScheme, LaneChannels
from pinch_gym.envs.expectation.draws import Draws
from pinch_gym.envs.expectation.needs import is_random, needs_of
from pinch_gym.envs.expectation.samples import Samples
from pinch_gym.envs.info import Info
from pinch_gym.envs.python_server import PythonServer
from pinch_gym.envs.task import Task
from pinch_gym.kernels.batches import power_batch
from pinch_gym.kernels.simd.lanes import padded
from pinch_gym.kernels.user_rows import X, Y
from pinch_gym.kernels.versions import has_lane_channel
from pinch_gym.kernels.workspace import Drops
from pinch_gym.metrics import with_metrics
from pinch_gym.physics.arrays import NUMPY
from pinch_gym.physics.blockage import los_indicator
from pinch_gym.physics.drawn_channel import drawn_channel
from pinch_gym.physics.geometry import link_geometry
from pinch_gym.physics.inputs import Drop
from pinch_gym.physics.links import links_of
from pinch_gym.physics.obstacles import shadow_db
from pinch_gym.problem.problem import problem_over, rows_of
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.scheme import Slot
from pinch_gym.schemes.transmission import Transmission
from pinch_gym.settings.roles import USER, has_role, role_masks
from pinch_gym.support.arrays import Bools, Complex, Floats, Ints, Keys
from pinch_gym.support.threads import spread

_VALUES_PER_PIECE = 100_000  # in each array of a piece, which then stays in the processor's cache
# Rough costs: for each value of a sample's largest array, and for a call of a user's reward.
_SERVED_VALUE_US = 0.1
_UNSERVED_VALUE_US = 0.02
_OWN_REWARD_US = 15.0


class PlainRewards:
    """Plays candidates in pieces of bounded memory. The scheme is called once for each piece.

    A user's object is copied as it is for an episode: one that changes when it is called starts
    afresh for every candidate and sample.

    Attributes:
        evaluation_us: A rough cost of one candidate.
    """

    def __init__(
        self, scenario: Scenario, task: Task, draws: Draws, samples: Samples, compiled: bool
    ) -> None:
        """With `compiled`, kernels draw the channel, and serve by a scheme that has one."""
        self._scenario = scenario
        self._task = task
        self._needs = needs = needs_of(scenario, task)
        self._samples = samples
        self._keys = draws.keys()
        self._num_samples = draws.samples if is_random(scenario, needs) else 1
        self._reference = self._reference_info() if needs.reference else {}
        self._runs_user_code = needs.whole_info or (needs.service and scenario.scheme.is_own)

        self._served: CompiledScheme | None = None
        self._channels: LaneChannels | None = None
        if compiled and needs.service and scenario.scheme.runs_compiled(scenario):
            self._served = CompiledScheme(scenario, samples, draws.samples)
        elif compiled and needs.service and not needs.whole_info and has_lane_channel(scenario):
            self._channels = LaneChannels(scenario, samples, draws.samples)

        values = scenario.num_users * scenario.num_antennas
        if scenario.scheme.shares_slot and self._served is None:
            values = max(values, scenario.num_users**2, scenario.num_waveguides**2)
        self._samples_at_once = min(padded(max(_VALUES_PER_PIECE // values, 1)), self._num_samples)
        self._candidates_at_once = max(_VALUES_PER_PIECE // (values * self._samples_at_once), 1)
        sample_us = values * (_SERVED_VALUE_US if needs.service else _UNSERVED_VALUE_US)
        self.evaluation_us = self._num_samples * (sample_us + _OWN_REWARD_US * task.paid.is_own)

    def means(self, candidates: Candidates) -> Floats:
        """Each candidate's mean reward."""
        count = len(candidates.situations)
        totals = np.zeros(count)
        num_pieces = -(-count // self._candidates_at_once)
        if self._runs_user_code:  # which may not be safe in threads
            self._add_pieces(0, num_pieces, candidates, totals)
        else:
            piece_us = self.evaluation_us * min(self._candidates_at_once, count)
            spread(self._add_pieces, num_pieces, piece_us, candidates, totals)
        return totals / self._num_samples

    def _add_pieces(self, start: int, stop: int, candidates: Candidates, totals: Floats) -> None:
        """Add the rewards of all samples to the totals of the candidates in these pieces."""
        for number in range(start, stop):
            part = slice(number * self._candidates_at_once, (number + 1) * self._candidates_at_once)
            for first in range(0, self._num_samples, self._samples_at_once):
                samples = slice(first, min(first + self._samples_at_once, self._num_samples))
                totals[part] += self._rewards(Piece(candidates.part(part), samples)).sum(axis=1)

    def _rewards(self, piece: Piece) -> Floats:
        """The reward of each candidate in each sample, shape `piece.shape`."""
        scenario, needs = self._scenario, self._needs
        keys = piece.flat(piece.pick(self._keys))
        envs = np.arange(len(keys))
        drop = self._drop(piece)
        info: Info = {
            "present": piece.flat(np.asarray(drop.present)),
            "moved_m": piece.flat(piece.candidates.moved_m[:, None]),
        }
        info |= {key: piece.flat(piece.pick(each)) for key, each in self._reference.items()}
        if needs.least_power:
            info["power_dbm"] = self._least_power_dbm(piece, drop, info["present"])
        channel = None
        if needs.service:
            channel = self._serve(piece, drop, keys, info)
            info = with_metrics(Transmission(scenario, info["present"], info), needs.formulas)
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
        x_m = piece.candidates.x_m[:, None]
        if samples.actuator_error_m is not None:
            x_m = x_m + piece.pick(samples.actuator_error_m)
        x_m = x_m.clip(*self._scenario.antenna_bounds_m)
        arrays = piece.pick(samples.users_m), x_m, piece.pick(samples.obstacles_m)
        users_m, true_x_m, obstacles_m = map(NUMPY.asarray, arrays)
        present = NUMPY.asarray(piece.pick(samples.present))
        return Drop(users_m, true_x_m, obstacles_m, present, single_precision=False)

    def _serve(self, piece: Piece, drop: Drop, keys: Keys, info: Info) -> Complex | None:
        """Add the scheme's results to `info`, and return the channel if that was drawn here."""
        channel = None
        if self._channels is not None:
            channel = self._channels.of(piece)
        elif self._served is None or self._needs.whole_info:
            channel = self._plain_channel(piece, drop, info)

        if self._served is not None:
            info["snr"] = piece.flat(self._served.sinr(piece))
            return None
        assert channel is not None
        slot = self._slot(piece, channel)
        targets = np.zeros_like(piece.candidates.x_m)  # which a scheme does not read
        actions = piece.flat(np.hstack([targets, piece.candidates.controls])[:, None])
        envs = np.arange(len(keys))
        server = PythonServer(self._scenario, len(envs))
        server.begin(envs, keys)
        info |= server.serve(slot, actions, envs)
        return np.asarray(slot.channel)

    def _plain_channel(self, piece: Piece, drop: Drop, info: Info) -> Complex:
        """Draw the channel, and put what a user's function can read of that draw into `info`."""
        samples = self._samples
        links = links_of(self._scenario, drop)
        is_there = drop.present[..., None]
        los = los_indicator(links.log_p, NUMPY.asarray(piece.pick(samples.blockage)))
        scatter = NUMPY.zeros(())
        if samples.scatter is not None:
            # Fading turns with the LoS phase, or a search would gain from the luck of the draws.
            scatter = links.phasor * NUMPY.asarray(piece.pick(samples.scatter))
        channel = np.asarray(drawn_channel(self._scenario, links, los, scatter) * is_there)
        if self._needs.whole_info:
            info["los"] = piece.flat(np.asarray(los & ~links.is_shadowed & is_there))
            if self._scenario.observe_channel:
                info["channel"] = piece.flat(channel)
        return channel

    def _slot(self, piece: Piece, channel: Complex) -> Slot:
        samples = self._samples
        estimate = channel
        if samples.csi_error is not None:
            estimate = channel * (1 + piece.pick(samples.csi_error))
        arrays = (
            channel,
            estimate,
            piece.pick(samples.weights),
            piece.pick(samples.users_m),
            piece.candidates.x_m[:, None],
            piece.pick(samples.obstacles_m),
        )
        return Slot(self._scenario, *(NUMPY.asarray(piece.flat(each)) for each in arrays))

    def _rest_of_info(self, piece: Piece, drop: Drop, info: Info) -> Info:
        """What an env's `info` holds that only a user's function can read."""
        scenario = self._scenario
        rest: Info = {
            "users_m": piece.flat(np.asarray(drop.users_m)),
            "positions_m": piece.flat(piece.candidates.x_m[:, None]),
        }
        if scenario.obstacles:
            geometry = link_geometry(scenario, drop.users_m, drop.x_m)
            loss_db = shadow_db(scenario, geometry, drop.users_m, drop.obstacles_m)
            rest["shadow_db"] = piece.flat(np.asarray(loss_db * drop.present[..., None]))
            rest["obstacles_m"] = piece.flat(np.asarray(drop.obstacles_m))
        if scenario.scheme.shares_slot:
            rest["scheduled"] = info["snr"] > 0
        for key, mask in role_masks(scenario).items():
            rest[key] = info["present"] & mask
        return rest

    def _least_power_dbm(self, piece: Piece, drop: Drop, present: Bools) -> Floats:
        """`power_dbm` for each candidate and sample. It is 0 in a room without users."""
        # `Problem.power_dbm` would refuse antennas that the actuator error has taken out of order.
        x_m = piece.flat(np.asarray(drop.x_m))
        situations = piece.flat(piece.candidates.situations[:, None])
        drops = self._drops(situations, piece.flat(np.asarray(drop.users_m)))
        power_dbm = np.empty(len(x_m))
        power_batch(0, len(x_m), x_m, drops, power_dbm, np.empty((0, 0)))
        has_user = (present & has_role(self._scenario, USER)).any(axis=1)
        return np.where(has_user, power_dbm, 0.0)

    def _reference_info(self) -> Info:
        """The reference's part of the info, with the leading axes of `Samples`."""
        users_m = self._samples.users_m
        count, samples, num_users, _ = users_m.shape
        situations = np.arange(count).repeat(samples)
        drops = self._drops(situations, users_m.reshape(-1, num_users, 2))
        keys = np.broadcast_to(self._keys[:, :samples], (count, samples)).ravel()
        task = Task("power", self._task.reference, {}, self._scenario, len(keys))
        task.begin(np.arange(len(keys)), keys)
        info = task.reference_info(problem_over(self._scenario, drops))
        return {key: values.reshape(count, samples) for key, values in info.items()}

    def _drops(self, situations: Ints, users_m: Floats) -> Drops:
        """A drop for each of these situations, with its users at these places."""
        drops = rows_of(self._samples.drops, situations)
        drops.users[:, X : Y + 1, : self._scenario.num_users] = users_m.transpose(0, 2, 1)
        return drops
