"""Calling the kernels of `kernels/slots` for a whole reward, or for a stage of the plain one."""

from collections.abc import Mapping

import numpy as np

from pinch_gym.envs.expectation.candidates import Candidates, Piece
from pinch_gym.envs.expectation.kernel_samples import lane_samples, user_samples
from pinch_gym.envs.expectation.samples import Samples
from pinch_gym.envs.task import Task
from pinch_gym.kernels.compiler.jit import Entries
from pinch_gym.kernels.model import objective_us
from pinch_gym.kernels.simd.lanes import LANES, padded
from pinch_gym.kernels.slots.block import CHANNEL_SCALE, FIGURES
from pinch_gym.kernels.slots.candidates import candidates_per_group
from pinch_gym.kernels.slots.compiled_schemes import serve_samples
from pinch_gym.kernels.slots.mean_rewards import add_rewards, draw_channels
from pinch_gym.kernels.slots.setup import figure_weights, service_of, slot_us
from pinch_gym.kernels.versions import has_lane_channel
from pinch_gym.metrics import EFFICIENCY, METRICS, MOVED, RADIATED
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Complex, Floats
from pinch_gym.support.threads import spread

_ADD_REWARDS = Entries(add_rewards)
_SERVE_SAMPLES = Entries(serve_samples)  # by whether the scenario needs the general version
_DRAW_CHANNELS = Entries(draw_channels)
_NO_TOTALS = np.empty(0)
_NO_SINR = np.empty((0, 0, 0))
# Rough costs of a sample, in evaluations of the objective.
_COST_OF_A_TURN = 0.6
_COST_OF_A_SHARED_SLOT = 3.0
_COST_OF_NEW_LINKS = 2.0


def compiled_weights(scenario: Scenario, task: Task) -> dict[str, float]:
    """The part of a reward that kernels can pay: none, or all that needs the drawn channel."""
    scheme = scenario.scheme
    is_in_lanes = scheme.slot_kernel is not None and has_lane_channel(scenario)
    if not (is_in_lanes or scheme.runs_compiled(scenario)):
        return {}
    figures = set(FIGURES)
    if scenario.tx_power_dbm is None:  # what is radiated is then the least power
        figures -= {RADIATED.name, EFFICIENCY.name}
    weights = dict(task.paid.weights)
    drawn = {name for name in weights if name not in METRICS or METRICS[name].is_drawn}
    if not drawn or not drawn <= figures:
        return {}
    return {name: weights[name] for name in weights if name in drawn or name == MOVED.name}


class CompiledRewards:
    """A weighted sum of the kernels' figures and of the antennas' travel.

    Attributes:
        evaluation_us: A rough cost of one candidate.
    """

    def __init__(
        self, scenario: Scenario, weights: Mapping[str, float], samples: Samples, count: int
    ) -> None:
        self._count = count
        self._weights = figure_weights(weights)
        self._travel_weight = weights.get(MOVED.name, 0.0)
        self._is_occupied = np.asarray(samples.present[:, 0].any(axis=1))
        self._scheme: CompiledScheme | SlotScheme
        if scenario.scheme.slot_kernel is None:
            self._scheme = CompiledScheme(scenario, samples, count)
        else:
            self._scheme = SlotScheme(scenario, samples, count)
        self.evaluation_us = self._scheme.evaluation_us

    def means(self, candidates: Candidates) -> Floats:
        """Each candidate's mean reward. It is 0 in an empty room."""
        means = self._scheme.totals(candidates, self._weights) / self._count
        if self._travel_weight:
            means += self._travel_weight * candidates.moved_m
        if self._is_occupied.all():
            return means
        return np.where(self._is_occupied[candidates.situations], means, 0.0)


class SlotScheme:
    """RZF or NOMA in `count` samples, which lie along the lanes."""

    def __init__(self, scenario: Scenario, samples: Samples, count: int) -> None:
        self._count = count
        self._service = service_of(scenario)
        self._samples = lane_samples(scenario, samples, self._service.users[CHANNEL_SCALE])
        self.evaluation_us = slot_us(scenario) * padded(count) / candidates_per_group(count)

    def totals(self, candidates: Candidates, weights: Floats) -> Floats:
        """Each candidate's weighted figures, summed over the samples."""
        situations, x_m, controls, _ = candidates
        totals = np.zeros(len(situations))
        inputs = situations, x_m, controls, self._samples, self._count, self._service, weights
        spread(_ADD_REWARDS[None], len(totals), self.evaluation_us, *inputs, totals)
        return totals


class CompiledScheme:
    """A scheme that the env's own kernel serves, in `count` samples."""

    def __init__(self, scenario: Scenario, samples: Samples, count: int) -> None:
        self._count = count
        self._service = service_of(scenario)
        self._drops = samples.drops
        self._samples = user_samples(scenario, samples)
        cost = _COST_OF_A_SHARED_SLOT if scenario.scheme.shares_slot else _COST_OF_A_TURN
        if scenario.actuator_error_m or scenario.position_noise_m:
            cost += _COST_OF_NEW_LINKS
        self.evaluation_us = objective_us(scenario) * (_COST_OF_NEW_LINKS + cost * count)

    def totals(self, candidates: Candidates, weights: Floats) -> Floats:
        """Each candidate's weighted figures, summed over the samples."""
        totals = np.zeros(len(candidates.situations))
        inputs = candidates, (0, self._count), weights, totals, _NO_SINR
        spread(self._serve, len(totals), self.evaluation_us, *inputs)
        return totals

    def sinr(self, piece: Piece) -> Floats:
        """Each user's SINR, shape (*piece.shape, M)."""
        sinr = np.empty((*piece.shape, self._service.num_users))
        sample_range = piece.samples.start, piece.samples.stop
        self._serve(0, len(sinr), piece.candidates, sample_range, _NO_TOTALS, _NO_TOTALS, sinr)
        return sinr

    def _serve(
        self,
        start: int,
        stop: int,
        candidates: Candidates,
        sample_range: tuple[int, int],
        weights: Floats,
        totals: Floats,
        sinr: Floats,
    ) -> None:
        kernel = _SERVE_SAMPLES[self._drops.obstacles is not None]
        inputs = candidates.situations, candidates.x_m, self._drops, self._samples, sample_range
        kernel(start, stop, *inputs, self._service, weights, totals, sinr)


class LaneChannels:
    """The drawn channel in `count` samples, for a scheme that has no kernel."""

    def __init__(self, scenario: Scenario, samples: Samples, count: int) -> None:
        self._count = count
        self._entries = scenario.num_users, scenario.num_waveguides
        self._samples = lane_samples(scenario, samples._replace(csi_error=None), 1.0)

    def of(self, piece: Piece) -> Complex:
        """The channels, shape (*piece.shape, M, N)."""
        assert piece.samples.start % LANES == 0
        channels = np.empty((*piece.shape, *self._entries), complex)
        situations, x_m, _, _ = piece.candidates
        kernel = _DRAW_CHANNELS[None]
        kernel(situations, x_m, self._samples, self._count, piece.samples.start, channels)
        return channels
