"""The link network's embedding and its round of message passing.

It keeps a vector for each link, which is a pair of an antenna and a user. Tensors have the axes
(antennas, users, batch, features). Lengths are in half waveguide lengths, as actions are. Small
factors only bring a feature near ±1. Attribute names of layers are the keys of stored weights.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from pinch_agents.networks.architecture import Architecture
from pinch_gym.kernels.observe import USER_FEATURES

MASKED = -1e4  # a logit that softmax ignores
_NUM_INPUT_FEATURES = 15
_NUM_ROUND_FEATURES = 5
# Inverse squared lengths: of a link's closeness, and of the two soft choices in a round.
_CLOSENESS_DECAY = 4
_NEAREST_SHARPNESS = 6
_REMOTE_SHARPNESS = 5


class Geometry(NamedTuple):
    """What the rounds read of an observation. Tensors broadcast to (antennas, users, batch).

    Attributes:
        across_sq: The squared distance from the user to the waveguide.
        log_demand: `MASKED` for a user who is absent.
        present: 1 or 0, with a last axis of length 1.
        uniform: The same, scaled to sum to 1 over users.
    """

    positions: Tensor
    user_x: Tensor
    across_sq: Tensor
    log_demand: Tensor
    present: Tensor
    uniform: Tensor


def pool_users(links: Tensor, weights: Tensor) -> Tensor:
    """The weighted sum over users, whose axis is kept."""
    return (links * weights).sum(1, keepdim=True)


class Embedding(nn.Module):
    """From observations with any number of users to the links' first vectors."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        self.linear = nn.Linear(_NUM_INPUT_FEATURES, architecture.width)

    def forward(self, observations: Tensor) -> tuple[Tensor, Geometry]:
        values = observations.T.contiguous()
        num_antennas = self.architecture.num_waveguides
        num_users = (len(values) - num_antennas) // (USER_FEATURES + num_antennas)
        sizes = [num_antennas, USER_FEATURES * num_users, num_antennas * num_users]
        positions, per_user, los = values.split_with_sizes(sizes)
        positions = positions[:, None]
        if not self.architecture.sees_positions:
            positions = 0 * positions
        x, y, vx, vy, demand = per_user.view(1, num_users, USER_FEATURES, -1).unbind(2)
        los = los.view(num_users, num_antennas, -1).transpose(0, 1)

        waveguide = torch.arange(num_antennas).to(values)[:, None, None]
        waveguide_y = (waveguide + 0.5) * (2 / num_antennas) - 1
        across = (y - waveguide_y) * self.architecture.aspect
        across_sq = across * across
        distance_sq = (x - positions).square() + across_sq
        los_count = los.sum(0, keepdim=True)
        features = _stacked(
            2 * x,
            y,
            2 * vx,
            2 * vy * across.sign(),  # the speed away from the waveguide
            demand - 1,
            2 * positions,
            2 * waveguide_y,
            2 * across.abs() - 1,
            2 * torch.exp(-_CLOSENESS_DECAY * across_sq) - 1,
            2 * torch.exp(-_CLOSENESS_DECAY * distance_sq),
            3 * distance_sq.amin(0, keepdim=True),
            2 * los,
            2.0 * (los_count == 0),
            2 * los * (los_count == 1),  # the user's only LoS link
            2 * los * (x - positions),
        )
        present = (demand > 0).to(values)[..., None]
        geometry = Geometry(
            positions=positions,
            user_x=x,
            across_sq=across_sq,
            log_demand=demand.log().clamp(min=MASKED),
            present=present,
            uniform=present / present.sum(1, keepdim=True).clamp(min=1),
        )
        return self.linear(features).relu(), geometry


class Round(nn.Module):
    """Describes the links as seen from a guess of the positions, and passes messages along them."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.geometry = nn.Linear(_NUM_ROUND_FEATURES, width, bias=False)
        self.link = nn.Linear(width, width, bias=False)
        self.user = nn.Linear(2 * width, width, bias=False)
        self.antenna = nn.Sequential(
            nn.Linear(6 * width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width)
        )

    def forward(self, links: Tensor, geometry: Geometry, guess: Tensor) -> Tensor:
        along = geometry.user_x - guess
        distance_sq = along * along + geometry.across_sq
        # Which antenna is nearest to each user, and which users are far from all: both soft.
        nearest = 2 * torch.softmax(-_NEAREST_SHARPNESS * distance_sq, 0)
        remoteness = _REMOTE_SHARPNESS * distance_sq.amin(0, keepdim=True)
        remote = 5 * torch.softmax(remoteness + geometry.log_demand, 1)
        duty = nearest * remote
        features = _stacked(2 * along, 2 * along.abs(), nearest, duty / 2, duty * along)
        links = (links + self.geometry(features)).relu() * geometry.present

        antennas = torch.cat([pool_users(links, geometry.uniform), links.amax(1, keepdim=True)], -1)
        padded = nn.functional.pad(antennas, (0, 0, 0, 0, 0, 0, 1, 1))
        neighbours = padded[:-2] + padded[2:]
        all_antennas = antennas.mean(0).expand_as(antennas)
        from_antenna = self.antenna(torch.cat([antennas, neighbours, all_antennas], -1))
        from_user = self.user(torch.cat([links.mean(0), links.amax(0)], -1))
        return torch.relu(links + self.link(links) + from_antenna + from_user)


def _stacked(*features: Tensor) -> Tensor:
    """Broadcast the features to one shape, and stack them on a last axis."""
    shape = [max(sizes) for sizes in zip(*(feature.shape for feature in features), strict=True)]
    return torch.stack([feature.expand(shape) for feature in features]).movedim(0, -1)
