"""What the scene network is told of each link and each antenna.

Tensors have the axes (features, antennas, users, batch), less those that do not apply. These
features are part of the format of run folders: to change one is to make a new network.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from pinch_agents.networks.room import ROOM_FEATURES, Room
from pinch_agents.networks.shared import squash
from pinch_gym.kernels.observe import USER_FEATURES

VIEWS = 4  # ways of weighting an antenna's users, which share the network's width
ABSENT = -1e9  # a logit that softmax ignores
_FADE = 0.7  # a forecast runs out after this share of the room's half diagonal


class Look(NamedTuple):
    """The scene as seen from some positions of the antennas."""

    links: Tensor
    antennas: Tensor
    views: Tensor  # (VIEWS, 1, antennas, users, batch), each summing to 1 over users
    shares: Tensor  # of each user's gain, summing to 1 over antennas


def feature_counts(jumps: bool) -> tuple[int, int]:
    """Of a link, and of an antenna."""
    times = 1 if jumps else 3
    return 4 * times + 11, 2 * times + 8 + ROOM_FEATURES


class Scene:
    """A batch of observations in a room. Users are forecast, unless the antennas jump.

    Unless it `remembers`, the last positions and flags are hidden.
    """

    def __init__(self, observations: Tensor, room: Room, jumps: bool, remembers: bool) -> None:
        self._room, self._jumps = room, jumps
        antennas, users, values = room.antennas, room.users, observations.T.contiguous()
        first_flag = antennas + USER_FEATURES * users
        self.positions = values[:antennas]
        per_user = values[antennas:first_flag].view(users, USER_FEATURES, -1)
        x, y, vx, vy, demand = per_user.unbind(1)
        flags = values[first_flag : first_flag + users * antennas]
        self._los = flags.view(users, antennas, -1).transpose(0, 1)
        if not remembers:
            self.positions, self._los = room.home + 0 * self.positions, 0 * self._los
        self.user_x, self.present = x, demand.sign()
        self.absent = (1 - self.present) * ABSENT
        count = self.present.sum(0).clamp(min=1)
        self._log_count, self._even = count.log(), self.present / count
        self._log_demand = demand.clamp(min=1e-30).log() + self.absent
        self._log_weight = torch.zeros_like(x)
        if room.has_weights:
            log_weight = values[-users:].logit(1e-6)
            self._log_weight = squash(log_weight - (log_weight * self._even).sum(0), 2)

        vx, vy = vx * room.speed_unit, vy * room.speed_unit
        x, y = x[None] * room.half_length, y[None] * room.half_width
        speed_sq = vx * vx + vy * vy
        if not jumps:
            far_sq = _FADE**2 * (room.half_length**2 + room.half_width**2)
            ahead_s = room.ahead_s * torch.rsqrt(1 + speed_sq * (room.ahead_s**2 / far_sq))
            x = (x + vx * ahead_s).clamp(-room.half_length, room.half_length)
            y = (y + vy * ahead_s).clamp(-room.half_width, room.half_width)
        self._x, across = x[:, None], y[:, None] - room.guide_y
        self._across_sq = across * across + 1e-8
        relative = torch.rsqrt(room.antenna_speed**2 + speed_sq) * (0.0 if jumps else 1.5)
        self._hurry = (speed_sq.sqrt() * relative * self._even).sum(0)
        self._fixed = squash(across[0].abs(), 2), vx * relative, vy * relative * across[0].sign()
        self._abreast = self._log_gain(self._across_sq[len(x) // 2])

    def look(self, positions: Tensor) -> Look:
        """From positions of shape (antennas, batch), in the units of actions."""
        room, antenna_x = self._room, positions[:, None] * self._room.half_length
        along = self._x - antenna_x
        apart_sq = along * along + self._across_sq
        log_gain = self._log_gain(apart_sq) - room.loss * antenna_x
        # A user's gain is near a norm of its links' gains, and its power is its demand over that.
        sharp = log_gain * room.sharpness
        log_share = sharp.log_softmax(1)
        user_gain = (sharp[:, :1] - log_share[:, :1]) / room.sharpness
        log_need = (self._log_demand - user_gain).log_softmax(2)
        offset = squash(along, 3)
        if room.serves_best:  # it is then the near users who matter, and to the metre
            log_need = (3 * self._log_weight + user_gain + self.absent).log_softmax(2)
            offset = squash(3 * along, 2)
        log_duty = log_share + log_need
        shares, duty = log_share.exp(), log_duty.exp()

        clear = self._chance_clear(apart_sq[0]) if self._jumps else self._los
        log_blocked = (1.02 - clear).log()
        log_alone = log_blocked.sum(0) - log_blocked  # no other antenna reaches the user
        alone, middle = log_alone.exp(), len(along) // 2
        soft_duty = log_duty / room.sharpness + log_need * (0.75 - 1 / room.sharpness)
        logits = [soft_duty[0], log_alone if self._jumps else soft_duty[1:].mean(0)]
        logits.append(log_gain[middle] + 2 * self._log_weight)
        views = (torch.stack(logits) + self.absent).softmax(2)

        shape = shares.shape[1:]
        singles = [*self._fixed, self._los, clear, alone, alone * offset[0], 2 * self._log_weight]
        singles += [squash((self._abreast - user_gain[middle]) / 2, 2), 2 * self.user_x]
        singles.append(user_gain[middle].clamp(-30, 1).mul(0.5).exp())
        need = squash(log_need.clamp(min=-99) + self._log_count, 2).expand_as(shares)
        timed = [offset, 2 * shares, squash(log_share / (2 * room.sharpness), 2), need]
        links = torch.cat([*timed, torch.stack([each.expand(shape) for each in singles])])

        load = room.antennas**0.5
        gap = antenna_x - antenna_x.transpose(0, 1)
        near = torch.exp(-(gap * gap + (room.guide_y - room.guide_y.transpose(0, 1)) ** 2) / 2)
        own = [2 * positions, room.home, (near * gap).sum(1), near.sum(1).log(), self._hurry]
        own += [(self._log_count - 2.3) / 1.5, *(views[1:] * offset[middle]).sum(2)]
        antennas = [
            squash((duty * offset).sum(2) * (2 * load), 2),
            (duty.sum(2) + 1e-4).sqrt() * load,
            torch.stack([each.expand_as(positions) for each in own]),
            room.features.expand(-1, -1, positions.shape[1]),
        ]
        views = torch.cat([self._even.expand(1, *shape), views])[:, None]
        return Look(links, torch.cat(antennas), views, shares[middle])

    def _log_gain(self, apart_sq: Tensor) -> Tensor:
        room = self._room
        place = (apart_sq.sqrt() * room.entries_per_unit).clamp(max=len(room.log_gain) - 1)
        entry = place.long()
        return _at(room.log_gain, entry) + _at(room.log_gain_steps, entry) * (place - entry)

    def _chance_clear(self, apart_sq: Tensor) -> Tensor:
        """Of each link, if its user keeps the blockage draw that gave the last flag."""
        along = self._x[0] - self.positions[:, None] * self._room.half_length
        now, before = self._clear(apart_sq), self._clear(along * along + self._across_sq[0])
        stays, opens = now / (before + 1e-4), (now - before) / (1.0001 - before)
        return torch.lerp(opens, stays, self._los).clamp(0, 1)

    def _clear(self, apart_sq: Tensor) -> Tensor:
        room = self._room
        spreading = 1 + apart_sq * (room.scale_m / room.scenario.height_m) ** 2
        return (self._log_gain(apart_sq).exp() * spreading * room.clear_below).clamp(max=1)


def _at(table: Tensor, entries: Tensor) -> Tensor:
    return table.index_select(0, entries.flatten()).view_as(entries)
