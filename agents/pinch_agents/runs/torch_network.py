"""The networks that an agent runs with PyTorch: the link network, the MLP and the user's own."""

import copy
from typing import Self

import numpy as np
import torch

from pinch_agents.networks.actors import Actor, make_actor
from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.networks.shared import one_thread
from pinch_agents.runs.folder import Arrays
from pinch_agents.runs.network import Network
from pinch_agents.runs.scene_network import SceneNetwork
from pinch_gym.support.arrays import Floats

_LINKS_AT_ONCE = 4096  # keeps a forward pass within the processor's cache


def new_actor(blueprint: Blueprint) -> Actor:
    """An actor to load weights into. It uses up none of the caller's random numbers."""
    with torch.random.fork_rng([]):
        return make_actor(blueprint)


def weights_of(actor: Actor) -> Arrays:
    """An actor's weights by their stored keys, as arrays that share its memory."""
    return {key: tensor.numpy() for key, tensor in actor.state_dict().items()}


def network_of(blueprint: Blueprint, actor: Actor) -> Network:
    """A copy of an actor that is in training, which acts as it will once it is loaded."""
    if blueprint.architecture.kind.needs_torch:
        return TorchNetwork(blueprint, actor)
    return SceneNetwork(blueprint, weights_of(actor))


class TorchNetwork:
    """A copy of a PyTorch actor as a `Network`."""

    def __init__(self, blueprint: Blueprint, actor: Actor) -> None:
        # Ours act in float64, so that the float32 action does not depend on the rest of the batch.
        self._dtype = torch.float32 if blueprint.architecture.is_own else torch.float64
        self.actor = copy.deepcopy(actor).to(self._dtype).requires_grad_(False).eval()
        self._blueprint = blueprint

    @property
    def weights(self) -> Arrays:
        return weights_of(self.actor)

    @property
    def num_parameters(self) -> int:
        return sum(each.numel() for each in self.actor.parameters())

    def in_scenario(self, blueprint: Blueprint) -> Self:
        view = copy.copy(self)
        view._blueprint = blueprint  # noqa: SLF001
        return view

    def outputs(self, observations: Floats) -> Floats:
        inputs = torch.tensor(observations, dtype=self._dtype)
        links_per_row = self._blueprint.num_outputs * self._blueprint.scenario.num_users
        chunks = torch.split(inputs, max(_LINKS_AT_ONCE // links_per_row, 1))
        with torch.inference_mode(), one_thread():
            return np.asarray(torch.cat([self.actor(chunk) for chunk in chunks]).numpy(), float)

    def proposals(self, observations: Floats) -> Floats:
        return self.outputs(observations)[:, None]
