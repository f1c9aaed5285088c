"""A scenario as the scene network reads it: in the model's own units."""

import copy
import math

import numpy as np
import torch
from torch import Tensor

from pinch_agents.networks.scale import link_profile, stride_of
from pinch_gym import Scenario
from pinch_gym.envs.observation import observation_size
from pinch_gym.kernels.observe import SPEED_UNIT_MPS
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import DB_PER_LOG_POWER

ROOM_FEATURES = 9
_LOOKS_AHEAD = 0.0, 0.4, 1.2  # in the time that an antenna takes to travel s


class Room:
    """Lengths are in the scale s, from the middle of the floor, and times are in seconds."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        guides, length_m, width_m = scenario.num_waveguides, scenario.length_m, scenario.width_m
        self.per_guide = scenario.antennas_per_waveguide
        self.antennas, self.users = guides * self.per_guide, scenario.num_users
        self.observation_size = observation_size(scenario)
        self.has_weights = scenario.fairness_s is not None
        # Users who share a slot at a fixed power are chosen, and the best are served.
        self.serves_best = scheme_of(scenario).shares_slot and scenario.tx_power_dbm is not None

        span_m, scale_m, log_gain, clear, typical_clear = link_profile(scenario)
        self.scale_m = scale_m
        self.half_length, self.half_width = length_m / 2 / scale_m, width_m / 2 / scale_m
        self.speed_unit = SPEED_UNIT_MPS / scale_m
        self.loss = scenario.waveguide_loss_db_per_m / DB_PER_LOG_POWER * scale_m
        self.entries_per_unit = (len(log_gain) - 1) * scale_m / span_m
        self.log_gain, self.clear_below = _tensor(log_gain), clear
        self.log_gain_steps = _tensor(np.diff(log_gain, append=log_gain[-1]))
        # Links that are mostly clear add up, and of those mostly blocked only the best counts.
        self.sharpness = 1 + 3 * (1 - typical_clear) ** 2

        stride_m = stride_of(scenario, scale_m)
        self.stride = 2 * stride_m / length_m  # in the units of actions
        self.pace = max(stride_m / scale_m, 1e-3)  # in s per period
        self.antenna_speed = self.pace / scenario.period_s
        self.ahead_s = _tensor(np.array(_LOOKS_AHEAD)[:, None, None] / self.antenna_speed)

        guide, rank = np.divmod(np.arange(self.antennas), self.per_guide)
        y_m = scenario.waveguide_y_m[guide]
        self.guide_y = _tensor(y_m[:, None, None] / scale_m)
        self.home = _tensor((2 * rank[:, None] + 1) / self.per_guide - 1)  # spread evenly
        sizes = np.log([self.pace * 8, self.half_length / 2, self.half_width * 2 / guides])
        counts = np.log([guides / 4, self.per_guide]) / 2
        loss = math.tanh(self.loss * self.half_length)
        shared = [*sizes.clip(-3, 3) / 1.5, *counts, typical_clear, loss]
        own = [2 * y_m / width_m, 2.0 * (guide % 2) - 1]
        self.features = _tensor(np.stack(np.broadcast_arrays(*shared, *own))[..., None])

    def on(self, device: torch.device) -> "Room":
        """With its tensors on that device."""
        if device == self.home.device:
            return self
        moved = copy.copy(self)
        vars(moved).update({k: v.to(device) for k, v in vars(self).items() if torch.is_tensor(v)})
        return moved


def _tensor(values: Floats) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)
