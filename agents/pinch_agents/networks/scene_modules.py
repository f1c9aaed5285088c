"""The scene network of scene.py as PyTorch modules, which hold its weights for training."""

import copy
from typing import TypeVar, cast

import torch
from torch import Tensor, nn

from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.features import Scene
from pinch_agents.networks.scenario_features import ScenarioFeatures
from pinch_agents.networks.scene import (
    Layers,
    act,
    mlp,
    pass_messages,
    pooled_by_user,
    propose,
)
from pinch_agents.networks.scene_layers import (
    LayerSizes,
    actor_sizes,
    gnn_sizes,
    hidden_width,
    mlp_sizes,
)
from pinch_agents.networks.shared import TensorProposals, as_array, as_tensor

_Network = TypeVar("_Network", bound=nn.Module)


class _Gnn(nn.Module):
    """Linear layers of these `sizes`, whose dotted names become the keys of their weights."""

    def __init__(
        self, architecture: Architecture, scenario: ScenarioFeatures, sizes: LayerSizes
    ) -> None:
        super().__init__()
        self.scenario = scenario
        self.architecture = architecture
        self._linear = {name: nn.Linear(*size) for name, size in sizes.items()}
        for name, layer in self._linear.items():
            _add_nested(self, name, layer)

    @property
    def _layers(self) -> Layers:
        return cast(Layers, self._linear)

    def _scene(self, observations: Tensor) -> Scene:
        return Scene(as_array(observations), self.scenario, self.architecture)


def _add_nested(module: nn.Module, dotted_name: str, layer: nn.Module) -> None:
    """Add a layer such as "head.0", and any module on the way to it."""
    *parents, own_name = dotted_name.split(".")
    for name in parents:
        if not hasattr(module, name):
            module.add_module(name, nn.Module())
        module = module.get_submodule(name)
    module.add_module(own_name, layer)


def in_scenario(network: _Network, scenario: ScenarioFeatures) -> _Network:
    """A view of the very same weights that reads another scenario, if the network reads one."""
    view = copy.copy(network)
    if isinstance(view, _Gnn):
        view.scenario = scenario
    return view


class SceneActor(_Gnn):
    """From observations (B, size) to the outputs of `act`."""

    def __init__(self, architecture: Architecture, scenario: ScenarioFeatures) -> None:
        super().__init__(architecture, scenario, actor_sizes(architecture))

    def forward(self, observations: Tensor) -> Tensor:
        return as_tensor(act(self._layers, self._scene(observations)))

    def propose(self, observations: Tensor) -> TensorProposals:
        """Propose placements for antennas that jump."""
        targets, scores = propose(self._layers, self._scene(observations))
        return TensorProposals(as_tensor(targets), as_tensor(scores))

    def output_layers(self) -> list[nn.Module]:
        outputs = "guesses.", "head.2", "power.2"
        return [layer for name, layer in self._linear.items() if name.startswith(outputs)]


class SceneCritic(_Gnn):
    """From observations, and for a Q-function also actions, to values (B, 1), in one round."""

    def __init__(self, architecture: Architecture, scenario: ScenarioFeatures) -> None:
        width = hidden_width(architecture)
        sizes = gnn_sizes(architecture, depth=1)
        sizes |= mlp_sizes("head", width, 2 * width, 3)
        sizes |= mlp_sizes("value", width, width, 1)
        if architecture.has_powers:
            sizes |= mlp_sizes("power", 2 * width, 2 * width, 2)
        super().__init__(architecture, scenario, sizes)

    def forward(self, observations: Tensor, actions: Tensor | None = None) -> Tensor:
        scene = self._scene(observations)
        num_antennas = self.scenario.num_antennas
        positions = scene.positions
        if actions is not None and scene.jumps:
            positions = scene.in_room(as_array(actions.T[:num_antennas]))
        state = pass_messages(self._layers, 1, scene, positions)
        # Each antenna adds a constant. A move is short, so its value is a concave parabola.
        terms = as_tensor(mlp(self._layers, "head", state.hidden.antennas))
        pooled = as_array(as_tensor(state.hidden.antennas).mean(1))
        value = as_tensor(mlp(self._layers, "value", pooled)) + terms[:1].mean(1)
        if actions is not None and not scene.jumps:
            value = value + _parabola(terms[1:], actions.T[:num_antennas]).mean(1)
        if actions is not None and self.scenario.has_powers:  # and so is that of a power in dB
            users = pooled_by_user(state.graph, state.hidden)
            of_users = _parabola(
                as_tensor(mlp(self._layers, "power", users)), actions.T[num_antennas:]
            )
            value = value + (of_users * as_tensor(scene.uniform)).sum(1)
        return value.T


def _parabola(terms: Tensor, x: Tensor) -> Tensor:
    """A concave parabola through 0, from its slope there and the root of its curvature."""
    slope = terms[:1]
    curvature = terms[1:].square()
    return (slope - curvature * x) * x


class SceneEncoder(_Gnn):
    """From observations (B, size) to each antenna's vector in turn, (B, num_features).

    If there are powers, each user's vector follows.
    """

    def __init__(self, architecture: Architecture, scenario: ScenarioFeatures) -> None:
        super().__init__(architecture, scenario, gnn_sizes(architecture, architecture.depth))
        num_vectors = scenario.num_antennas + 2 * scenario.has_powers * scenario.num_users
        self.num_features = num_vectors * hidden_width(architecture)

    def forward(self, observations: Tensor) -> Tensor:
        scene = self._scene(observations)
        state = pass_messages(self._layers, self.architecture.depth, scene, scene.positions)
        vectors = [state.hidden.antennas]
        if self.scenario.has_powers:
            vectors.append(pooled_by_user(state.graph, state.hidden))
        return torch.cat([as_tensor(each).permute(2, 1, 0).flatten(1) for each in vectors], 1)
