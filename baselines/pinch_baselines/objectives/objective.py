"""What an optimiser is handed."""

import abc

from pinch_gym import Scenario
from pinch_gym.support.arrays import Floats


class Objective(abc.ABC):
    """The cost of candidate placements, in a batch of B separate problems that are its rows.

    A subclass needs only `cost`, in plain NumPy. It must give equal candidates equal costs, so a
    cost that draws random numbers must use the same ones in every call.

    Attributes:
        scenario: The settings, which say where antennas may stand.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abc.abstractmethod
    def cost(self, candidates_m: Floats) -> Floats:
        """The costs of C placements for each row, from shape (B, C, N·K) to (B, C)."""

    @property
    def has_gradient(self) -> bool:
        """Whether `gradient` may be called."""
        return False

    def gradient(self, x_m: Floats) -> Floats:
        """The cost's gradient per metre at one placement for each row, shape (B, N·K)."""
        raise NotImplementedError(f"{type(self).__name__} has no gradient")
