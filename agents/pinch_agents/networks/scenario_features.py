"""A scenario as the scene network reads it: in units of the length scale s of scale.py.

Like features.py, this is part of the format of run folders.
"""

import copy
import math
from typing import Self

import numpy as np
import torch
from torch import Tensor

from pinch_agents.networks.scale import link_profile, stride_of
from pinch_gym import Scenario
from pinch_gym.envs.observation import layout_of
from pinch_gym.kernels.observe import SPEED_UNIT_MPS
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import DB_PER_LOG_POWER

NUM_SCENARIO_FEATURES = 9
_FORECAST_TIMES = 0.0, 0.4, 1.2  # in the time that an antenna takes to travel s
_MAX_EXTRA_NORM_ORDER = 3  # on top of 1, where every link is blocked
_MIN_PACE = 1e-3  # keeps the forecast times finite for antennas that stand still


class ScenarioFeatures:
    """What the scene network knows of a scenario. Lengths are in s, from the middle of the floor.

    Attributes:
        num_antennas: On all waveguides together.
        has_weights: Whether observations hold the weights of a proportional-fair scheduler.
        observed_weights: Where those lie in an observation.
        serves_best: Whether the strongest users are served, since they share a fixed power.
        scale_m: The length scale s in metres.
        speed_unit: The observation's unit of speed, in s per second.
        attenuation: The waveguide's loss of log power per s.
        log_gain: A table of a link's log mean gain against horizontal distance.
        log_gain_steps: The differences of its entries, for interpolation.
        entries_per_unit: Its entries per s.
        los_below: The LoS probability right under an antenna.
        norm_order: The p for which a user's gain is near the p-norm of its links' gains.
        stride: How far an output of 1 moves an antenna, in the units of actions.
        antenna_speed: In s per second.
        forecast_s: The seconds ahead at which users are forecast, shape (times, 1, 1).
        waveguide_y: Of each antenna, shape (antennas, 1, 1).
        even_positions: The antennas spread evenly, in the units of actions, shape (antennas, 1).
        per_antenna: The network's inputs, shape (NUM_SCENARIO_FEATURES, antennas, 1).
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.per_waveguide = scenario.antennas_per_waveguide
        self.num_antennas = scenario.num_antennas
        self.num_users = scenario.num_users
        self.has_weights = scenario.fairness_s is not None
        self.observed_weights = layout_of(scenario).weights
        self.serves_best = scheme_of(scenario).shares_slot and scenario.tx_power_dbm is not None

        profile = link_profile(scenario)
        self.scale_m = scale_m = profile.scale_m
        self.half_length = scenario.length_m / 2 / scale_m
        self.half_width = scenario.width_m / 2 / scale_m
        self.speed_unit = SPEED_UNIT_MPS / scale_m
        self.attenuation = scenario.waveguide_loss_db_per_m / DB_PER_LOG_POWER * scale_m
        self.log_gain = _tensor(profile.log_gain)
        self.log_gain_steps = _tensor(np.diff(profile.log_gain, append=profile.log_gain[-1]))
        self.entries_per_unit = (len(profile.log_gain) - 1) * scale_m / profile.span_m
        self.los_below = profile.los_below
        # Links that are mostly LoS add up, and of those mostly blocked only the best counts.
        self.norm_order = 1 + _MAX_EXTRA_NORM_ORDER * (1 - profile.typical_los) ** 2

        stride_m = stride_of(scenario, scale_m)
        self.stride = 2 * stride_m / scenario.length_m
        pace = max(stride_m / scale_m, _MIN_PACE)  # in s per period
        self.antenna_speed = pace / scenario.period_s
        self.forecast_s = _tensor(np.array(_FORECAST_TIMES)[:, None, None] / self.antenna_speed)

        waveguide, rank = np.divmod(np.arange(self.num_antennas), self.per_waveguide)
        self.waveguide_y = _tensor(scenario.waveguide_y_m[waveguide, None, None] / scale_m)
        self.even_positions = _tensor((2 * rank[:, None] + 1) / self.per_waveguide - 1)
        self.per_antenna = self._inputs(pace, profile.typical_los)

    def on(self, device: torch.device) -> Self:
        """The same features, with their tensors on that device."""
        if device == self.per_antenna.device:
            return self
        moved = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, Tensor):
                setattr(moved, name, value.to(device))
        return moved

    def _inputs(self, pace: float, typical_los: float) -> Tensor:
        """Make `per_antenna`. The constants only bring each feature near ±1."""
        scenario = self.scenario
        waveguide_spacing = self.half_width * 2 / scenario.num_waveguides
        log_sizes = np.log([pace * 8, self.half_length / 2, waveguide_spacing]).clip(-3, 3) / 1.5
        log_counts = np.log([scenario.num_waveguides / 4, self.per_waveguide]) / 2
        loss_to_middle = math.tanh(self.attenuation * self.half_length)
        waveguide = np.arange(self.num_antennas) // self.per_waveguide
        y = 2 * scenario.waveguide_y_m[waveguide] / scenario.width_m
        parity = 2.0 * (waveguide % 2) - 1  # lets neighbouring waveguides take different roles
        columns = [*log_sizes, *log_counts, typical_los, loss_to_middle, y, parity]
        return _tensor(np.stack(np.broadcast_arrays(*columns))[..., None])


def _tensor(values: Floats) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)
