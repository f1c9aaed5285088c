"""What `planner` carries from period to period when it plans on the expected reward."""

import math
from typing import NamedTuple

import numpy as np

from pinch_baselines.policies.planning.user_filter import PLACE, TRACK_SIZE, updated_tracks
from pinch_gym import Observation, Scenario
from pinch_gym.envs.beliefs import read_state, remember_flags
from pinch_gym.support.arrays import Bools, Floats


class Memory(NamedTuple):
    """Each array has a row for each env. One that the scenario does not need is empty.

    Attributes:
        tracks: The users' filtered positions, as in `user_filter`.
        intervals: What the recent LoS indicators say, as in `envs/beliefs.py`.
        paths_m: The last plan, shape (B, stages, N·K).
    """

    tracks: Floats
    intervals: Floats
    paths_m: Floats

    def as_state(self) -> Floats:
        """One array with a row for each env, which is what `predict` returns."""
        return np.hstack([part.reshape(len(part), _row_size(part)) for part in self])


def recall(
    scenario: Scenario, seen: Observation, first: Bools, state: object, stages: int
) -> tuple[Memory, Observation]:
    """Add an observation to a state. Returns the memory, and the observation with less noise."""
    unused = np.empty((len(first), 0))
    tracks = np.empty((*seen.demand.shape, TRACK_SIZE)) if scenario.position_noise_m else unused
    intervals = remember_flags(scenario, seen, first, None) if scenario.blockage_hold_s else unused
    paths_m = seen.positions_m[:, None].repeat(stages, axis=1)  # without a plan, antennas rest
    last = None if state is None else _unpacked(state, Memory(tracks, intervals, paths_m))

    if scenario.position_noise_m:
        tracks = updated_tracks(scenario, seen, first, None if last is None else last.tracks)
        seen = seen._replace(users_m=np.nan_to_num(tracks[..., PLACE]))
    if last is not None:
        paths_m[~first] = last.paths_m[~first]
        if scenario.blockage_hold_s:
            intervals = remember_flags(scenario, seen, first, last.intervals)
    return Memory(tracks, intervals, paths_m), seen


def _unpacked(state: object, like: Memory) -> Memory:
    """The inverse of `as_state`."""
    ends = np.cumsum([_row_size(part) for part in like])
    rows = read_state(state, (len(like.paths_m), int(ends[-1])))
    parts = np.hsplit(rows, ends[:-1])
    return Memory(*(part.reshape(each.shape) for part, each in zip(parts, like, strict=True)))


def _row_size(values: Floats) -> int:
    return math.prod(values.shape[1:])
