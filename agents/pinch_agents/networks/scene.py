"""The scene network: a message-passing GNN for any room and any numbers of antennas and users.

Antennas are the nodes of a graph, and their links to the users are its edges. Each has a hidden
vector. Tensors have the axes (features, antennas, users, batch), less those that do not apply.
The attribute names of the layers are the keys of stored weights, so they cannot change.
"""

import copy
import math
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor, nn

from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.features import NUM_HEADS, Graph, Scene, feature_counts
from pinch_agents.networks.scenario_features import ScenarioFeatures
from pinch_agents.networks.shared import Proposals, saturate, sorted_on_waveguides, squash

_Network = TypeVar("_Network", bound=nn.Module)

# These gains let small weights give decisive outputs.
_MOVE_GAIN = 2
_ATTENTION_GAIN = 4


class _Hidden(NamedTuple):
    """The hidden vectors: (width, antennas, users, B) of links, and (width, antennas, B)."""

    links: Tensor
    antennas: Tensor


class _Dense(nn.Linear):
    """A linear layer on the first axis, which leaves the long axes contiguous for pooling."""

    def forward(self, x: Tensor) -> Tensor:
        flat = x.flatten(1)
        if self.bias is None:
            return (self.weight @ flat).view(-1, *x.shape[1:])
        return torch.addmm(self.bias[:, None], self.weight, flat).view(-1, *x.shape[1:])


