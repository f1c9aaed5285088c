"""The link network's actor and critic. Axes and units are those of layers.py."""

import math

import torch
from torch import Tensor, nn

from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.link.layers import MASKED, Embedding, Round, pool_users
from pinch_agents.networks.shared import reached

_STEP = 0.3  # how far an output of 1 shifts an antenna
_ATTENTION_GAIN = 2


class LinkActor(nn.Module):
    """From observations to targets (B, antennas), by rounds that each refine a guess.

    An antenna ends between the last guess and a weighted mean of the users' x, plus an offset.
    """

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        width = architecture.width
        self.embedding = Embedding(architecture)
        self.rounds = nn.ModuleList(Round(width) for _ in range(architecture.depth))
        self.moves = nn.ModuleList(nn.Linear(width, 1) for _ in range(architecture.depth - 1))
        self.attention = nn.Linear(width, 1, bias=False)
        self.head = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 2))

    def forward(self, observations: Tensor) -> Tensor:
        links, geometry = self.embedding(observations)
        guess = geometry.positions
        links = self.rounds[0](links, geometry, guess)
        for move, layer in zip(self.moves, self.rounds[1:], strict=True):
            guess = guess + _STEP * move(pool_users(links, geometry.uniform))[..., 0]
            links = layer(links, geometry, guess)

        logits = _ATTENTION_GAIN * self.attention(links) + MASKED * (1 - geometry.present)
        attention = torch.softmax(logits, 1) * geometry.present
        pooled = [pool_users(links, geometry.uniform), pool_users(links, attention)]
        offset, gate = self.head(torch.cat(pooled, -1)).unbind(-1)
        mean_user_x = pool_users(geometry.user_x, attention[..., 0])
        targets = torch.lerp(guess, mean_user_x, gate.sigmoid())
        return torch.add(targets, offset, alpha=_STEP)[:, 0].T

    def output_layers(self) -> list[nn.Module]:
        return [*self.moves, self.head[-1]]


class LinkCritic(nn.Module):
    """Values (B, 1) from one round, seen from where any actions take the antennas."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        width = architecture.width
        self.reach = math.inf if architecture.reach is None else architecture.reach
        self.embedding = Embedding(architecture)
        self.round = Round(width)
        self.user = nn.Sequential(nn.Linear(width, width), nn.ReLU())
        self.head = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observations: Tensor, actions: Tensor | None = None) -> Tensor:
        links, geometry = self.embedding(observations)
        positions = geometry.positions
        if actions is not None:
            positions = reached(positions, actions.T[:, None], self.reach)
        links = self.round(links, geometry, positions)
        users = self.user(links.mean(0, keepdim=True)) * geometry.present
        pooled = torch.cat([pool_users(users, geometry.uniform)[0, 0], users.amax(1)[0]], -1)
        values: Tensor = self.head(pooled)
        return values
