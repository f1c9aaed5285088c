"""An env's renderer. Nothing that draws is loaded before the first picture."""

import math
from typing import TYPE_CHECKING

from gymnasium.error import ResetNeeded

from pinch_gym.rendering.recording import Info, Recording, Task
from pinch_gym.rendering.window import Pixels, Window
from pinch_gym.scenario import Scenario

if TYPE_CHECKING:
    from pinch_gym.rendering.drawing import Drawing

_PERIODS_SHOWN = 100
_SCROLL_PERIODS = 25  # the time axis moves on in jumps, since each move redraws the background


class Viewer:
    """Pictures of the infos that it is given. It never touches the simulation.

    Every frame has the size that suits the first settings, so that a video can span episodes.
    """

    def __init__(self, scenario: Scenario, task: Task, render_mode: str, fps: float) -> None:
        self._first_scenario = scenario
        self._first_task = task
        self._scenario = scenario
        self._task = task
        self._window = Window(fps) if render_mode == "human" else None
        self._recording: Recording | None = None
        self._drawing: Drawing | None = None
        self._step = 0

    def __getstate__(self) -> dict[str, object]:
        """Leave the matplotlib figure out of a copy, which makes its own."""
        return vars(self) | {"_drawing": None}

    def begin(self, scenario: Scenario, task: Task, info: Info) -> None:
        """Start an episode, which may have other settings than the last."""
        drawn_for = (self._scenario, self._task.reward, self._task.reference, self._task.metrics)
        if drawn_for != (scenario, task.reward, task.reference, task.metrics):
            self._scenario = scenario
            self._task = task
            self._drawing = None
        self._recording = Recording(scenario, task, memory=_PERIODS_SHOWN + 1)
        self._step = -1  # so that the reset is step 0
        self.record(info)

    def record(self, info: Info) -> None:
        """Take in a period. As Gymnasium specifies, human mode shows it at once."""
        assert self._recording is not None
        self._step += 1
        self._recording.add(info, self._step)
        if self._window is not None and self._window.is_open():
            self._window.show(self._frame())

    def render(self) -> Pixels | None:
        """The picture as (height, width, 3) bytes; None in human mode."""
        if self._window is None:
            return self._frame()
        self._window.refresh()
        return None

    def close(self) -> None:
        self._drawing = None
        if self._window is not None:
            self._window.close()

    def _frame(self) -> Pixels:
        # Imported here, so that an env that is never drawn does not wait for matplotlib.
        from pinch_gym.rendering.charts import limits_for
        from pinch_gym.rendering.drawing import Drawing, layout_for

        if self._recording is None:
            raise ResetNeeded("call reset before render")
        if self._drawing is None:
            first = Recording(self._first_scenario, self._first_task, memory=1)
            size = layout_for(first, num_rooms=1).size
            self._drawing = Drawing(self._recording, titles=[""], size=size)
        last_step = math.ceil(self._step / _SCROLL_PERIODS) * _SCROLL_PERIODS
        last_step = max(last_step, _PERIODS_SHOWN)
        limits = limits_for([self._recording], last_step - _PERIODS_SHOWN, last_step)
        return self._drawing.frame([self._recording], limits)
