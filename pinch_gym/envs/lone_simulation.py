"""The simulation of a single env, whose step takes a few microseconds."""

import functools
import math
from typing import NamedTuple

import numpy as np

from pinch_gym.envs.actions import action_size, read_actions
from pinch_gym.envs.info import Info, info_row
from pinch_gym.envs.simulation import Simulation
from pinch_gym.envs.task import Task
from pinch_gym.kernels import period
from pinch_gym.kernels.compiler.jit import Entries
from pinch_gym.kernels.observe import observe
from pinch_gym.kernels.slots.env_slots import Served
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Floats, Floats32, Numbers

_FLOATS = np.dtype(np.float32), np.dtype(np.float64)
_POWER, _OUTAGE, _RATE, _THROUGHPUT, _MOVED = period.FIGURES
_PLAY = Entries(period.play)
_OBSERVE = Entries(observe)


class _LoneBuffers(NamedTuple):
    """What `step_alone` reuses in every step, with views that lack the batch axis."""

    targets: Floats
    target: Floats
    report: period.Report
    served: Served | None  # under RZF or NOMA
    figures: Floats
    blank_info: Info  # the keys of an info, in their order
    arrays: list[tuple[str, Numbers]]  # those of an info
    observations: Floats32
    observation: Floats32


class LoneSimulation(Simulation):
    """A batch of one env."""

    def __init__(self, scenario: Scenario, task: Task) -> None:
        super().__init__(scenario, task, num_envs=1)
        self._is_all_compiled = self._serving.is_compiled and not self._adds_metrics
        self._is_bare = not (self._has_position_noise or self._observes_extras)  # nor any obstacle

    def step_alone(self, action: object) -> tuple[Floats32, Info]:
        """`step` and `observe` for the only env, without the batch axis.

        Calls and new arrays take most of its time, so it reuses one set and returns copies.
        """
        if not (self._all_have_begun and self._is_all_compiled):
            info = info_row(self.step(action, (action_size(self.scenario),)), 0)
            return self.observe()[0], info
        targets, target, report, served, figures, blank, arrays, observations, row = self._lone
        if (
            type(action) is np.ndarray
            and action.dtype in _FLOATS
            and action.shape == target.shape
            and math.isfinite(sum(action.tolist()))
        ):
            target[...] = action
        else:
            targets[...] = read_actions(action, target.shape, self.scenario)

        info = blank.copy()
        if self.task.reference is not None:
            for key, value in self.task.reference_info(self.problem).items():
                info[key] = value.item()
        drops, state = self.drops, self.state
        _PLAY[self._is_general](0, 1, self.all_rows, targets, drops, state, report)
        if served is not None:
            self._serve_by_kernel(targets, report, served, info)
        info[_POWER], info[_OUTAGE], info[_RATE], info[_THROUGHPUT], info[_MOVED] = figures.tolist()
        for key, array in arrays:
            info[key] = array.copy()
        if self._shares_slot:
            info["scheduled"] = info["snr"].astype(bool)  # quicker than comparing with 0
            for key, mask in self._role_masks:
                info[key] = info["present"] & mask

        if self._is_bare:  # the next two calls would take longer than their work
            self.crowd.advance(drops.users, state.keys, state.periods)
            _OBSERVE[self._is_general](drops, state, observations)
        else:
            self._move_users()
            self._observe_into(observations)
        return row.copy(), info

    def _serve_by_kernel(
        self, targets: Floats, report: period.Report, served: Served, info: Info
    ) -> None:
        """Serve by RZF or NOMA, and put the further metrics into the info."""
        assert self._serving.kernel is not None
        self._serving.finish_alone(self.all_rows, targets, self.drops, self.state, report, served)
        for name, row in self._serving.kernel.figures.items():
            info[name] = served.figures.item(row)

    def __getstate__(self) -> dict[str, object]:
        # A copy's views would no longer look at its arrays.
        return {name: value for name, value in vars(self).items() if name != "_lone"}

    @functools.cached_property
    def _lone(self) -> _LoneBuffers:
        report = self._new_report(1)
        targets = np.zeros((1, action_size(self.scenario)))
        observations = self.observe()
        batched = self._reported_arrays(report) | self._state_arrays()
        keys = [*period.FIGURES, *batched]
        if self._shares_slot:
            keys.append("scheduled")
        kernel = self._serving.kernel
        served = None
        if kernel is not None:
            served = kernel.new_results(report)
            batched |= kernel.arrays_in(served)
            keys += [*dict(self._role_masks), *kernel.info_of(served)]
        return _LoneBuffers(
            targets=targets,
            target=targets[0],
            report=report,
            served=served,
            figures=report.figures[:, 0],
            blank_info=dict.fromkeys(keys),
            arrays=[(key, array[0]) for key, array in batched.items()],
            observations=observations,
            observation=observations[0],
        )


def new_simulation(
    scenario: Scenario, task: Task, num_envs: int, is_varied: bool = False
) -> Simulation:
    """Return a simulation of the class that suits these envs."""
    if num_envs == 1 and not is_varied:
        return LoneSimulation(scenario, task)
    return Simulation(scenario, task, num_envs, is_varied)
