"""Serving users by a scheme that has a kernel in `kernels/slots`: the twin of `python_server`."""

from collections.abc import Iterable

import numpy as np

from pinch_gym.envs.info import Info
from pinch_gym.kernels import period
from pinch_gym.kernels.compiler.jit import Entries
from pinch_gym.kernels.slots.block import FIGURES
from pinch_gym.kernels.slots.env_slots import Served, serve_envs
from pinch_gym.kernels.slots.setup import figure_weights, service_of, slot_us
from pinch_gym.kernels.workspace import Drops
from pinch_gym.metrics import Metric
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Complex, Floats, Ints
from pinch_gym.support.pickling import OwnsArrays
from pinch_gym.support.threads import spread

_SERVE = Entries(serve_envs)
_SCORE = Entries(period.score_served)


class KernelServer(OwnsArrays):
    """Serves a batch of envs on their drawn channels, and finds the further metrics that it can.

    Attributes:
        figures: Those metrics by name, each with its row of `Served.figures`.
    """

    def __init__(self, scenario: Scenario, metrics: Iterable[Metric]) -> None:
        self._service = service_of(scenario)
        self._slot_us = slot_us(scenario)
        names = [each.name for metric in metrics for each in (*metric.uses, metric)]
        self.figures = {
            name: FIGURES.index(name)
            for name in names
            if name in FIGURES and name not in period.FIGURES
        }
        self._wanted = figure_weights(dict.fromkeys(self.figures, 1.0))

    def new_results(self, report: period.Report) -> Served:
        """Arrays for `serve` to fill, of which the SINRs are the report's own."""
        beam_size = 0 if self._service.superposes else self._service.num_waveguides
        return Served(
            snr=report.snr,
            powers_w=np.empty(report.snr.shape),
            beams=np.empty((*report.snr.shape, beam_size), complex),
            figures=np.zeros((len(FIGURES), len(report.snr))),
        )

    def serve(
        self,
        rows: Ints,
        drops: Drops,
        estimate: Complex,
        actions: Floats,
        report: period.Report,
        served: Served,
    ) -> None:
        """Finish the period that `period.play` has begun in these envs with these actions."""
        channel = report.details.channels
        inputs = rows, drops.users, channel, estimate, actions, self._service, self._wanted, served
        if len(rows) == 1:
            _SERVE[None](0, 1, *inputs)
        else:
            spread(_SERVE[None], len(rows), self._slot_us, *inputs)
        _SCORE[None](rows, len(actions) == 0, drops, report)

    def arrays_in(self, served: Served) -> Info:
        """What the scheme's own `serve` returns beside the SINRs."""
        if self._service.superposes:
            return {"powers_w": served.powers_w}
        return {"powers_w": served.powers_w, "beams": served.beams}

    def info_of(self, served: Served) -> Info:
        """Those arrays, and the further metrics."""
        figures = {name: served.figures[row] for name, row in self.figures.items()}
        return self.arrays_in(served) | figures
