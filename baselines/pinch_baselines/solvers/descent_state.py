"""The options and the working arrays of projected L-BFGS."""

import math
from typing import NamedTuple

import numpy as np

from pinch_gym.kernels.compiler.jit import pasted
from pinch_gym.kernels.workspace import HIGH_X, LOW_X, Workspace
from pinch_gym.support.arrays import Floats

TOLERANCE_DB_PER_M = 1e-4
MAX_ITERATIONS = 500


class DescentOptions(NamedTuple):
    """How a descent runs. The defaults are those of the paper's L-BFGS."""

    memory: int = 5  # the pairs (s, y) that are kept; with none it is projected gradient descent
    tolerance_db_per_m: float = TOLERANCE_DB_PER_M  # on the projected gradient's largest entry
    max_iterations: int = MAX_ITERATIONS
    reach_m: float = math.inf  # from the start
    scaled: bool = False  # whether each antenna's step is divided by its own curvature


LBFGS = DescentOptions()


class Descent(NamedTuple):
    """The box to descend in, and the working arrays. Vectors have an entry for each antenna.

    The pairs (s, y) lie in a ring of `memory` + 1 rows, whose spare row takes the next pair.
    """

    low_m: Floats
    high_m: Floats
    gradient: Floats  # of log f, at the present point
    trial_m: Floats
    trial_gradient: Floats
    direction: Floats  # the step goes against it
    free: Floats  # 0 for an antenna that presses against a bound, else 1
    tied: Floats  # 1 for an antenna that presses against the one before it, else 0
    curvature: Floats  # roughly the diagonal of the Hessian, if the descent is scaled
    scale: Floats  # the diagonal of the initial inverse Hessian, up to the factor γ
    steps_m: Floats  # s = Δx, by pair
    gradient_changes: Floats  # y = Δg, by pair
    rho: Floats  # 1/(sᵀy), by pair
    alpha: Floats  # of the two-loop recursion, by pair
    memory: int
    scaled: bool


@pasted
def new_descent(work: Workspace, options: DescentOptions) -> Descent:
    """Allocate a descent whose box is the whole of each waveguide."""
    size = work.params.num_antennas
    num_pairs = options.memory + 1
    state = Descent(
        low_m=np.empty(size),
        high_m=np.empty(size),
        gradient=np.empty(size),
        trial_m=np.empty(size),
        trial_gradient=np.empty(size),
        direction=np.empty(size),
        free=np.empty(size),
        tied=np.empty(size),
        curvature=np.empty(size),
        scale=np.empty(size),
        steps_m=np.empty((num_pairs, size)),
        gradient_changes=np.empty((num_pairs, size)),
        rho=np.empty(num_pairs),
        alpha=np.empty(num_pairs),
        memory=options.memory,
        scaled=options.scaled,
    )
    for a in range(size):
        state.low_m[a] = work.rows[LOW_X, a]
        state.high_m[a] = work.rows[HIGH_X, a]
        state.tied[a] = 0.0
        state.scale[a] = 1.0
        for pair in range(num_pairs):  # unused pairs enter products too, where garbage can be slow
            state.steps_m[pair, a] = 0.0
            state.gradient_changes[pair, a] = 0.0
    return state
