"""What an agent asks of its network, whichever library runs it."""

from typing import Protocol, Self

from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.runs.folder import Arrays
from pinch_gym.support.arrays import Floats


class Network(Protocol):
    """An actor with fixed weights, which takes checked observations with one leading axis."""

    @property
    def weights(self) -> Arrays:
        """Its arrays by their stored keys, in its order and in the precision that it acts in."""

    @property
    def num_parameters(self) -> int: ...

    def in_scenario(self, blueprint: Blueprint) -> Self:
        """The same weights in the blueprint's scenario."""

    def outputs(self, observations: Floats) -> Floats:
        """The actor's outputs: a value for each antenna and then any controls, shape (B, size)."""

    def proposals(self, observations: Floats) -> Floats:
        """Its targets where antennas jump, shape (B, proposals, antennas)."""
