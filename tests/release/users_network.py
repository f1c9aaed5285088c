"""A user's own network. A stored run names it, so it must never change."""

from torch import nn


class Features(nn.Sequential):
    def __init__(self, observation_space):
        super().__init__(nn.Linear(observation_space.shape[0], 4), nn.Tanh())
