"""The scene network's input graph: the features of each link (edge) and each antenna (node).

Arrays are NumPy's or PyTorch's, with the axes (features or forecast times, antennas, users, batch),
less those that do not apply. Lengths are in the length scale s. Small factors and the bounds of
`squash` only bring a feature near ±1. Run folders rest on these features: to change one is to make
a new network. compiled/features.py is the faster twin of this file.
"""

from typing import NamedTuple

from pinch_agents.networks import ops
from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.extended_features import (
    NUM_EXTENDED_ANTENNA_FEATURES,
    NUM_EXTENDED_LINK_FEATURES,
    View,
    extended_antenna_features,
    extended_link_features,
)
from pinch_agents.networks.ops import log_softmax, squash
from pinch_agents.networks.scenario_features import FORECAST_TIMES, ScenarioFeatures
from pinch_agents.networks.scene_constants import (
    BLOCKED_FLOOR,
    FORECAST_RANGE,
    MASKED,
    NEED_SOFTNESS,
    NUM_SCENARIO_FEATURES,
    SCHEDULER_EMPHASIS,
    WEIGHT_MARGIN,
)
from pinch_gym.kernels.observe import USER_FEATURES
from pinch_gym.physics.arrays import Array


class Graph(NamedTuple):
    """The features as seen from some positions of the antennas.

    Attributes:
        links: Shape (link features, antennas, users, B).
        antennas: Shape (antenna features, antennas, B).
        user_weights: Fixed attention that sums to 1 over users, (NUM_HEADS, 1, antennas, users, B).
        gain_shares: Each link's share of its user's gain, shape (antennas, users, B).
    """

    links: Array
    antennas: Array
    user_weights: Array
    gain_shares: Array


class _Links(NamedTuple):
    """An estimate of the radio model. Shapes broadcast to (times, antennas, users, B).

    Attributes:
        distance_sq: The squared horizontal distance.
        offset: How far the user is ahead of the antenna along the waveguide, squashed.
        log_gain: The link's log mean gain.
        log_user_gain: That of all the user's links together.
        log_share: The link's log share of the user's gain.
        log_need: The user's log share of the total power, or its log chance of being served.
    """

    distance_sq: Array
    offset: Array
    log_gain: Array
    log_user_gain: Array
    log_share: Array
    log_need: Array


def feature_counts(architecture: Architecture) -> tuple[int, int]:
    """The number of features of a link, and that of an antenna."""
    times = 1 if architecture.jumps else len(FORECAST_TIMES)
    of_link = 4 * times + 11
    of_antenna = 2 * times + 8 + NUM_SCENARIO_FEATURES
    if architecture.is_extended:
        return of_link + NUM_EXTENDED_LINK_FEATURES, of_antenna + NUM_EXTENDED_ANTENNA_FEATURES
    return of_link, of_antenna


