"""Making the actor and the critics of any architecture, and turning outputs into actions."""

import numpy as np
import torch
from gymnasium.spaces import Box
from torch import Tensor, nn

from pinch_agents.networks.architecture import Architecture, beyond_graphs
from pinch_agents.networks.link.actor_critic import LinkActor, LinkCritic
from pinch_agents.networks.plain import Mlp, MlpCritic, NetworkMaker, OwnNetwork, make_mlp
from pinch_agents.networks.scenario_features import ScenarioFeatures
from pinch_agents.networks.scene import SceneActor, SceneCritic
from pinch_agents.networks.shared import Proposals, saturate
from pinch_gym import InputError, Scenario
from pinch_gym.envs.observation import make_spaces

_NEW_OUTPUT_SCALE = 0.01  # of the usual initial weights


class TargetActor(nn.Sequential):
    """An actor that gives one target for each antenna: a network's outputs, bounded to (−1, 1)."""

    def forward(self, observations: Tensor) -> Tensor:
        return saturate(self[0](observations))

    def output_layers(self) -> list[nn.Module]:
        network = self[0]
        assert isinstance(network, LinkActor | Mlp | OwnNetwork)
        return network.output_layers()

    def propose(self, observations: Tensor) -> Proposals:
        """Its targets as the only proposal."""
        targets = self(observations)[:, None]
        return Proposals(targets, scores=targets.new_zeros(len(targets), 1))


Actor = SceneActor | TargetActor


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
        if architecture.kind.is_graph and (beyond := beyond_graphs(scenario)):
            raise InputError(
                f"the {architecture.network} network knows nothing of {beyond}; train an MLP for "
                'this env, with network="mlp"'
            )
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
    def stride(self) -> float | None:
        """How far an output of 1 moves an antenna, in the units of actions; None for targets."""
        if self.scenario_features is None or self.architecture.jumps:
            return None
        return self.scenario_features.stride

    def actor(self) -> Actor:
        """Make a network from observations to outputs in (−1, 1), shape (B, antennas)."""
        architecture = self.architecture
        if self.scenario_features:
            return SceneActor(architecture, self.scenario_features)
        if self.own is not None:
            return TargetActor(OwnNetwork(self.own, self.spaces, self.num_outputs))
        if architecture.kind.is_graph:
            return TargetActor(LinkActor(architecture))
        mlp = make_mlp(self.num_inputs, architecture.width, architecture.depth, self.num_outputs)
        return TargetActor(mlp)

    def critic(self, takes_actions: bool) -> nn.Module:
        """Make a value function, or a Q-function of the actor's outputs. It gives shape (B, 1)."""
        architecture = self.architecture
        num_actions = self.num_outputs if takes_actions else 0
        if self.scenario_features:
            return SceneCritic(architecture, self.scenario_features)
        if self.own is not None:
            return OwnNetwork(self.own, self.spaces, 1, num_actions, architecture.width)
        if architecture.kind.is_graph:
            return LinkCritic(architecture)
        return MlpCritic(self.num_inputs + num_actions, architecture.width, architecture.depth)

    def to_actions(self, observations: Tensor, outputs: Tensor) -> Tensor:
        """The env's actions for an actor's outputs."""
        if self.stride is not None:
            positions = observations[:, : self.num_outputs]
            return (positions + self.stride * outputs).clamp(-1, 1)
        if self.architecture.action_bounds is None:
            return outputs
        low, high = outputs.new_tensor(self.architecture.action_bounds)
        return torch.lerp(low, high, (outputs + 1) / 2)


def centre_outputs(actor: Actor) -> None:
    """Shrink a new actor's output layers, so that it begins with outputs near 0."""
    for layer in actor.output_layers():
        for parameter in layer.parameters():
            parameter.detach().mul_(_NEW_OUTPUT_SCALE)
