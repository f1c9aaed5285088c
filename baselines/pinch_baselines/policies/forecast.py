"""A forecast of the users that fades from straight lines into the crowd's long-run distribution.

For each time ahead, a user's place is a least-squares blend of where it is and where straight lines
would take it, plus an error that somebody in a fitting episode really made. Far ahead the blend
is a constant, and the samples are snapshots of the crowd.
"""

from typing import Any

import numpy as np

from pinch_baselines.policies.aims import fitting_env
from pinch_gym import Observation, Problem, Scenario, split_observation
from pinch_gym.envs.beliefs import forecast_problem
from pinch_gym.kernels.compiler.jit import inline, kernel
from pinch_gym.kernels.draws import fork, uniform
from pinch_gym.kernels.model import new_drops
from pinch_gym.kernels.simd.lanes import LANES, Lanes, below, load, maximum, minimum, padded, store
from pinch_gym.kernels.user_rows import PRESENT, WEIGHT, X, Y
from pinch_gym.kernels.workspace import LOSS, ChannelParams
from pinch_gym.problem.problem import drops_of, problem_over
from pinch_gym.settings.users import inside
from pinch_gym.support.arrays import Bools, Floats, Ints, Records
from pinch_gym.support.pickling import OwnsArrays

_EPISODES, _MAX_USERS_IN_ALL = 256, 200_000
# Later decisions will mend part of each error, so a plan need not provide for all of it.
_FEARED = 0.7
_SHARES = np.array([0.0, 0.25, 0.5, 1.0])  # of the time ahead, for which the lines run
# Rows of a snapshot: the error and the presence of a slot's occupant, and then the place and the
# presence of whoever takes a slot that was empty.
_STAYER, _NEWCOMER = 0, 3


class Forecast(OwnsArrays):
    """For these numbers of periods ahead, in the env of these settings."""

    def __init__(
        self, settings: dict[str, Any], scenario: Scenario, ahead: Ints, seed: int
    ) -> None:
        episodes = max(min(_EPISODES, _MAX_USERS_IN_ALL // scenario.num_users), 8)
        env = fitting_env(settings | {"max_episode_steps": None}, episodes, seed)
        stay = np.zeros((episodes, scenario.num_antennas))
        seen = split_observation(env.step(stay)[0], scenario)  # a trace has no velocities before
        self._scenario, self._times_s = scenario, ahead * scenario.period_s
        self._blends = np.zeros((len(ahead), 2, len(_SHARES) + 1))
        self._snapshots = np.zeros((len(ahead), episodes, 6, padded(scenario.num_users)))
        rng, lines = np.random.default_rng(seed), self._lines(seen)
        infos = (env.step(stay)[4] for _ in range(ahead[-1] + 1))
        for j, info in enumerate(info for period, info in enumerate(infos) if period in ahead):
            snapshots = self._snapshots[j, :, :, : scenario.num_users].transpose(0, 2, 1)
            stayed = seen.present & info["present"]
            for axis in range(2):
                known, later_m = lines[:, j, axis][stayed], info["users_m"][stayed, axis]
                self._blends[j, axis, 0] = 1  # so that with nobody to learn from, users stay
                self._blends[j, axis] += np.linalg.lstsq(known, later_m - known[:, 0], 1e-5)[0]
                snapshots[stayed, axis] = _FEARED * (later_m - known @ self._blends[j, axis])
            snapshots[..., _STAYER + PRESENT] = stayed | (not seen.present.any())
            _fill_in(snapshots[..., :_NEWCOMER], seen.present, rng)
            snapshots[..., _NEWCOMER:] = np.dstack([info["users_m"], info["present"]])
            _fill_in(snapshots[..., _NEWCOMER:], ~seen.present, rng)

    def means_m(self, seen: Observation) -> Floats:
        """Where the users are expected, shape (B, times, 2, padded M)."""
        users = self._scenario.num_users
        means_m = np.zeros((len(seen.users_m), len(self._times_s), 2, padded(users)))
        means_m[..., :users] = np.einsum("bjxmk,jxk->bjxm", self._lines(seen), self._blends)
        return means_m

    def samples(
        self, seen: Observation, means_m: Floats, count: int, obstacles: bool = True
    ) -> Problem:
        """`count` drops for each observation and time, in that order. One alone is the mean."""
        scenario, stages = self._scenario, len(self._times_s)
        weights = np.zeros((len(means_m), means_m.shape[-1]))
        weights[:, : scenario.num_users] = seen.weights
        placed = np.empty((1, 0, LOSS + 1))
        if obstacles and scenario.obstacles:
            ahead = forecast_problem(seen, scenario, self._times_s)
            placed = drops_of(ahead).obstacles.repeat(count, axis=0)
        drops = new_drops(scenario, len(means_m) * stages * count, WEIGHT + 1, placed)
        users = drops.users.reshape(len(means_m), stages, count, WEIGHT + 1, -1)
        _imagine(means_m, weights, self._snapshots, drops.model.params, users)
        return problem_over(scenario, drops)

    def _lines(self, seen: Observation) -> Floats:
        """Shape (B, times, 2, M, lines + 1): where each line ends, and a 1."""
        times_s = self._times_s[:, None, None, None] * _SHARES[:, None]
        ends_m = seen.users_m[:, None, :, None] + seen.velocities_mps[:, None, :, None] * times_s
        lines = np.ones((*ends_m.shape[:3], len(_SHARES) + 1, 2))
        lines[..., :-1, :] = inside(self._scenario, ends_m)
        return np.moveaxis(lines, -1, 2)


def _fill_in(slots: Floats, valid: Bools, rng: np.random.Generator) -> None:
    """Give the slots that are not `valid` the values of random ones that are."""
    slots[~valid] = rng.choice(slots[valid], (~valid).sum()) if valid.any() else 0.0


@inline
def _in_slots(snapshot: Floats, row: int, m: int, here: Lanes) -> Lanes:
    """The stayers' row where somebody is `here`, and else the newcomers'."""
    stayers, newcomers = load(snapshot, (_STAYER + row, m)), load(snapshot, (_NEWCOMER + row, m))
    return here * stayers + (1.0 - here) * newcomers


@kernel
def _imagine(
    means_m: Floats, weights: Floats, snapshots: Floats, records: Records, out: Floats
) -> None:
    params: ChannelParams = records[0]
    count = out.shape[2]
    for b in range(len(out)):
        # The observation picks the snapshots, so a decision depends on nothing else.
        key = np.uint64(0)
        for m in range(params.num_users):
            key = fork(key, int(1e4 * means_m[b, 0, X, m]))
        for j in range(out.shape[1]):
            sure = j == 0 or count == 1
            for s in range(count):
                drawn = int(uniform(fork(key, j), s) * snapshots.shape[1])
                for m in range(0, params.num_lanes, LANES):
                    weight = load(weights, (b, m))
                    here = present = below(0.0, weight)
                    x_m, y_m = load(means_m, (b, j, X, m)), load(means_m, (b, j, Y, m))
                    if not sure:
                        x_m = here * x_m + _in_slots(snapshots[j, drawn], X, m, here)
                        y_m = here * y_m + _in_slots(snapshots[j, drawn], Y, m, here)
                        present = _in_slots(snapshots[j, drawn], PRESENT, m, here)
                    half_m = params.width_m / 2
                    store(out, (b, j, s, X, m), minimum(maximum(x_m, 0.0), params.length_m))
                    store(out, (b, j, s, Y, m), minimum(maximum(y_m, -half_m), half_m))
                    store(out, (b, j, s, PRESENT, m), present)
                    store(out, (b, j, s, WEIGHT, m), weight + (1.0 - here))
