"""A criterion's weighted mean over drops, as compiled code."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from pinch_baselines.objectives.criterion import Scratch, Trial, new_scratch
from pinch_baselines.objectives.exact_outage import ExactOutageConstants, exact_outage
from pinch_baselines.objectives.least_power import PowerConstants, least_power
from pinch_baselines.objectives.soft_outage import SoftOutageConstants, soft_outage
from pinch_baselines.objectives.sum_rate import SumRateConstants, sum_rate
from pinch_baselines.objectives.throughput_surrogate import SurrogateConstants, throughput_surrogate
from pinch_gym.kernels.compiler.jit import inline, large_kernel, pasted
from pinch_gym.kernels.workspace import Drops, Workspace, load_drop, new_workspace
from pinch_gym.support.arrays import Floats, Ints

# Each criterion's compiled function, by the type of its constants.
COST_FUNCTIONS: dict[type, Callable[..., float]] = {
    PowerConstants: least_power,
    ExactOutageConstants: exact_outage,
    SoftOutageConstants: soft_outage,
    SumRateConstants: sum_rate,
    SurrogateConstants: throughput_surrogate,
}


class SampleAverage(NamedTuple):
    """A `ModelObjective` as compiled code takes it. The four arrays are those of `Samples`."""

    constants: tuple[object, ...]  # the criterion's
    tracks_mean_rates: bool
    first_drops: Ints
    weights: Floats
    travels_m: Floats
    origins_m: Floats


class Line(NamedTuple):
    """Candidates that differ only in where one antenna stands, and their costs."""

    places_m: Floats
    costs: Floats


def _drop_cost(
    constants: object, x_m: object, trial: object, work: object, scratch: object
) -> float:
    """The cost in the loaded drop, under the criterion whose constants these are."""
    raise NotImplementedError("only compiled code can call this")


@overload(_drop_cost, inline="always", strict=False)  # type: ignore[untyped-decorator]
def _choose_cost_function(
    constants: Any, x_m: object, trial: object, work: object, scratch: object
) -> Callable[..., float]:
    """Choose while compiling, so that a kernel holds only the criterion that it is called with."""
    function = COST_FUNCTIONS[constants.instance_class]
    return lambda constants, x_m, trial, work, scratch: function(
        constants, x_m, trial, work, scratch
    )


@pasted
def scratch_for(average: SampleAverage, work: Workspace, max_candidates: int) -> Scratch:
    """Allocate what `fill_line_costs` needs for lines of up to that many candidates."""
    return new_scratch(work, max_candidates if average.tracks_mean_rates else 0)


@inline
def _reached_m(target_m: float, origin_m: float, travel_m: float) -> float:
    return min(max(target_m, origin_m - travel_m), origin_m + travel_m)


@inline
def fill_line_costs(
    average: SampleAverage,
    drops: Drops,
    row: int,
    targets_m: Floats,
    antenna: int,
    line: Line,
    count: int,
    work: Workspace,
    scratch: Scratch,
) -> None:
    """Fill the costs of `targets_m` with one antenna's target at each of a line's first places.

    Drops are the outer loop, so that the links of the other antennas are computed once for each.
    """
    row = min(row, len(average.first_drops) - 1)  # a single row stands for all
    origins_m = average.origins_m[row]
    x_m = scratch.reached_m
    for candidate in range(count):
        line.costs[candidate] = 0.0
    for sample in range(len(average.weights)):
        drop = average.first_drops[row] + sample
        if drop != scratch.loaded_drop[0]:
            load_drop(work, drops, drop)
            scratch.loaded_drop[0] = drop
        travel_m = average.travels_m[sample]
        for a in range(len(x_m)):
            x_m[a] = _reached_m(targets_m[a], origins_m[a], travel_m)
        cost = 0.0
        for candidate in range(count):
            place_m = _reached_m(line.places_m[candidate], origins_m[antenna], travel_m)
            # Targets beyond the antenna's reach all cost the same, unless their pasts differ.
            if candidate == 0 or place_m != x_m[antenna] or average.tracks_mean_rates:
                x_m[antenna] = place_m
                trial = Trial(row, sample, candidate)
                cost = _drop_cost(average.constants, x_m, trial, work, scratch)
            line.costs[candidate] += average.weights[sample] * cost


@large_kernel("the cost of placements")
def cost_batch(
    start: int, stop: int, average: SampleAverage, drops: Drops, candidates_m: Floats, costs: Floats
) -> None:
    """Fill the costs, shape (B, C), of the rows from `start` to `stop`."""
    work = new_workspace(drops)
    scratch = scratch_for(average, work, 1)
    line = Line(np.empty(1), np.empty(1))
    for row in range(start, stop):
        for candidate in range(candidates_m.shape[1]):
            targets_m = candidates_m[row, candidate]
            line.places_m[0] = targets_m[0]
            fill_line_costs(average, drops, row, targets_m, 0, line, 1, work, scratch)
            costs[row, candidate] = line.costs[0]