class Scene:
    """A batch of observations, from which `graph` makes features for any antenna positions.

    Users are forecast, unless the antennas jump.

    Attributes:
        scenario: What the network knows of the scenario.
        tables: Its arrays, in the library of the observations.
        architecture: That of the network.
        jumps: Whether an antenna can get anywhere within one period.
        positions: The antennas' x in half lengths, shape (antennas, B).
        user_x: In the same units, shape (users, B).
        present: 1 for a user who is present, and else 0.
        uniform: Equal weights on the users who are present, which sum to 1.
        absent_mask: 0 for a user who is present, and else a logit that softmax ignores.
    """

    def __init__(
        self, observations: Array, scenario: ScenarioFeatures, architecture: Architecture
    ) -> None:
        self._xp = xp = ops.library(observations)
        self.scenario = scenario
        self.architecture = architecture
        self.jumps = architecture.jumps
        self.tables = scenario.tables_like(observations)
        num_antennas = scenario.num_antennas
        num_users = scenario.num_users

        values = ops.contiguous(xp.swapaxes(observations, 0, 1))
        los_start = num_antennas + USER_FEATURES * num_users
        self.positions = self.in_room(values[:num_antennas])
        per_user = xp.reshape(values[num_antennas:los_start], (num_users, USER_FEATURES, -1))
        self.user_x, user_y, vx, vy, demand = (per_user[:, i] for i in range(USER_FEATURES))
        los = values[los_start : los_start + num_users * num_antennas]
        self._los = xp.swapaxes(xp.reshape(los, (num_users, num_antennas, -1)), 0, 1)
        if not architecture.sees_positions:
            self.positions = self.tables.even_positions + 0 * self.positions
            self._los = 0 * self._los

        self.present = present = xp.sign(demand)
        count = xp.clip(xp.sum(present, axis=0), 1, None)
        self.absent_mask = (1 - present) * MASKED
        self._log_count = xp.log(count)
        self.uniform = present / count
        self._log_demand = xp.log(xp.clip(demand, 1e-30, None)) + self.absent_mask
        self._log_weight = xp.zeros_like(demand)  # the scheduler's, relative to the mean
        if scenario.has_weights:
            log_weight = ops.logit(values[scenario.observed_weights], WEIGHT_MARGIN)
            self._log_weight = squash(log_weight - xp.sum(log_weight * self.uniform, axis=0), 2)
        self._user_y = user_y
        self._read_motion(user_y, vx * scenario.speed_unit, vy * scenario.speed_unit)

    def in_room(self, targets: Array) -> Array:
        """From the units of actions, in which each span is [−1, 1], to half lengths."""
        return self.tables.span_middle + self.tables.span_half * targets

    def in_spans(self, positions: Array) -> Array:
        """The inverse of `in_room`. Both take the shape (..., antennas, B)."""
        return (positions - self.tables.span_middle) / self.tables.span_half

    def after(self, moves: Array) -> Array:
        """Where moves in strides take the antennas, in half lengths; (antennas, B)."""
        targets = self.in_spans(self.positions + self.scenario.stride * moves)
        return self.in_room(self._xp.clip(targets, -1, 1))

    def graph(self, positions: Array) -> Graph:
        """The features for antennas at `positions`: in half lengths, shape (antennas, B)."""
        xp = self._xp
        antenna_x = positions[:, None] * self.scenario.half_length
        links = self._estimate_links(antenna_x)
        # A link's duty is the share of the total power that rests on it.
        log_duty = links.log_share + links.log_need
        shares = xp.exp(links.log_share)
        duty = xp.exp(log_duty)

        los = self._los_probability(links.distance_sq[0]) if self.jumps else self._los
        log_blocked = xp.log(BLOCKED_FLOOR - los)
        log_others_blocked = xp.sum(log_blocked, axis=0) - log_blocked
        others_blocked = xp.exp(log_others_blocked)

        attention = self._attention(links, log_duty, log_others_blocked)
        link_features = self._link_features(links, shares, los, others_blocked)
        antenna_features = self._antenna_features(links, positions, antenna_x, duty, attention)
        if self.architecture.is_extended:
            view = View(
                positions=positions,
                user_x=self.user_x,
                user_y=self._user_y,
                uniform=self.uniform,
                log_gain=links.log_gain[0],
                log_user_gain=links.log_user_gain[0, 0],
            )
            of_links = extended_link_features(self.scenario, self.tables, view)
            of_antennas = extended_antenna_features(self.scenario, self.tables, view)
            link_features = xp.concatenate([link_features, of_links])
            antenna_features = xp.concatenate([antenna_features, of_antennas])
        uniform = xp.broadcast_to(self.uniform, (1, *shares.shape[1:]))
        user_weights = xp.concatenate([uniform, attention])[:, None]
        return Graph(link_features, antenna_features, user_weights, shares[self._middle])

    def _read_motion(self, user_y: Array, vx: Array, vy: Array) -> None:
        """Forecast the users, and make the features that do not depend on the antennas' x."""
        xp = self._xp
        scenario = self.scenario
        x = self.user_x[None] * scenario.half_length
        y = user_y[None] * scenario.half_width
        speed_sq = vx * vx + vy * vy
        if not self.jumps:
            forecast_s = self.tables.forecast_s
            range_sq = FORECAST_RANGE**2 * (scenario.half_length**2 + scenario.half_width**2)
            damping = ops.inverse_sqrt(1 + speed_sq * (forecast_s**2 / range_sq))
            ahead_s = forecast_s * damping
            x = xp.clip(x + vx * ahead_s, -scenario.half_length, scenario.half_length)
            y = xp.clip(y + vy * ahead_s, -scenario.half_width, scenario.half_width)
        self._middle = x.shape[0] // 2  # the forecast that stands for all
        self._forecast_x = x[:, None]
        across = y[:, None] - self.tables.waveguide_y
        self._across_sq = across * across + 1e-8
        self._across = squash(xp.abs(across[0]), 2)
        self._best_log_gain = self._log_gain(self._across_sq[self._middle])  # at any antenna x

        # Velocities count relative to the antennas' speed, and so not at all if antennas jump.
        speed_scale = 0.0 if self.jumps else 1.5
        per_speed = ops.inverse_sqrt(scenario.antenna_speed**2 + speed_sq) * speed_scale
        self._mean_speed = xp.sum(xp.sqrt(speed_sq) * per_speed * self.uniform, axis=0)
        self._velocity_along = vx * per_speed
        self._velocity_away = vy * per_speed * xp.sign(across[0])

    def _estimate_links(self, antenna_x: Array) -> _Links:
        scenario = self.scenario
        along = self._forecast_x - antenna_x
        distance_sq = along * along + self._across_sq
        guided = self.tables.feed_direction * antenna_x + self.tables.feed_offset
        log_gain = self._log_gain(distance_sq) - scenario.attenuation * guided
        # A user's gain is near a p-norm of its links' gains, and its power is demand over gain.
        log_powered = log_gain * scenario.norm_order
        log_share = log_softmax(log_powered, 1)
        log_user_gain = (log_powered[:, :1] - log_share[:, :1]) / scenario.norm_order
        if scenario.serves_best:  # it is then the near users who matter, and to the metre
            priority = SCHEDULER_EMPHASIS * self._log_weight + log_user_gain
            log_need = log_softmax(priority + self.absent_mask, 2)
            offset = squash(3 * along, 2)
        else:
            log_need = log_softmax(self._log_demand - log_user_gain, 2)
            offset = squash(along, 3)
        return _Links(distance_sq, offset, log_gain, log_user_gain, log_share, log_need)

    def _attention(self, links: _Links, log_duty: Array, log_others_blocked: Array) -> Array:
        """Three ways for an antenna to weight its users, shape (3, antennas, users, B)."""
        xp = self._xp
        order = self.scenario.norm_order
        soft_duty = log_duty / order + links.log_need * (NEED_SOFTNESS - 1 / order)
        by_duty_now = soft_duty[0]
        by_future_need = log_others_blocked if self.jumps else xp.mean(soft_duty[1:], axis=0)
        by_weighted_gain = links.log_gain[self._middle] + 2 * self._log_weight
        logits = xp.stack([by_duty_now, by_future_need, by_weighted_gain])
        return ops.softmax(logits + self.absent_mask, 2)

    def _link_features(
        self, links: _Links, shares: Array, los: Array, others_blocked: Array
    ) -> Array:
        xp = self._xp
        log_user_gain = links.log_user_gain[self._middle]
        once = [
            self._across,
            self._velocity_along,
            self._velocity_away,
            self._los,
            los,
            others_blocked,
            others_blocked * links.offset[0],
            2 * self._log_weight,
            squash((self._best_log_gain - log_user_gain) / 2, 2),  # room to improve
            2 * self.user_x,
            xp.exp(0.5 * xp.clip(log_user_gain, -30, 1)),  # the user's amplitude
        ]
        relative_need = squash(xp.clip(links.log_need, -99, None) + self._log_count, 2)
        at_each_time = [
            links.offset,
            2 * shares,
            squash(links.log_share / (2 * self.scenario.norm_order), 2),
            xp.broadcast_to(relative_need, shares.shape),
        ]
        stacked = xp.stack([xp.broadcast_to(feature, shares.shape[1:]) for feature in once])
        return xp.concatenate([*at_each_time, stacked])

    def _antenna_features(
        self, links: _Links, positions: Array, antenna_x: Array, duty: Array, attention: Array
    ) -> Array:
        xp = self._xp
        tables = self.tables
        gap_x = antenna_x - xp.swapaxes(antenna_x, 0, 1)
        gap_y = tables.waveguide_y - xp.swapaxes(tables.waveguide_y, 0, 1)
        closeness = xp.exp(-(gap_x * gap_x + gap_y**2) / 2)  # of each pair of antennas
        once = [
            2 * positions,
            tables.even_positions,
            xp.sum(closeness * gap_x, axis=1),  # the way out of a crowd of antennas
            xp.log(xp.sum(closeness, axis=1)),  # the size of that crowd
            self._mean_speed,
            (self._log_count - 2.3) / 1.5,
        ]
        attended_offsets = xp.sum(attention[1:] * links.offset[self._middle], axis=2)

        count_scale = self.scenario.num_antennas**0.5
        pull = squash(xp.sum(duty * links.offset, axis=2) * (2 * count_scale), 2)  # near −∂power/∂x
        load = xp.sqrt(xp.sum(duty, axis=2) + 1e-4) * count_scale
        stacked = xp.stack([xp.broadcast_to(feature, positions.shape) for feature in once])
        of_scenario = xp.broadcast_to(tables.per_antenna, (NUM_SCENARIO_FEATURES, *positions.shape))
        return xp.concatenate([pull, load, stacked, attended_offsets, of_scenario])

    def _log_gain(self, distance_sq: Array) -> Array:
        """A link's log mean gain, interpolated in the scenario's table."""
        xp = self._xp
        tables = self.tables
        last_entry = tables.log_gain.shape[0] - 1
        place = xp.clip(xp.sqrt(distance_sq) * self.scenario.entries_per_unit, None, last_entry)
        return ops.interpolate(tables.log_gain, tables.log_gain_steps, place)

    def _los_probability(self, distance_sq: Array) -> Array:
        """Each link's LoS probability, if its user keeps the draw behind the last LoS indicator."""
        along_before = self._forecast_x[0] - self.positions[:, None] * self.scenario.half_length
        prior = self._prior_los_probability(distance_sq)
        before = self._prior_los_probability(along_before * along_before + self._across_sq[0])
        if_was_los = prior / (before + 1e-4)
        if_was_blocked = (prior - before) / (1.0001 - before)
        return self._xp.clip(ops.lerp(if_was_blocked, if_was_los, self._los), 0, 1)

    def _prior_los_probability(self, distance_sq: Array) -> Array:
        """The LoS probability at a distance: the mean gain without its free-space loss."""
        xp = self._xp
        free_space_loss = 1 + distance_sq * self.scenario.inverse_height**2
        gain = xp.exp(self._log_gain(distance_sq))
        return xp.clip(gain * free_space_loss * self.scenario.los_below, None, 1)