def _two_layers(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(_Dense(inputs, hidden), nn.SiLU(), _Dense(hidden, outputs))


class _Round(nn.Module):
    """One round of message passing: an edge update, an aggregation and a node update.

    Attributes:
        see_link: Embeds the links' features.
        see_antenna: Embeds the antennas' features.
        link: A link's update from its own vector.
        user: The message from a user, which pools its links, to each of them.
        answer: The message from an antenna to its links.
        talk: The node update of an antenna.
    """

    def __init__(self, width: int, jumps: bool, is_first: bool) -> None:
        super().__init__()
        # Where antennas jump, each round has the features of a new guess of their positions.
        self._embeds = is_first or jumps
        if self._embeds:
            link_features, antenna_features = feature_counts(jumps)
            self.see_link = _Dense(link_features, width, bias=False)
            self.see_antenna = _Dense(antenna_features, width)
        if not is_first:
            self.link = _Dense(width, width, bias=False)
            self.user = _Dense(width, width, bias=False)
        self.answer = _Dense(width, width)
        self.talk = _two_layers(4 * width, 2 * width, width)

    def forward(self, graph: Graph, per_waveguide: int, hidden: _Hidden | None) -> _Hidden:
        if hidden is None:
            links = self.see_link(graph.links)
            antennas = self.see_antenna(graph.antennas)
        else:
            links = self.link(hidden.links)
            users = (hidden.links * graph.gain_shares).sum(1)
            links = links + self.user(users)[:, None]
            antennas = hidden.antennas
            if self._embeds:
                links = links + self.see_link(graph.links)
                antennas = antennas + self.see_antenna(graph.antennas)
        links = (links + self.answer(antennas)[:, :, None]).relu_()

        by_head = links.unflatten(0, (NUM_HEADS, -1))
        from_links = (by_head * graph.user_weights).sum(3).flatten(0, 1)
        sent = antennas + from_links
        # An antenna's neighbours are those of its own rank on the two adjacent waveguides.
        padded = nn.functional.pad(sent, (0, 0, per_waveguide, per_waveguide))
        from_neighbours = padded[:, : -2 * per_waveguide] + padded[:, 2 * per_waveguide :]
        from_all = sent.mean(1, keepdim=True).expand_as(sent)
        update = self.talk(torch.cat([antennas, from_links, from_neighbours, from_all]))
        return _Hidden(links, antennas + update)


class _Gnn(nn.Module):
    """The rounds of message passing. Where antennas jump, each refines a guess of the positions."""

    def __init__(self, architecture: Architecture, scenario: ScenarioFeatures, depth: int) -> None:
        super().__init__()
        self.scenario = scenario
        self.jumps = architecture.jumps
        self._sees_positions = architecture.sees_positions
        self.width = math.ceil(architecture.width / NUM_HEADS) * NUM_HEADS
        self.rounds = nn.ModuleList(
            _Round(self.width, self.jumps, is_first=index == 0) for index in range(depth)
        )
        num_guesses = depth - 1 if self.jumps else 0
        self.guesses = nn.ModuleList(_Dense(self.width, 1) for _ in range(num_guesses))

    def _scene(self, observations: Tensor) -> Scene:
        scenario = self.scenario.on(observations.device)
        return Scene(observations, scenario, self.jumps, self._sees_positions)

    def _pass_messages(self, scene: Scene, guess: Tensor) -> tuple[_Hidden, Tensor]:
        """Run all rounds from a first guess, (antennas, B). Returns the last guess too."""
        per_waveguide = self.scenario.per_waveguide
        graph = scene.graph(guess)
        hidden = self.rounds[0](graph, per_waveguide, None)
        for index, layer in enumerate(self.rounds[1:]):
            if self.jumps:
                guess = guess + self._in_actions(self.guesses[index](hidden.antennas)[0])
                graph = scene.graph(guess)
            hidden = layer(graph, per_waveguide, hidden)
        return hidden, guess

    def _in_actions(self, length: Tensor) -> Tensor:
        """A length in s in the units of actions. In a room shorter than 2 s, it is not enlarged."""
        return length / max(self.scenario.half_length, 1)


def in_scenario(network: _Network, scenario: ScenarioFeatures) -> _Network:
    """A view of the very same weights that reads another scenario, if the network reads one."""
    view = copy.copy(network)
    if isinstance(view, _Gnn):
        view.scenario = scenario
    return view


class SceneActor(_Gnn):
    """From observations (B, size) to (B, antennas): moves in strides, or targets for jumps."""

    def __init__(self, architecture: Architecture, scenario: ScenarioFeatures) -> None:
        super().__init__(architecture, scenario, architecture.depth)
        # A proposal takes an offset, a gate and a score of each antenna.
        num_outputs = 3 * architecture.proposals if self.jumps else 1
        self.head = _two_layers(self.width, 2 * self.width, num_outputs)
        if self.jumps:
            self.attention = _Dense(self.width, architecture.proposals, bias=False)

    def forward(self, observations: Tensor) -> Tensor:
        if self.jumps:
            targets, scores = self.propose(observations)
            best = scores.argmax(1)[:, None, None].expand(-1, 1, targets.shape[2])
            return targets.gather(1, best)[:, 0]
        scene = self._scene(observations)
        hidden, _ = self._pass_messages(scene, scene.positions)
        return squash(_MOVE_GAIN * self.head(hidden.antennas)[0]).T

    def propose(self, observations: Tensor) -> Proposals:
        """Propose placements for antennas that jump.

        Each antenna ends between the last guess and a weighted mean of the users, plus an offset.
        """
        scene = self._scene(observations)
        hidden, guess = self._pass_messages(scene, scene.positions)
        offset, gate, score = self.head(hidden.antennas).unflatten(0, (3, -1)).unbind(0)
        attention = (_ATTENTION_GAIN * self.attention(hidden.links) + scene.absent_mask).softmax(2)
        mean_user_x = (attention * scene.user_x).sum(2)
        targets = torch.lerp(guess.expand_as(mean_user_x), mean_user_x, gate.sigmoid())
        targets = saturate(targets + self._in_actions(offset))
        # The radio model must score what the env will play.
        targets = sorted_on_waveguides(targets, self.scenario.per_waveguide)
        return Proposals(targets.permute(2, 0, 1), score.mean(1).T)

    def output_layers(self) -> list[nn.Module]:
        return [*self.guesses, self.head[-1]]


class SceneCritic(_Gnn):
    """From observations, and for a Q-function also actions, to values (B, 1), in one round."""

    def __init__(self, architecture: Architecture, scenario: ScenarioFeatures) -> None:
        super().__init__(architecture, scenario, depth=1)
        self.head = _two_layers(self.width, 2 * self.width, 3)
        self.value = _two_layers(self.width, self.width, 1)

    def forward(self, observations: Tensor, actions: Tensor | None = None) -> Tensor:
        scene = self._scene(observations)
        positions = scene.positions
        if actions is not None and self.jumps:
            positions = actions.T
        hidden, _ = self._pass_messages(scene, positions)
        # Each antenna adds a constant. A move is short, so its value is a concave parabola.
        terms = self.head(hidden.antennas)
        value: Tensor = self.value(hidden.antennas.mean(1)) + terms[:1].mean(1)
        if actions is not None and not self.jumps:
            linear = terms[1:2]
            curvature = terms[2:].square()
            value = value + ((linear - curvature * actions.T) * actions.T).mean(1)
        return value.T


class SceneEncoder(_Gnn):
    """From observations (B, size) to each antenna's vector in turn, (B, antennas × width)."""

    def forward(self, observations: Tensor) -> Tensor:
        scene = self._scene(observations)
        hidden, _ = self._pass_messages(scene, scene.positions)
        return hidden.antennas.permute(2, 1, 0).flatten(1)
