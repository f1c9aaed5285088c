"""The link network, which treats users as a set, in the one room that it was trained in.

It keeps a vector per (antenna, user) pair. Each round describes the pairs as seen
from the current guess of the positions, mixes the vectors by pooling over users and over antennas,
and moves the guess. Tensors have the axes (antennas, users, batch, features), and lengths are in
half waveguide lengths, as actions are.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.shared import reached
from pinch_gym.kernels.observe import USER_FEATURES

_ABSENT = -1e4  # a logit that softmax ignores


class _Scene(NamedTuple):
    """An observation's geometry. Every tensor broadcasts to (antennas, users, batch)."""

    positions: Tensor
    user_x: Tensor
    across_sq: Tensor
    log_demand: Tensor  # _ABSENT for the absent
    present: Tensor  # with a last axis of 1
    weight: Tensor  # the same, summing to 1 over users


def _features(*columns: Tensor) -> Tensor:
    shape = [max(sizes) for sizes in zip(*(column.shape for column in columns), strict=True)]
    return torch.stack([column.expand(shape) for column in columns]).movedim(0, -1)


def _over_users(links: Tensor, weight: Tensor) -> Tensor:
    return (links * weight).sum(1, keepdim=True)


class _Embedding(nn.Module):
    """Reads observations with any number of users. The constants only bring features near ±1."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        self.linear = nn.Linear(15, architecture.width)

    def forward(self, observations: Tensor) -> tuple[Tensor, _Scene]:
        antennas, values = self.architecture.num_waveguides, observations.T.contiguous()
        users = (len(values) - antennas) // (USER_FEATURES + antennas)
        positions, per_user, flags = values.split_with_sizes(
            [antennas, USER_FEATURES * users, antennas * users]
        )
        positions = positions[:, None] * self.architecture.sees_positions
        x, y, vx, vy, demand = per_user.view(1, users, USER_FEATURES, -1).unbind(2)
        los = flags.view(users, antennas, -1).transpose(0, 1)
        guide_y = (torch.arange(antennas).to(values)[:, None, None] + 0.5) * (2 / antennas) - 1
        across = (y - guide_y) * self.architecture.aspect
        across_sq, clear = across * across, los.sum(0, keepdim=True)
        distance_sq = (x - positions).square() + across_sq
        features = _features(
            *(2 * x, y, 2 * vx, 2 * vy * across.sign(), demand - 1, 2 * positions, 2 * guide_y),
            *(2 * across.abs() - 1, 2 * torch.exp(-4 * across_sq) - 1),
            *(2 * torch.exp(-4 * distance_sq), 3 * distance_sq.amin(0, keepdim=True)),
            *(2 * los, 2.0 * (clear == 0), 2 * los * (clear == 1), 2 * los * (x - positions)),
        )
        present = (demand > 0).to(values)[..., None]
        log_demand = demand.log().clamp(min=_ABSENT)
        weight = present / present.sum(1, keepdim=True).clamp(min=1)
        scene = _Scene(positions, x, across_sq, log_demand, present, weight)
        return self.linear(features).relu(), scene


class _Round(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.geometry = nn.Linear(5, width, bias=False)
        self.link = nn.Linear(width, width, bias=False)
        self.user = nn.Linear(2 * width, width, bias=False)
        self.antenna = nn.Sequential(
            nn.Linear(6 * width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width)
        )

    def forward(self, links: Tensor, scene: _Scene, guess: Tensor) -> Tensor:
        along = scene.user_x - guess
        distance_sq = along * along + scene.across_sq
        # Which antenna is nearest to each user, and which users are far from all: both soft.
        nearest = 2 * torch.softmax(-6 * distance_sq, 0)
        remote = 5 * torch.softmax(5 * distance_sq.amin(0, keepdim=True) + scene.log_demand, 1)
        duty = nearest * remote
        features = _features(2 * along, 2 * along.abs(), nearest, duty / 2, duty * along)
        links = (links + self.geometry(features)).relu() * scene.present
        antenna = torch.cat([_over_users(links, scene.weight), links.amax(1, keepdim=True)], -1)
        padded = nn.functional.pad(antenna, (0, 0, 0, 0, 0, 0, 1, 1))
        neighbours, everyone = padded[:-2] + padded[2:], antenna.mean(0).expand_as(antenna)
        antenna = self.antenna(torch.cat([antenna, neighbours, everyone], -1))
        user = self.user(torch.cat([links.mean(0), links.amax(0)], -1))
        return torch.relu(links + self.link(links) + antenna + user)


class LinkActor(nn.Module):
    """Ends between its last guess and a softmax-weighted mean of the users' x, plus an offset."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        width, depth = architecture.width, architecture.depth
        self.embedding = _Embedding(architecture)
        self.rounds = nn.ModuleList(_Round(width) for _ in range(depth))
        self.moves = nn.ModuleList(nn.Linear(width, 1) for _ in range(depth - 1))
        self.attention = nn.Linear(width, 1, bias=False)
        self.head = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 2))

    def forward(self, observations: Tensor) -> Tensor:
        links, scene = self.embedding(observations)
        guess = scene.positions
        links = self.rounds[0](links, scene, guess)
        for move, mix in zip(self.moves, self.rounds[1:], strict=True):
            guess = guess + 0.3 * move(_over_users(links, scene.weight))[..., 0]
            links = mix(links, scene, guess)
        logits = 2 * self.attention(links) + _ABSENT * (1 - scene.present)
        attention = torch.softmax(logits, 1) * scene.present
        pooled = [_over_users(links, scene.weight), _over_users(links, attention)]
        offset, gate = self.head(torch.cat(pooled, -1)).unbind(-1)
        followed = _over_users(scene.user_x, attention[..., 0])
        return torch.add(torch.lerp(guess, followed, gate.sigmoid()), offset, alpha=0.3)[:, 0].T

    def outputs(self) -> list[nn.Module]:
        return [*self.moves, self.head[-1]]


class LinkCritic(nn.Module):
    """One round, seen from where the actions take the antennas, or else from where they are."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        width = architecture.width
        self.reach = math.inf if architecture.reach is None else architecture.reach
        self.embedding, self.round = _Embedding(architecture), _Round(width)
        self.user = nn.Sequential(nn.Linear(width, width), nn.ReLU())
        self.head = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observations: Tensor, actions: Tensor | None = None) -> Tensor:
        links, scene = self.embedding(observations)
        guess = scene.positions
        if actions is not None:
            guess = reached(guess, actions.T[:, None], self.reach)
        users = self.user(self.round(links, scene, guess).mean(0, keepdim=True)) * scene.present
        pooled = torch.cat([_over_users(users, scene.weight)[0, 0], users.amax(1)[0]], -1)
        return torch.as_tensor(self.head(pooled))
