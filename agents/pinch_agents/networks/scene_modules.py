"""The scene network of scene.py as PyTorch modules, which hold its weights for training."""

import copy
from typing import TypeVar, cast

from torch import Tensor, nn

from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.features import Scene
from pinch_agents.networks.scenario_features import ScenarioFeatures
from pinch_agents.networks.scene import (
    Layers,
    LayerSizes,
    act,
    actor_sizes,
    gnn_sizes,
    hidden_width,
    mlp,
    mlp_sizes,
    pass_messages,
    propose,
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
        jumps = self.architecture.jumps
        return Scene(as_array(observations), self.scenario, jumps, self.architecture.sees_positions)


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
    """From observations (B, size) to (B, antennas): moves in strides, or targets for jumps."""

    def __init__(self, architecture: Architecture, scenario: ScenarioFeatures) -> None:
        super().__init__(architecture, scenario, actor_sizes(architecture))

    def forward(self, observations: Tensor) -> Tensor:
        return as_tensor(act(self._layers, self.architecture.depth, self._scene(observations)))

    def propose(self, observations: Tensor) -> TensorProposals:
        """Propose placements for antennas that jump."""
        targets, scores = propose(self._layers, self.architecture.depth, self._scene(observations))
        return TensorProposals(as_tensor(targets), as_tensor(scores))

    def output_layers(self) -> list[nn.Module]:
        guesses = [layer for name, layer in self._linear.items() if name.startswith("guesses.")]
        return [*guesses, self._linear["head.2"]]


class SceneCritic(_Gnn):
    """From observations, and for a Q-function also actions, to values (B, 1), in one round."""

    def __init__(self, architecture: Architecture, scenario: ScenarioFeatures) -> None:
        width = hidden_width(architecture)
        sizes = gnn_sizes(architecture, depth=1)
        sizes |= mlp_sizes("head", width, 2 * width, 3)
        sizes |= mlp_sizes("value", width, width, 1)
        super().__init__(architecture, scenario, sizes)

    def forward(self, observations: Tensor, actions: Tensor | None = None) -> Tensor:
        scene = self._scene(observations)
        positions = scene.positions
        if actions is not None and scene.jumps:
            positions = as_array(actions.T)
        hidden, _ = pass_messages(self._layers, 1, scene, positions)
        # Each antenna adds a constant. A move is short, so its value is a concave parabola.
        terms = as_tensor(mlp(self._layers, "head", hidden.antennas))
        pooled = as_array(as_tensor(hidden.antennas).mean(1))
        value = as_tensor(mlp(self._layers, "value", pooled)) + terms[:1].mean(1)
        if actions is not None and not scene.jumps:
            linear = terms[1:2]
            curvature = terms[2:].square()
            value = value + ((linear - curvature * actions.T) * actions.T).mean(1)
        return value.T


class SceneEncoder(_Gnn):
    """From observations (B, size) to each antenna's vector in turn, (B, antennas × width)."""

    def __init__(self, architecture: Architecture, scenario: ScenarioFeatures) -> None:
        super().__init__(architecture, scenario, gnn_sizes(architecture, architecture.depth))
        self.width = hidden_width(architecture)

    def forward(self, observations: Tensor) -> Tensor:
        scene = self._scene(observations)
        hidden, _ = pass_messages(self._layers, self.architecture.depth, scene, scene.positions)
        return as_tensor(hidden.antennas).permute(2, 1, 0).flatten(1)
