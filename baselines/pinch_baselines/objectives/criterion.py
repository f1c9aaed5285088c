"""What a built-in objective charges for one drop."""

import abc
from typing import NamedTuple

import numpy as np

from pinch_baselines.objectives.samples import Samples
from pinch_gym import Problem, Scenario
from pinch_gym.kernels.compiler.jit import pasted
from pinch_gym.kernels.outcomes import new_outcomes
from pinch_gym.kernels.simd.buffers import StridedBuffer
from pinch_gym.kernels.workspace import Workspace
from pinch_gym.support.arrays import Floats, Ints, Keys


class Criterion(abc.ABC):
    """The cost of a placement in one drop. Callers ask it for properties, never for its identity.

    Each subclass's file holds the compiled function that computes it, and the record of that
    function's constants. `sample_average.COST_FUNCTIONS` pairs the two.

    Attributes:
        is_power: Whether it is the logarithm of the least power, which `solve` minimises too.
        is_exact: Whether it is the expected metric itself, and neither sampled nor a surrogate.
        uses_belief: Whether it is conditioned on the belief state of the links' blockage.
        tracks_mean_rates: Whether it follows the scheduler's proportional-fair weights from each
            drop to the next, so that the drops must be one future in the order of time.
    """

    is_power = False
    is_exact = False
    uses_belief = False
    tracks_mean_rates = False

    def has_gradient(self, scenario: Scenario) -> bool:
        """Whether `gradient` may be called in this scenario."""
        return False

    def gradient(self, problem: Problem, x_m: Floats) -> Floats:
        """The gradient per metre in each drop, shape (drops, N·K)."""
        raise NotImplementedError(f"{type(self).__name__} has no gradient")

    @abc.abstractmethod
    def constants(
        self, scenario: Scenario, samples: Samples, belief: Floats | None, draws: int
    ) -> tuple[object, ...]:
        """The record that its compiled function needs, from `ModelObjective`'s arguments."""


class Trial(NamedTuple):
    """Which cost a criterion's compiled function is asked for."""

    row: int
    sample: int  # the drop's number among those of its row
    candidate: int  # among those that are scored side by side


class Scratch(NamedTuple):
    """One thread's working arrays for the compiled criteria. User axes are padded to lanes."""

    loaded_drop: Ints  # (1,): the number of the drop in the workspace
    reached_m: Floats  # (N·K,): where the antennas stand in that drop
    outages: Floats  # (users,)
    outcomes: StridedBuffer  # for `fill_outages`
    sinrs: Floats  # (M,), not padded
    blockage_keys: Keys  # (users,)
    rates: Floats  # (users,), in nats
    priorities: Floats  # (users,)
    inverse_loads: Floats  # (N,): 1 over the sum of the priorities of a waveguide's users
    mean_rates: Floats  # (candidates, users)


@pasted
def new_scratch(work: Workspace, num_tracked: int) -> Scratch:
    """Allocate the arrays, with room for the mean rates of `num_tracked` candidates."""
    num_lanes = work.params.num_lanes
    loaded_drop = np.empty(1, np.int64)
    loaded_drop[0] = -1
    return Scratch(
        loaded_drop,
        np.empty(work.params.num_antennas),
        np.empty(num_lanes),
        new_outcomes(work),
        np.empty(work.params.num_users),
        np.empty(num_lanes, np.uint64),
        np.empty(num_lanes),
        np.empty(num_lanes),
        np.empty(work.params.num_waveguides),
        np.empty((num_tracked, num_lanes)),
    )
