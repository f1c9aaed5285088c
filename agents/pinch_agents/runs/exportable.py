"""An agent as a torch module that can be exported, and what such a module lacks."""

import copy
import dataclasses
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from pinch_agents.networks.actors import to_action_tensor
from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.runs.agent import Agent, parts_of_agent
from pinch_agents.runs.normalisation import WHOLE, Normalisation
from pinch_agents.runs.preprocessing import Preprocessing
from pinch_agents.runs.torch_network import TorchNetwork, new_actor
from pinch_agents.runs.wrappers import Wrapper


@dataclasses.dataclass(frozen=True)
class Exportable:
    """A network from the observations of its training to its actions.

    Attributes:
        wrappers: Those of its training, from the inside out.
        predicts_from_raw: Whether the agent's `predict` normalises observations itself.
        caveats: How the network differs from `predict`. Each continues the agent's name.
    """

    network: nn.Module
    input_shape: tuple[int, ...]
    wrappers: Sequence[Wrapper]
    predicts_from_raw: bool
    caveats: Sequence[str] = ()


def exportable(agent: Agent) -> Exportable:
    """The agent as one forward pass in float32."""
    parts = parts_of_agent(agent)
    if isinstance(parts.network, TorchNetwork):
        actor = copy.deepcopy(parts.network.actor).float()
    else:
        actor = new_actor(parts.blueprint).requires_grad_(False)
        weights = parts.network.weights
        actor.load_state_dict({key: torch.from_numpy(array) for key, array in weights.items()})
    caveats = []
    if agent.uses_model:
        caveats.append(
            "has the radio model pick among its proposals, but the file holds the network alone, "
            "and so acts like the agent with use_model=False"
        )
    if parts.reads_each_episode:
        caveats.append(
            "reads the settings of each episode, which vary in this env, but the file holds "
            "those of the first sub-env before any draw"
        )
    return Exportable(
        network=_ToActions(actor, parts.blueprint).eval(),
        input_shape=parts.blueprint.spaces[0].shape,
        wrappers=parts.wrappers,
        predicts_from_raw=parts.predicts_from_raw,
        caveats=caveats,
    )


def with_wrappers(parts: Exportable) -> tuple[nn.Module, list[str]]:
    """The network behind its normalisation if that can be included, and all the caveats."""
    network = parts.network
    caveats = list(parts.caveats)
    lacking = parts.wrappers
    preprocessing = Preprocessing(parts.wrappers)
    # Stacked frames are padded with zeros after normalising, which one forward pass cannot tell.
    if preprocessing.normalisation is not None and preprocessing.frames == 1:
        network = nn.Sequential(_Normalise(preprocessing.normalisation), network).eval()
        lacking = preprocessing.needed
        if not parts.predicts_from_raw:
            [normaliser] = (each for each in parts.wrappers if each not in lacking)
            caveats.append(
                f"was trained under {normaliser}, whose statistics are in the file; unlike this "
                "agent's predict, the file takes observations that are not yet normalised"
            )
    if names := [str(each) for each in lacking if each.changes_play]:
        caveats.append(
            f"was trained under {' inside '.join(names)}, which the file lacks; it takes "
            "observations and gives actions as the env does when it is so wrapped"
        )
    return network, caveats


class _ToActions(nn.Module):
    """From observations to the env's actions."""

    def __init__(self, actor: nn.Module, blueprint: Blueprint) -> None:
        super().__init__()
        self.actor = actor
        self._blueprint = blueprint

    def forward(self, observation: Tensor) -> Tensor:
        return to_action_tensor(self._blueprint, observation, self.actor(observation))


class _Normalise(nn.Module):
    """Normalises observations, in float64 since a nearly constant one is divided by nearly 0."""

    def __init__(self, normalisation: Normalisation) -> None:
        super().__init__()
        self._mean = torch.tensor(normalisation.moments[WHOLE].mean, dtype=torch.float64)
        self._std = torch.tensor(normalisation.std(WHOLE), dtype=torch.float64)
        self._clip = normalisation.clip

    def forward(self, observation: Tensor) -> Tensor:
        normalised = ((observation.double() - self._mean) / self._std).float()
        return normalised.clamp(-self._clip, self._clip)
