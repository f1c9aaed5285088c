"""An architecture in a scenario: its spaces, and how its outputs become actions. Needs no torch."""

from collections.abc import Callable

import numpy as np
from gymnasium.spaces import Box

from pinch_agents.networks import ops
from pinch_agents.networks.architecture import Architecture, beyond_network, has_power_control
from pinch_agents.networks.scenario_features import ScenarioFeatures
from pinch_gym import InputError, Scenario
from pinch_gym.envs.observation import make_spaces
from pinch_gym.physics.arrays import Array
from pinch_gym.support.arrays import Floats

# A torch module, or what makes one from (observation_space) or (observation_space, action_space).
NetworkMaker = Callable[..., object]

_POWER_NOISE_SHARE = 0.3  # an action of 0.1 already changes a power by 4 dB


class Blueprint:
    """An architecture in a scenario, from which networks are made.

    Attributes:
        own: What makes the user's network, if the architecture is one.
        scenario_features: The scenario as the network reads it; None if it reads none.
        spaces: Those of the observations that it takes, and of the actions that it stands for.
    """

    def __init__(
        self, architecture: Architecture, scenario: Scenario, own: NetworkMaker | None = None
    ) -> None:
        _check_fit(architecture, scenario)
        self.architecture = architecture
        self.scenario = scenario
        self.own = own
        reads_scenario = architecture.kind.reads_scenario
        self.scenario_features = ScenarioFeatures(scenario) if reads_scenario else None

        observations, actions = make_spaces(scenario)
        if architecture.observation_shape not in (None, observations.shape):
            observations = Box(-np.inf, np.inf, architecture.observation_shape, np.float32)
        if architecture.action_bounds is not None:
            low, high = np.array(architecture.action_bounds, np.float32)
            actions = Box(low, high, dtype=np.float32)
        self.spaces = observations, actions
        self.num_inputs = int(np.prod(observations.shape))
        self.num_outputs = actions.shape[0]

    @property
    def stride(self) -> Floats | None:
        """How far an output of 1 moves each antenna, in the units of actions; None for targets."""
        if self.scenario_features is None or self.architecture.jumps:
            return None
        return self.scenario_features.action_stride

    @property
    def noise_shares(self) -> Floats:
        """The exploration of each output, as a share of the hyperparameter `noise`."""
        shares = np.ones(self.num_outputs)
        if self.scenario_features is not None:
            shares[self.scenario.num_antennas :] = _POWER_NOISE_SHARE
        return shares

    def to_actions(self, observations: Array, outputs: Array) -> Array:
        """The env's actions for an actor's outputs, in NumPy or in PyTorch."""
        if self.stride is not None:
            xp = ops.library(outputs)
            count = self.scenario.num_antennas
            targets = observations[:, :count] + ops.like(outputs, self.stride) * outputs[:, :count]
            return xp.clip(xp.concatenate([targets, outputs[:, count:]], axis=1), -1, 1)
        if self.architecture.action_bounds is None:
            return outputs
        bounds = ops.like(outputs, self.architecture.action_bounds)
        return ops.lerp(bounds[0], bounds[1], (outputs + 1) / 2)


def _check_fit(architecture: Architecture, scenario: Scenario) -> None:
    """Refuse a scenario whose actions the network cannot give."""
    if beyond := beyond_network(architecture.kind, scenario):
        raise InputError(
            f"the {architecture.network} network knows nothing of {beyond}; train an MLP for "
            'this env, with network="mlp"'
        )
    if architecture.kind.is_graph and has_power_control(scenario) and not architecture.has_powers:
        raise InputError(
            "this env's action holds powers, but the agent was trained without any; train one in "
            'this env, or let the scheme set the powers, as with power="equal"'
        )
