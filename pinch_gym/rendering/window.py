"""A window that shows frames at a steady rate."""

import logging
import time
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import tkinter

Pixels = NDArray[np.uint8]  # an RGB picture, shape (height, width, 3)


class Window:
    """A Tk window that opens when it is first needed.

    Without a display, or once the user has closed it, it shows nothing.
    """

    def __init__(self, fps: float) -> None:
        self._fps = fps
        self._root: tkinter.Tk | None = None
        self._image: tkinter.PhotoImage | None = None
        self._is_available = True
        self._next_frame_s = 0.0

    def __reduce__(self) -> tuple[type["Window"], tuple[float]]:
        """Give a copy of an env a window of its own."""
        return Window, (self._fps,)

    def is_open(self) -> bool:
        """Whether frames can be shown. The first call tries to open the window."""
        if self._is_available and self._root is None:
            self._open()
        return self._is_available

    def show(self, frame: Pixels) -> None:
        """Show a frame in the open window, no sooner than 1/fps after the last."""
        assert self._image is not None
        height, width, _ = frame.shape
        ppm = b"P6 %d %d 255 " % (width, height) + frame.tobytes()
        self._image.configure(data=ppm, format="PPM", width=width, height=height)
        time.sleep(max(self._next_frame_s - time.monotonic(), 0))
        self._next_frame_s = time.monotonic() + 1 / self._fps
        self.refresh()

    def refresh(self) -> None:
        """Let the window handle its events."""
        if self._root is not None:
            self._root.update()

    def close(self) -> None:
        root = self._root
        self._root = None
        self._image = None
        if root is not None:
            root.destroy()

    def _open(self) -> None:
        try:
            import tkinter
        except ImportError:
            self._give_up("this Python has no tkinter")
            return
        try:
            self._root = tkinter.Tk()
        except tkinter.TclError as error:
            self._give_up(str(error))
            return
        self._root.title("pinch-gym")
        self._root.resizable(width=False, height=False)
        self._root.protocol("WM_DELETE_WINDOW", self._on_closed_by_user)
        self._image = tkinter.PhotoImage(master=self._root)
        tkinter.Label(self._root, image=self._image, borderwidth=0).pack()

    def _on_closed_by_user(self) -> None:
        self._is_available = False
        self.close()

    def _give_up(self, cause: str) -> None:
        # Logged and not warned: Gymnasium's checker tries every mode, also on servers.
        self._is_available = False
        logging.getLogger("pinch_gym").warning(
            'no window can be opened (%s); use render_mode="rgb_array" or `pinch-gym render`', cause
        )
