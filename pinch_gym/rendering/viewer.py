"""An env's rendering. Nothing that draws is loaded before the first picture."""

from typing import TYPE_CHECKING, Any

from gymnasium.error import ResetNeeded

from pinch_gym.rendering.recording import Recording, Yardstick
from pinch_gym.rendering.window import Pixels, Window
from pinch_gym.scenario import Scenario

if TYPE_CHECKING:
    from pinch_gym.rendering.drawing import Drawing

_PERIODS_SHOWN = 100


class Viewer:
    """Pictures of the infos that it is given. It never touches the simulation.

    Every frame has the size that suits the first settings, so that a video can span episodes.
    """

    def __init__(
        self, scenario: Scenario, yardstick: Yardstick, render_mode: str, fps: float
    ) -> None:
        self._first = self._shown = scenario, yardstick
        self._window = Window(fps) if render_mode == "human" else None
        self._recording: Recording | None = None
        self._drawing: Drawing | None = None
        self._step = 0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_drawing": None}

    def begin(self, scenario: Scenario, yardstick: Yardstick, info: dict[str, Any]) -> None:
        """Start an episode, which may have other settings than the last."""
        old, task = self._shown
        if (old, task.reward, task.reference) != (scenario, yardstick.reward, yardstick.reference):
            self._shown, self._drawing = (scenario, yardstick), None
        self._recording, self._step = Recording(scenario, yardstick, _PERIODS_SHOWN + 1), -1
        self.record(info)

    def record(self, info: dict[str, Any]) -> None:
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
        from pinch_gym.rendering.drawing import Drawing, layout_for, limits_for

        if self._recording is None:
            raise ResetNeeded("call reset before render")
        if self._drawing is None:
            size = layout_for(Recording(*self._first, 1), 1).size
            self._drawing = Drawing(self._recording, [""], size)
        # The time axis moves on in jumps, since each move redraws the background.
        jump = _PERIODS_SHOWN // 4
        last = max(_PERIODS_SHOWN, -(-self._step // jump) * jump)
        limits = limits_for([self._recording], last - _PERIODS_SHOWN, last)
        return self._drawing.frame([self._recording], limits)
