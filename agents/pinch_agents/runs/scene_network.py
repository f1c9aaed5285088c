"""The scene network as an agent runs it: without PyTorch, and compiled."""

import copy
from typing import NamedTuple, Self, cast

import numpy as np

from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.networks.compiled import twin
from pinch_agents.networks.features import Scene
from pinch_agents.networks.scene import act, propose
from pinch_agents.networks.scene_layers import actor_sizes
from pinch_agents.runs.folder import Arrays
from pinch_gym.physics.arrays import Array
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, warn_caller

_TWIN_TOLERANCE = 1e-6  # far above rounding, and far below any change of the network


class _Dense(NamedTuple):
    weight: Array
    bias: Array | None


def blank_weights(architecture: Architecture) -> Arrays:
    """Zeros with the keys, the order, the shapes and the type of an actor's stored weights."""
    arrays = Arrays()
    for name, size in actor_sizes(architecture).items():
        arrays[f"{name}.weight"] = np.zeros((size.outputs, size.inputs), np.float32)
        if size.has_bias:
            arrays[f"{name}.bias"] = np.zeros(size.outputs, np.float32)
    return arrays


class SceneNetwork:
    """The scene network as a `Network`. It runs the compiled twin, if that equals the plain code.

    Both act in float64, so that the float32 action does not depend on the rest of the batch.
    """

    _is_compiled: bool | None  # None until the twin has been tried in this scenario

    def __init__(self, blueprint: Blueprint, weights: Arrays) -> None:
        architecture = blueprint.architecture
        self.num_parameters = sum(array.size for array in weights.values())
        self._architecture = architecture
        self._num_proposals = architecture.proposals if architecture.jumps else 1
        self.set_weights(weights)
        self._enter(blueprint)

    def set_weights(self, weights: Arrays) -> None:
        """Act by a copy of these weights from now on."""
        self.weights: Arrays = {key: array.astype(float) for key, array in weights.items()}
        arrays = cast(dict[str, Array], self.weights)
        self._layers = {
            name: _Dense(arrays[f"{name}.weight"], arrays.get(f"{name}.bias"))
            for name in actor_sizes(self._architecture)
        }
        self._packed_weights = twin.pack_weights(self._architecture, self._layers)

    def in_scenario(self, blueprint: Blueprint) -> Self:
        view = copy.copy(self)
        view._enter(blueprint)  # noqa: SLF001
        return view

    @property
    def is_compiled(self) -> bool:
        """Whether the twin runs it. That is tried, and so compiled, when first needed."""
        if self._is_compiled is None:
            self._is_compiled = self._twin_agrees()
            if not self._is_compiled:
                warn_caller(
                    "the scene network differs from its compiled twin, so the agent acts by the "
                    "plain code, more slowly; change it alike in pinch_agents/networks/compiled"
                )
        return self._is_compiled

    def outputs(self, observations: Floats) -> Floats:
        proposals, scores = self._forward(observations)
        if self._num_proposals == 1:
            return proposals[:, 0]
        return np.asarray(proposals[np.arange(len(proposals)), scores.argmax(axis=1)])

    def proposals(self, observations: Floats) -> Floats:
        return self._forward(observations)[0]

    def plain_forward(self, observations: Floats) -> tuple[Floats, Floats]:
        """The proposals, shape (B, proposals, outputs), and their scores. Moves count as one."""
        architecture = self._architecture
        rows = cast(Array, observations)
        scene = Scene(rows, self._features, architecture)
        if self._num_proposals > 1:
            targets, scores = propose(self._layers, scene)
            return np.asarray(targets), np.asarray(scores)
        outputs = np.asarray(act(self._layers, scene))
        return outputs[:, None], np.zeros((len(outputs), 1))

    def compiled_forward(self, observations: Floats) -> tuple[Floats, Floats]:
        """The same as `plain_forward`, by the twin."""
        outputs, scores = twin.run(
            observations, self._params, self._packed_weights, self._num_proposals
        )
        if self._num_proposals == 1:  # a score then decides nothing
            scores = np.zeros_like(scores)
        return outputs.swapaxes(1, 2), scores

    def _forward(self, observations: Floats) -> tuple[Floats, Floats]:
        forward = self.compiled_forward if self.is_compiled else self.plain_forward
        proposals, scores = forward(observations)
        if not np.isfinite(proposals).all():
            raise InputError(
                "the network overflows on this observation; pass one that the env returned"
            )
        return proposals, scores

    def _enter(self, blueprint: Blueprint) -> None:
        assert blueprint.scenario_features is not None
        self._features = blueprint.scenario_features
        self._space = blueprint.spaces[0]
        self._params = twin.pack_params(self._architecture, self._features)
        self._is_compiled = None

    def _twin_agrees(self) -> bool:
        """Try the twin on a made-up observation.

        Training runs the plain code, so someone who changes only that must not get another agent.
        """
        if not twin.takes(self._architecture, self._features, self._layers):
            return False
        probe = np.random.default_rng(0).uniform(self._space.low, self._space.high)[None]
        probe = probe.clip(-1, 1)
        pairs = zip(self.plain_forward(probe), self.compiled_forward(probe), strict=True)
        return all(
            plain.shape == compiled.shape and np.allclose(plain, compiled, atol=_TWIN_TOLERANCE)
            for plain, compiled in pairs
        )
