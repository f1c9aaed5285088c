"""Frames as a small GIF."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from pinch_gym.rendering.drawing import POLICY_COLORS
from pinch_gym.rendering.room import CLEAR, FLOOR, GUIDE, INK, MUTED, SHADE, SHELF, WALKER
from pinch_gym.rendering.window import Pixels
from pinch_gym.support.files.output import atomic

_SHADES = 5
_GRID_GREYS = ("0.92", "0.85")  # or the grid would take the tint of the nearest ink


def write_gif(path: Path, frames: Iterable[Pixels], fps: float) -> None:
    """One palette and no dithering, so that a frame stores only the pixels that have changed."""
    palette = _palette()
    images = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    duration_ms = 10 * round(100 / fps)  # GIF counts hundredths of a second
    with atomic(path) as temporary:
        next(images).save(
            temporary, "GIF", save_all=True, append_images=images, duration=duration_ms, loop=0
        )


def _palette() -> Image.Image:
    """The drawing's own colours, and their blends with the floor for smooth edges."""
    inks = np.array([to_rgb(each) for each in (INK, MUTED, CLEAR, SHADE, *POLICY_COLORS)])
    shares = np.linspace(1, 0, _SHADES, endpoint=False)[:, None, None]
    blends = shares * inks + (1 - shares) * to_rgb(FLOOR)
    colors = np.vstack(
        [*map(to_rgb, ("white", FLOOR, GUIDE, SHELF, WALKER, *_GRID_GREYS)), *blends]
    )
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(255 * colors).astype(np.uint8).tobytes())
    return palette
