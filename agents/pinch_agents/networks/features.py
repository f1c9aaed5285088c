"""The scene network's input graph: the features of each link (edge) and each antenna (node).

Tensors have the axes (features or forecast times, antennas, users, batch), less those that do not
apply. Lengths are in the length scale s. Small factors and the bounds of `squash` only bring a
feature near ±1. Run folders rest on these features: to change one is to make a new network.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from pinch_agents.networks.scenario_features import NUM_SCENARIO_FEATURES, ScenarioFeatures
from pinch_agents.networks.shared import squash
from pinch_gym.kernels.observe import USER_FEATURES

NUM_HEADS = 4  # ways of weighting an antenna's users, which share the network's width
_MASKED = -1e9  # a logit that softmax ignores
_FORECAST_RANGE = 0.7  # a forecast goes at most this share of the room's half diagonal
_SCHEDULER_EMPHASIS = 3  # the power of a user's fairness weight in its chance of being served
_NEED_SOFTNESS = 0.75  # the power of a user's need in pooling; below 1 it spreads the attention
_BLOCKED_FLOOR = 1.02  # 1 plus the least chance of blockage, which keeps its log finite


class Graph(NamedTuple):
    """The features as seen from some positions of the antennas.

    Attributes:
        links: Shape (link features, antennas, users, B).
        antennas: Shape (antenna features, antennas, B).
        user_weights: Fixed attention that sums to 1 over users, (NUM_HEADS, 1, antennas, users, B).
        gain_shares: Each link's share of its user's gain, shape (antennas, users, B).
    """

    links: Tensor
    antennas: Tensor
    user_weights: Tensor
    gain_shares: Tensor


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

    distance_sq: Tensor
    offset: Tensor
    log_gain: Tensor
    log_user_gain: Tensor
    log_share: Tensor
    log_need: Tensor


def feature_counts(jumps: bool) -> tuple[int, int]:
    """The number of features of a link, and that of an antenna."""
    times = 1 if jumps else 3
    return 4 * times + 11, 2 * times + 8 + NUM_SCENARIO_FEATURES


class Scene:
    """A batch of observations, from which `graph` makes features for any antenna positions.

    Users are forecast, unless the antennas jump.

    Attributes:
        positions: The antennas' in the units of actions, shape (antennas, B).
        user_x: In the same units, shape (users, B).
        absent_mask: 0 for a user who is present, and else a logit that softmax ignores.
    """

    def __init__(
        self, observations: Tensor, scenario: ScenarioFeatures, jumps: bool, sees_positions: bool
    ) -> None:
        self._scenario = scenario
        self._jumps = jumps
        num_antennas = scenario.num_antennas
        num_users = scenario.num_users

        values = observations.T.contiguous()
        los_start = num_antennas + USER_FEATURES * num_users
        self.positions = values[:num_antennas]
        per_user = values[num_antennas:los_start].view(num_users, USER_FEATURES, -1)
        self.user_x, user_y, vx, vy, demand = per_user.unbind(1)
        los = values[los_start : los_start + num_users * num_antennas]
        self._los = los.view(num_users, num_antennas, -1).transpose(0, 1)
        if not sees_positions:
            self.positions = scenario.even_positions + 0 * self.positions
            self._los = 0 * self._los

        present = demand.sign()
        count = present.sum(0).clamp(min=1)
        self.absent_mask = (1 - present) * _MASKED
        self._log_count = count.log()
        self._uniform = present / count
        self._log_demand = demand.clamp(min=1e-30).log() + self.absent_mask
        self._log_weight = torch.zeros_like(demand)  # the scheduler's, relative to the mean
        if scenario.has_weights:
            log_weight = values[scenario.observed_weights].logit(1e-6)
            self._log_weight = squash(log_weight - (log_weight * self._uniform).sum(0), 2)
        self._read_motion(user_y, vx * scenario.speed_unit, vy * scenario.speed_unit)

    def graph(self, positions: Tensor) -> Graph:
        """The features for antennas at `positions`: in the units of actions, (antennas, B)."""
        antenna_x = positions[:, None] * self._scenario.half_length
        links = self._estimate_links(antenna_x)
        # A link's duty is the share of the total power that rests on it.
        log_duty = links.log_share + links.log_need
        shares = links.log_share.exp()
        duty = log_duty.exp()

        los = self._los_probability(links.distance_sq[0]) if self._jumps else self._los
        log_blocked = (_BLOCKED_FLOOR - los).log()
        log_others_blocked = log_blocked.sum(0) - log_blocked
        others_blocked = log_others_blocked.exp()

        attention = self._attention(links, log_duty, log_others_blocked)
        link_features = self._link_features(links, shares, los, others_blocked)
        antenna_features = self._antenna_features(links, positions, antenna_x, duty, attention)
        uniform = self._uniform.expand(1, *shares.shape[1:])
        user_weights = torch.cat([uniform, attention])[:, None]
        return Graph(link_features, antenna_features, user_weights, shares[self._middle])

    def _read_motion(self, user_y: Tensor, vx: Tensor, vy: Tensor) -> None:
        """Forecast the users, and make the features that do not depend on the antennas' x."""
        scenario = self._scenario
        x = self.user_x[None] * scenario.half_length
        y = user_y[None] * scenario.half_width
        speed_sq = vx * vx + vy * vy
        if not self._jumps:
            range_sq = _FORECAST_RANGE**2 * (scenario.half_length**2 + scenario.half_width**2)
            damping = torch.rsqrt(1 + speed_sq * (scenario.forecast_s**2 / range_sq))
            ahead_s = scenario.forecast_s * damping
            x = (x + vx * ahead_s).clamp(-scenario.half_length, scenario.half_length)
            y = (y + vy * ahead_s).clamp(-scenario.half_width, scenario.half_width)
        self._middle = len(x) // 2  # the forecast that stands for all
        self._forecast_x = x[:, None]
        across = y[:, None] - scenario.waveguide_y
        self._across_sq = across * across + 1e-8
        self._across = squash(across[0].abs(), 2)
        self._best_log_gain = self._log_gain(self._across_sq[self._middle])  # at any antenna x

        # Velocities count relative to the antennas' speed, and so not at all if antennas jump.
        speed_scale = 0.0 if self._jumps else 1.5
        per_speed = torch.rsqrt(scenario.antenna_speed**2 + speed_sq) * speed_scale
        self._mean_speed = (speed_sq.sqrt() * per_speed * self._uniform).sum(0)
        self._velocity_along = vx * per_speed
        self._velocity_away = vy * per_speed * across[0].sign()

    def _estimate_links(self, antenna_x: Tensor) -> _Links:
        scenario = self._scenario
        along = self._forecast_x - antenna_x
        distance_sq = along * along + self._across_sq
        log_gain = self._log_gain(distance_sq) - scenario.attenuation * antenna_x
        # A user's gain is near a p-norm of its links' gains, and its power is demand over gain.
        log_powered = log_gain * scenario.norm_order
        log_share = log_powered.log_softmax(1)
        log_user_gain = (log_powered[:, :1] - log_share[:, :1]) / scenario.norm_order
        if scenario.serves_best:  # it is then the near users who matter, and to the metre
            priority = _SCHEDULER_EMPHASIS * self._log_weight + log_user_gain
            log_need = (priority + self.absent_mask).log_softmax(2)
            offset = squash(3 * along, 2)
        else:
            log_need = (self._log_demand - log_user_gain).log_softmax(2)
            offset = squash(along, 3)
        return _Links(distance_sq, offset, log_gain, log_user_gain, log_share, log_need)

    def _attention(self, links: _Links, log_duty: Tensor, log_others_blocked: Tensor) -> Tensor:
        """Three ways for an antenna to weight its users, shape (3, antennas, users, B)."""
        order = self._scenario.norm_order
        soft_duty = log_duty / order + links.log_need * (_NEED_SOFTNESS - 1 / order)
        by_duty_now = soft_duty[0]
        by_future_need = log_others_blocked if self._jumps else soft_duty[1:].mean(0)
        by_weighted_gain = links.log_gain[self._middle] + 2 * self._log_weight
        logits = torch.stack([by_duty_now, by_future_need, by_weighted_gain])
        return (logits + self.absent_mask).softmax(2)

    def _link_features(
        self, links: _Links, shares: Tensor, los: Tensor, others_blocked: Tensor
    ) -> Tensor:
        middle = self._middle
        once = [
            self._across,
            self._velocity_along,
            self._velocity_away,
            self._los,
            los,
            others_blocked,
            others_blocked * links.offset[0],
            2 * self._log_weight,
            squash((self._best_log_gain - links.log_user_gain[middle]) / 2, 2),  # room to improve
            2 * self.user_x,
            links.log_user_gain[middle].clamp(-30, 1).mul(0.5).exp(),  # the user's amplitude
        ]
        relative_need = squash(links.log_need.clamp(min=-99) + self._log_count, 2).expand_as(shares)
        at_each_time = [
            links.offset,
            2 * shares,
            squash(links.log_share / (2 * self._scenario.norm_order), 2),
            relative_need,
        ]
        stacked = torch.stack([feature.expand(shares.shape[1:]) for feature in once])
        return torch.cat([*at_each_time, stacked])

    def _antenna_features(
        self, links: _Links, positions: Tensor, antenna_x: Tensor, duty: Tensor, attention: Tensor
    ) -> Tensor:
        scenario = self._scenario
        gap_x = antenna_x - antenna_x.transpose(0, 1)
        gap_y = scenario.waveguide_y - scenario.waveguide_y.transpose(0, 1)
        closeness = torch.exp(-(gap_x * gap_x + gap_y**2) / 2)  # of each pair of antennas
        once = [
            2 * positions,
            scenario.even_positions,
            (closeness * gap_x).sum(1),  # the way out of a crowd of antennas
            closeness.sum(1).log(),  # the size of that crowd
            self._mean_speed,
            (self._log_count - 2.3) / 1.5,
        ]
        attended_offsets = (attention[1:] * links.offset[self._middle]).sum(2)
        once.extend(attended_offsets)

        count_scale = scenario.num_antennas**0.5
        pull = squash((duty * links.offset).sum(2) * (2 * count_scale), 2)  # near −∂power/∂x
        load = (duty.sum(2) + 1e-4).sqrt() * count_scale
        stacked = torch.stack([feature.expand_as(positions) for feature in once])
        of_scenario = scenario.per_antenna.expand(-1, -1, positions.shape[1])
        return torch.cat([pull, load, stacked, of_scenario])

    def _log_gain(self, distance_sq: Tensor) -> Tensor:
        """A link's log mean gain, interpolated in the scenario's table."""
        scenario = self._scenario
        last_entry = len(scenario.log_gain) - 1
        place = (distance_sq.sqrt() * scenario.entries_per_unit).clamp(max=last_entry)
        entry = place.long()
        at_entry = _look_up(scenario.log_gain, entry)
        return at_entry + _look_up(scenario.log_gain_steps, entry) * (place - entry)

    def _los_probability(self, distance_sq: Tensor) -> Tensor:
        """Each link's LoS probability, if its user keeps the draw behind the last LoS indicator."""
        along_before = self._forecast_x[0] - self.positions[:, None] * self._scenario.half_length
        prior = self._prior_los_probability(distance_sq)
        before = self._prior_los_probability(along_before * along_before + self._across_sq[0])
        if_was_los = prior / (before + 1e-4)
        if_was_blocked = (prior - before) / (1.0001 - before)
        return torch.lerp(if_was_blocked, if_was_los, self._los).clamp(0, 1)

    def _prior_los_probability(self, distance_sq: Tensor) -> Tensor:
        """The LoS probability at a distance: the mean gain without its free-space loss."""
        scenario = self._scenario
        free_space_loss = 1 + distance_sq * (scenario.scale_m / scenario.scenario.height_m) ** 2
        gain = self._log_gain(distance_sq).exp()
        return (gain * free_space_loss * scenario.los_below).clamp(max=1)


def _look_up(table: Tensor, entries: Tensor) -> Tensor:
    return table.index_select(0, entries.flatten()).view_as(entries)
