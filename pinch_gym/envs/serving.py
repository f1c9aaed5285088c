"""The part of an env's period that follows the drawn channel, where `period.play` leaves off."""

from collections.abc import Iterable

import numpy as np

from pinch_gym.envs.actions import action_size
from pinch_gym.envs.csi import estimate_of
from pinch_gym.envs.info import Info
from pinch_gym.envs.kernel_server import KernelServer
from pinch_gym.envs.python_server import PythonServer
from pinch_gym.kernels import period
from pinch_gym.kernels.slots.env_slots import Served
from pinch_gym.kernels.user_rows import PRESENT, WEIGHT, X, Y
from pinch_gym.kernels.workspace import CENTRE_Y, Drops
from pinch_gym.metrics import Metric
from pinch_gym.physics.arrays import NUMPY
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.scheme import Slot
from pinch_gym.support.arrays import Complex, Floats, Ints, Keys
from pinch_gym.support.pickling import OwnsArrays


class Serving(OwnsArrays):
    """Estimates the channels of a batch of envs, and serves on them unless `play` has done so.

    Attributes:
        kernel: What serves by RZF or NOMA, if the scheme is one of those.
        estimates: Those of the last period, if they are observed.
        needs_channel: Whether there is anything to do, for which `play` must report the channel.
        is_compiled: Whether kernels do all that there is to do.
    """

    def __init__(self, scenario: Scenario, metrics: Iterable[Metric], num_envs: int) -> None:
        """`metrics` are the further ones of the info, which the kernel adds where it can."""
        self._scenario = scenario
        scheme = scenario.scheme
        self.kernel: KernelServer | None = None
        self._python: PythonServer | None = None
        if scheme.slot_kernel is not None:
            self.kernel = KernelServer(scenario, metrics)
        elif not scheme.runs_compiled(scenario):
            self._python = PythonServer(scenario, num_envs)
        self.estimates: Complex | None = None
        if scenario.observe_channel:
            shape = num_envs, scenario.num_users, scenario.num_waveguides
            self.estimates = np.zeros(shape, complex)
        self.needs_channel = scenario.observe_channel or not scheme.runs_compiled(scenario)
        self.is_compiled = self._python is None and not scenario.observe_channel

    def begin(self, envs: Ints, keys: Keys) -> None:
        """Start the episodes of these keys in these envs."""
        if self._python is not None:
            self._python.begin(envs, keys)

    def finish(
        self, rows: Ints, actions: Floats, drops: Drops, state: period.State, report: period.Report
    ) -> Info:
        """Finish the period in the envs `rows`, and return what it adds to their info.

        The arguments are those of `period.play`, so `actions` is empty in period 0.
        """
        channel = report.details.channels
        estimate = estimate_of(self._scenario, channel, state.keys[rows], state.periods[rows])
        results: Info = {}
        if self.kernel is not None:
            served = self.kernel.new_results(report)
            self.kernel.serve(rows, drops, estimate, actions, report, served)
            results = self.kernel.info_of(served)
        elif self._python is not None:
            is_reset = len(actions) == 0
            if is_reset:  # the controls are at their defaults
                actions = np.zeros((len(rows), action_size(self._scenario)))
            slot = self._slot(rows, drops, state, channel, estimate)
            results = self._python.serve(slot, actions, rows)
            report.snr[:] = results.pop("snr")
            period.score_served(rows, is_reset, drops, report)
        if self.estimates is not None:
            self.estimates[rows] = estimate
            results["channel"] = channel
        return results

    def finish_alone(
        self,
        rows: Ints,
        actions: Floats,
        drops: Drops,
        state: period.State,
        report: period.Report,
        served: Served,
    ) -> None:
        """Have the kernel do the same for the only env, and put the results into `served`."""
        assert self.kernel is not None
        estimate = estimate_of(self._scenario, report.details.channels, state.keys, state.periods)
        self.kernel.serve(rows, drops, estimate, actions, report, served)

    def _slot(
        self, rows: Ints, drops: Drops, state: period.State, channel: Complex, estimate: Complex
    ) -> Slot:
        users = drops.users[rows, :, : self._scenario.num_users]
        return Slot(
            scenario=self._scenario,
            channel=NUMPY.asarray(channel),
            estimate=NUMPY.asarray(estimate),
            weights=NUMPY.asarray(users[:, WEIGHT] * users[:, PRESENT]),
            users_m=NUMPY.asarray(users[:, [X, Y]].transpose(0, 2, 1)),
            positions_m=NUMPY.asarray(state.x_m[rows]),
            obstacles_m=drops.obstacles[rows, :, : CENTRE_Y + 1],
        )
