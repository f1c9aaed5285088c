"""The scene network: one set of weights for any room and any numbers of antennas and users.

It keeps a vector for each link and for each antenna. In each round the antennas pool their links,
talk to their neighbours, and answer back. Tensors have the axes (features, antennas, users, batch).
"""

import torch
from torch import Tensor, nn

from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.features import VIEWS, Look, Scene, feature_counts
from pinch_agents.networks.room import Room
from pinch_agents.networks.shared import saturate, squash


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
    def __init__(self, width: int, jumps: bool, first: bool) -> None:
        super().__init__()
        of_link, of_antenna = feature_counts(jumps)
        if first or jumps:
            self.see_link = _Dense(of_link, width, bias=False)
            self.see_antenna = _Dense(of_antenna, width)
        if not first:
            self.link, self.user = (_Dense(width, width, bias=False) for _ in range(2))
        self.answer = _Dense(width, width)
        self.talk = _two_layers(4 * width, 2 * width, width)

    def forward(
        self, look: Look, room: Room, state: tuple[Tensor, Tensor] | None
    ) -> tuple[Tensor, Tensor]:
        if state is None:
            links, antennas = self.see_link(look.links), self.see_antenna(look.antennas)
        else:
            links, antennas = state
            links = self.link(links) + self.user((links * look.shares).sum(1))[:, None]
            if hasattr(self, "see_link"):
                links = links + self.see_link(look.links)
                antennas = antennas + self.see_antenna(look.antennas)
        links = (links + self.answer(antennas)[:, :, None]).relu_()
        pooled = (links.unflatten(0, (VIEWS, -1)) * look.views).sum(3).flatten(0, 1)
        both, step = antennas + pooled, room.per_guide
        padded = nn.functional.pad(both, (0, 0, step, step))
        beside = padded[:, : -2 * step] + padded[:, 2 * step :]
        everyone = both.mean(1, keepdim=True).expand_as(both)
        return links, antennas + self.talk(torch.cat([antennas, pooled, beside, everyone]))


class _Trunk(nn.Module):
    """The rounds. Where antennas jump, each round looks from the last one's guess."""

    def __init__(self, architecture: Architecture, room: Room, depth: int) -> None:
        super().__init__()
        self.architecture, self.room = architecture, room
        self.jumps = architecture.reach is None
        self.width = width = -(-architecture.width // VIEWS) * VIEWS
        self.rounds = nn.ModuleList(_Round(width, self.jumps, i == 0) for i in range(depth))
        self.guesses = nn.ModuleList(_Dense(width, 1) for _ in range((depth - 1) * self.jumps))

    def scene(self, observations: Tensor) -> Scene:
        room = self.room.on(observations.device)
        return Scene(observations, room, self.jumps, self.architecture.sees_positions)

    def think(self, scene: Scene, guess: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The vectors of the links and of the antennas, and the last guess."""
        look = scene.look(guess)
        links, antennas = self.rounds[0](look, self.room, None)
        for i, each in enumerate(self.rounds[1:]):
            if self.jumps:
                guess = guess + self.guesses[i](antennas)[0] / max(self.room.half_length, 1)
                look = scene.look(guess)
            links, antennas = each(look, self.room, (links, antennas))
        return links, antennas, guess


class SceneActor(_Trunk):
    """observations (B, size) → (B, antennas): moves in strides, or targets if antennas jump."""

    def __init__(self, architecture: Architecture, room: Room) -> None:
        super().__init__(architecture, room, architecture.depth)
        width, count = self.width, architecture.proposals
        self.head = _two_layers(width, 2 * width, 3 * count if self.jumps else 1)
        if self.jumps:
            self.attention = _Dense(width, count, bias=False)

    def forward(self, observations: Tensor) -> Tensor:
        if not self.jumps:
            scene = self.scene(observations)
            return squash(2 * self.head(self.think(scene, scene.positions)[1])[0]).T
        proposals, scores = self.propose(observations)
        pick = scores.argmax(1)[:, None, None].expand(-1, 1, proposals.shape[2])
        return proposals.gather(1, pick)[:, 0]

    def propose(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Placements, shape (B, proposals, antennas), and the network's score for each.

        Each antenna ends between the last guess and a weighted mean of the users, plus an offset.
        """
        scene = self.scene(observations)
        links, antennas, guess = self.think(scene, scene.positions)
        offset, gate, score = self.head(antennas).unflatten(0, (3, -1)).unbind(0)
        attention = (4 * self.attention(links) + scene.absent).softmax(2)
        followed = (attention * scene.user_x).sum(2)
        targets = torch.lerp(guess.expand_as(followed), followed, gate.sigmoid())
        targets = saturate(targets + offset / max(self.room.half_length, 1))
        if self.room.per_guide > 1:  # as the env will, so that the model scores what is played
            targets = (
                torch.unflatten(targets, 1, (-1, self.room.per_guide)).sort(2)[0].flatten(1, 2)
            )
        return targets.permute(2, 0, 1), score.mean(1).T

    def outputs(self) -> list[nn.Module]:
        return [*self.guesses, self.head[-1]]


class SceneCritic(_Trunk):
    """One round, seen from where the actions take the antennas, or else from where they are."""

    def __init__(self, architecture: Architecture, room: Room) -> None:
        super().__init__(architecture, room, 1)
        width = self.width
        self.head = _two_layers(width, 2 * width, 3)
        self.value = _two_layers(width, width, 1)

    def forward(self, observations: Tensor, actions: Tensor | None = None) -> Tensor:
        scene = self.scene(observations)
        jumped = actions.T if actions is not None and self.jumps else scene.positions
        antennas = self.think(scene, jumped)[1]
        parts = self.head(antennas)
        value = self.value(antennas.mean(1)) + parts[:1].mean(1)
        if actions is not None and not self.jumps:  # a move is short: a parabola will do
            value = value + ((parts[1:2] - parts[2:].square() * actions.T) * actions.T).mean(1)
        return torch.as_tensor(value.T)


class SceneFeatures(_Trunk):
    """observations (B, size) → each antenna's vector in turn, (B, antennas × width)."""

    def forward(self, observations: Tensor) -> Tensor:
        scene = self.scene(observations)
        return self.think(scene, scene.positions)[1].permute(2, 1, 0).flatten(1)
