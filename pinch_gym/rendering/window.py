"""A window that shows frames at a steady rate."""

import logging
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]


class Window:
    """Opens when first needed. Without a display, or once the user closes it, it shows nothing."""

    def __init__(self, fps: float) -> None:
        self._fps = fps
        self._root: Any = None
        self._image: Any = None
        self._wanted = True
        self._due_s = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return Window, (self._fps,)

    def is_open(self) -> bool:
        if self._wanted and self._root is None:
            self._open()
        return self._wanted

    def show(self, frame: Pixels) -> None:
        height, width, _ = frame.shape
        data = b"P6 %d %d 255 " % (width, height) + frame.tobytes()
        self._image.configure(data=data, format="PPM", width=width, height=height)
        time.sleep(max(self._due_s - time.monotonic(), 0))
        self._due_s = time.monotonic() + 1 / self._fps
        self.refresh()

    def refresh(self) -> None:
        if self._root is not None:
            self._root.update()

    def close(self) -> None:
        root, self._root, self._image = self._root, None, None
        if root is not None:
            root.destroy()

    def _open(self) -> None:
        try:
            import tkinter
        except ImportError:
            return self._give_up("this Python has no tkinter")
        try:
            self._root = tkinter.Tk()
        except tkinter.TclError as error:
            return self._give_up(str(error))
        self._root.title("pinch-gym")
        self._root.resizable(False, False)
        self._root.protocol("WM_DELETE_WINDOW", self._dismiss)
        self._image = tkinter.PhotoImage(master=self._root)
        tkinter.Label(self._root, image=self._image, borderwidth=0).pack()
        return None

    def _dismiss(self) -> None:
        self._wanted = False
        self.close()

    def _give_up(self, cause: str) -> None:
        # Logged and not warned: Gymnasium's checker tries every mode, also on servers.
        self._wanted = False
        logging.getLogger("pinch_gym").warning(
            'no window can be opened (%s); use render_mode="rgb_array" or `pinch-gym render`', cause
        )
