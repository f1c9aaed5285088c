"""Frames as a small GIF."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from pinch_gym.rendering import styles
from pinch_gym.rendering.window import Pixels
from pinch_gym.support.files.output import atomic

# Lines and text have smooth edges, so the palette also holds their blends with the floor.
_LINE_COLORS = (
    styles.TEXT_COLOR,
    styles.MUTED_COLOR,
    styles.LOS_COLOR,
    styles.SHADOW_COLOR,
    *styles.POLICY_COLORS,
)
_BLENDS_PER_COLOR = 5
_AREA_COLORS = (
    "white",
    styles.FLOOR_COLOR,
    styles.WAVEGUIDE_COLOR,
    styles.STATIC_OBSTACLE_COLOR,
    styles.MOVING_OBSTACLE_COLOR,
)
_GRID_GREYS = ("0.92", "0.85")  # without them, the grid would take the tint of a line's colour


def write_gif(path: Path, frames: Iterable[Pixels], fps: float) -> None:
    """Write the frames as a GIF that loops.

    With one palette and no dithering, a frame stores only the pixels that have changed.
    """
    palette = _palette()
    images = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    duration_ms = 10 * round(100 / fps)  # GIF counts hundredths of a second
    with atomic(path) as temporary:
        first = next(images)
        first.save(
            temporary, "GIF", save_all=True, append_images=images, duration=duration_ms, loop=0
        )


def _palette() -> Image.Image:
    """The drawing's own colours, as the one-pixel image that Pillow takes for a palette."""
    rgb = [np.array([to_rgb(color) for color in _AREA_COLORS + _GRID_GREYS])]
    line_rgb = np.array([to_rgb(color) for color in _LINE_COLORS])
    floor_rgb = np.array(to_rgb(styles.FLOOR_COLOR))
    for opacity in np.linspace(1, 0, _BLENDS_PER_COLOR, endpoint=False):
        rgb.append(opacity * line_rgb + (1 - opacity) * floor_rgb)
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(255 * np.vstack(rgb)).astype(np.uint8).tobytes())
    return palette
