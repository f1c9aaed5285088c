"""Making the actor and the critics of any architecture, as PyTorch modules."""

from torch import Tensor, nn

from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.networks.link.actor_critic import LinkActor, LinkCritic
from pinch_agents.networks.ops import saturate
from pinch_agents.networks.plain import Mlp, MlpCritic, OwnNetwork, make_mlp
from pinch_agents.networks.scene_modules import SceneActor, SceneCritic
from pinch_agents.networks.shared import TensorProposals, as_array, as_tensor

_NEW_OUTPUT_SCALE = 0.01  # of the usual initial weights


class TargetActor(nn.Sequential):
    """An actor that gives one target for each antenna: a network's outputs, bounded to (−1, 1)."""

    def forward(self, observations: Tensor) -> Tensor:
        return as_tensor(saturate(self[0](observations)))

    def output_layers(self) -> list[nn.Module]:
        network = self[0]
        assert isinstance(network, LinkActor | Mlp | OwnNetwork)
        return network.output_layers()

    def propose(self, observations: Tensor) -> TensorProposals:
        """Its targets as the only proposal."""
        targets = self(observations)[:, None]
        return TensorProposals(targets, scores=targets.new_zeros(len(targets), 1))


Actor = SceneActor | TargetActor


def make_actor(blueprint: Blueprint) -> Actor:
    """Make a network from observations to outputs in (−1, 1), shape (B, outputs)."""
    architecture = blueprint.architecture
    if blueprint.scenario_features:
        return SceneActor(architecture, blueprint.scenario_features)
    if blueprint.own is not None:
        return TargetActor(OwnNetwork(blueprint.own, blueprint.spaces, blueprint.num_outputs))
    if architecture.kind.is_graph:
        return TargetActor(LinkActor(architecture))
    mlp = make_mlp(
        blueprint.num_inputs, architecture.width, architecture.depth, blueprint.num_outputs
    )
    return TargetActor(mlp)


def make_critic(blueprint: Blueprint, takes_actions: bool) -> nn.Module:
    """Make a value function, or a Q-function of the actor's outputs. It gives shape (B, 1)."""
    architecture = blueprint.architecture
    num_actions = blueprint.num_outputs if takes_actions else 0
    if blueprint.scenario_features:
        return SceneCritic(architecture, blueprint.scenario_features)
    if blueprint.own is not None:
        return OwnNetwork(blueprint.own, blueprint.spaces, 1, num_actions, architecture.width)
    if architecture.kind.is_graph:
        return LinkCritic(architecture)
    return MlpCritic(blueprint.num_inputs + num_actions, architecture.width, architecture.depth)


def to_action_tensor(blueprint: Blueprint, observations: Tensor, outputs: Tensor) -> Tensor:
    """`Blueprint.to_actions`, typed for tensors."""
    return as_tensor(blueprint.to_actions(as_array(observations), as_array(outputs)))


def centre_outputs(actor: Actor) -> None:
    """Shrink a new actor's output layers, so that it begins with outputs near 0."""
    for layer in actor.output_layers():
        for parameter in layer.parameters():
            parameter.detach().mul_(_NEW_OUTPUT_SCALE)
