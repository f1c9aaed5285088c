"""A scenario as the scene network reads it: in units of the length scale s of scale.py.

Like features.py, this is part of the format of run folders.
"""

import math
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pinch_agents.networks import ops
from pinch_agents.networks.architecture import has_power_control
from pinch_agents.networks.scale import link_profile, stride_of
from pinch_gym import Scenario
from pinch_gym.envs.observation import layout_of
from pinch_gym.kernels.observe import SPEED_UNIT_MPS
from pinch_gym.physics.arrays import Array
from pinch_gym.physics.links import eta
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.schemes.scheme import power_budget_w
from pinch_gym.settings.roles import EAVESDROPPER, HARVESTER, TARGET, has_role
from pinch_gym.settings.spans import feeds_of
from pinch_gym.settings.users import target_snr
from pinch_gym.support.arrays import Floats, Floats32
from pinch_gym.support.units import DB_PER_LOG_POWER

FORECAST_TIMES = 0.0, 0.4, 1.2  # in the time that an antenna takes to travel s
_MAX_EXTRA_NORM_ORDER = 3  # on top of 1, where every link is blocked
_USUAL_SNR = 100.0
_USUAL_HEIGHT_M = 3.0
_MIN_PACE = 1e-3  # keeps the forecast times finite for antennas that stand still


_Values = TypeVar("_Values")


class Tables(NamedTuple, Generic[_Values]):
    """The arrays among a scenario's features.

    Attributes:
        log_gain: A link's log mean gain against horizontal distance.
        log_gain_steps: The differences of its entries, for interpolation.
        forecast_s: The seconds ahead at which users are forecast, shape (times, 1, 1).
        waveguide_y: Of each antenna, shape (antennas, 1, 1).
        even_positions: The antennas spread evenly, in half lengths, shape (antennas, 1).
        per_antenna: The network's inputs, shape (NUM_SCENARIO_FEATURES, antennas, 1).
        span_middle: The middle of each antenna's span in half lengths, shape (antennas, 1).
        span_half: Half the length of that span, likewise.
        feed_direction: 1 if the wave runs towards higher x, and else −1; (antennas, 1, 1).
        feed_offset: x times that direction plus this is the way that the wave has run in the
            waveguide, less half the room's length; (antennas, 1, 1).
        log_snr: Each user's log SNR right under an antenna that sends all the power, relative to
            a usual one; 0 if there is no power budget. Shape (users, 1).
        log_target: Each user's log SNR target, relative to the same, shape (users, 1).
        roles: Whether each user is a target, an eavesdropper or a harvester; (3, users, 1).
    """

    log_gain: _Values
    log_gain_steps: _Values
    forecast_s: _Values
    waveguide_y: _Values
    even_positions: _Values
    per_antenna: _Values
    span_middle: _Values
    span_half: _Values
    feed_direction: _Values
    feed_offset: _Values
    log_snr: _Values
    log_target: _Values
    roles: _Values


