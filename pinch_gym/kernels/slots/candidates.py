"""How candidates and their samples are laid along the lanes.

The lanes hold `LANES` samples of one candidate. With so few samples that several candidates fit,
they hold all samples of each. No lane's result depends on the others.
"""

from typing import NamedTuple

from pinch_gym.kernels.compiler.jit import inline, shared
from pinch_gym.kernels.simd.buffers import StridedBuffer
from pinch_gym.kernels.simd.lanes import LANES, splat, store
from pinch_gym.support.arrays import Floats, Ints


class Group(NamedTuple):
    """The candidates and the samples that are in the lanes."""

    situation: int
    first_candidate: int
    num_candidates: int
    first_sample: int
    num_samples: int  # of each candidate; its lanes follow those of the candidate before
    is_fresh: bool  # whether the last group had another situation or other samples


@shared
def candidates_per_group(samples: int) -> int:
    """Return how many candidates fit into the lanes, with this many samples each."""
    return max(LANES // samples, 1)


@inline
def end_of_situation(situations: Ints, start: int, stop: int) -> int:
    """Return the first candidate after `start` that is in another situation, or else `stop`."""
    end = start + 1
    while end < stop and situations[end] == situations[start]:
        end += 1
    return end


@inline
def set_lanes(lanes: StridedBuffer, group: Group, values: Floats, i: int) -> bool:
    """Put each candidate's values[candidate, i] into lanes[i], and return whether any is new."""
    is_new = group.is_fresh
    for place in range(group.num_candidates):
        is_new |= lanes[i, place * group.num_samples] != values[group.first_candidate + place, i]
    if is_new:
        store(lanes, (i, 0), splat(values[group.first_candidate, i]))  # into the spare lanes too
        for place in range(1, group.num_candidates):
            for lane in range(place * group.num_samples, (place + 1) * group.num_samples):
                lanes[i, lane] = values[group.first_candidate + place, i]
    return is_new


@inline
def add_samples(lanes: StridedBuffer, group: Group, totals: Floats) -> None:
    """Add each candidate's samples in lanes[0] to its total."""
    for place in range(group.num_candidates):
        total = 0.0
        for lane in range(place * group.num_samples, (place + 1) * group.num_samples):
            total += lanes[0, lane]
        totals[group.first_candidate + place] += total