class ScenarioFeatures:
    """What the scene network knows of a scenario. Lengths are in s, from the middle of the floor.

    An x "in half lengths" runs from −1 to 1 along the room, as an action does without spans.

    Attributes:
        num_antennas: On all waveguides together.
        has_weights: Whether observations hold the weights of a proportional-fair scheduler.
        observed_weights: Where those lie in an observation.
        serves_best: Whether the strongest users are served, since they share a fixed power.
        scale_m: The length scale s in metres.
        speed_unit: The observation's unit of speed, in s per second.
        attenuation: The waveguide's loss of log power per s.
        inverse_height: 1 over the waveguides' height.
        entries_per_unit: The entries per s of the table of gains.
        los_below: The LoS probability right under an antenna.
        norm_order: The p for which a user's gain is near the p-norm of its links' gains.
        stride: How far an output of 1 moves an antenna, in half lengths.
        action_stride: The same in the units of actions, shape (antennas,).
        has_powers: Whether actions hold each user's power.
        log_height: The logarithm of the waveguides' height, relative to a usual one.
        antenna_speed: In s per second.
        tables: Its arrays, in the precision of training.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.per_waveguide = scenario.antennas_per_waveguide
        self.num_antennas = scenario.num_antennas
        self.num_users = scenario.num_users
        self.has_weights = scenario.fairness_s is not None
        self.observed_weights = layout_of(scenario).weights
        self.has_powers = has_power_control(scenario)
        self.log_height = math.log(scenario.height_m / _USUAL_HEIGHT_M)
        self.serves_best = scheme_of(scenario).shares_slot and scenario.tx_power_dbm is not None

        profile = link_profile(scenario)
        self.scale_m = scale_m = profile.scale_m
        self.half_length = scenario.length_m / 2 / scale_m
        self.half_width = scenario.width_m / 2 / scale_m
        self.speed_unit = SPEED_UNIT_MPS / scale_m
        self.attenuation = scenario.waveguide_loss_db_per_m / DB_PER_LOG_POWER * scale_m
        self.inverse_height = scale_m / scenario.height_m
        self.entries_per_unit = (len(profile.log_gain) - 1) * scale_m / profile.span_m
        self.los_below = profile.los_below
        # Links that are mostly LoS add up, and of those mostly blocked only the best counts.
        self.norm_order = 1 + _MAX_EXTRA_NORM_ORDER * (1 - profile.typical_los) ** 2

        stride_m = stride_of(scenario, scale_m)
        self.stride = 2 * stride_m / scenario.length_m
        pace = max(stride_m / scale_m, _MIN_PACE)  # in s per period
        self.antenna_speed = pace / scenario.period_s

        waveguide, rank = np.divmod(np.arange(self.num_antennas), self.per_waveguide)
        low, high = (2 * x_m[:, None] / scenario.length_m - 1 for x_m in scenario.antenna_bounds_m)
        span_middle = (low + high) / 2
        span_half = (high - low) / 2
        self.action_stride: Floats = self.stride / span_half[:, 0]
        feeds = feeds_of(scenario)
        feed_x = (2 * feeds.x_m / scenario.length_m - 1) * self.half_length
        even_in_span = (2 * rank[:, None] + 1) / self.per_waveguide - 1
        roles = [has_role(scenario, role) for role in (TARGET, EAVESDROPPER, HARVESTER)]
        log_snr, log_target = _log_snr_and_target(scenario)
        tables = Tables(
            log_gain=profile.log_gain,
            log_gain_steps=np.diff(profile.log_gain, append=profile.log_gain[-1]),
            forecast_s=np.array(FORECAST_TIMES)[:, None, None] / self.antenna_speed,
            waveguide_y=scenario.waveguide_y_m[waveguide, None, None] / scale_m,
            even_positions=span_middle + span_half * even_in_span,
            per_antenna=self._inputs(pace, profile.typical_los),
            span_middle=span_middle,
            span_half=span_half,
            feed_direction=feeds.direction[:, None, None],
            feed_offset=(-feeds.direction * feed_x - self.half_length)[:, None, None],
            log_snr=log_snr[:, None],
            log_target=log_target[:, None],
            roles=np.array(roles, float)[..., None],
        )
        self.tables: Tables[Floats32] = Tables(*(table.astype(np.float32) for table in tables))

    def tables_like(self, array: Array) -> Tables[Array]:
        """The tables in the library, in the precision and on the device of `array`."""
        return Tables(*(ops.like(array, table) for table in self.tables))

    def _inputs(self, pace: float, typical_los: float) -> Floats:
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
        return np.stack(np.broadcast_arrays(*columns))[..., None]


def _log_snr_and_target(scenario: Scenario) -> tuple[Floats, Floats]:
    """The tables `log_snr` and `log_target`, each of shape (users,)."""
    zeros = np.zeros(scenario.num_users)
    log_target = zeros + np.log(target_snr(scenario) / _USUAL_SNR)
    if scenario.tx_power_dbm is None:
        return zeros, log_target
    received_w = power_budget_w(scenario) * eta(scenario) / scenario.height_m**2
    return zeros + np.log(received_w / np.asarray(scenario.noise_w) / _USUAL_SNR), log_target
