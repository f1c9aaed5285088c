"""What every reader is given, and what it hands back."""

import math
import re
from dataclasses import dataclass, field, replace

from pinch_gym.formats.headings import METRES_PER_UNIT, unit_named
from pinch_gym.formats.notes import Unit
from pinch_gym.formats.text import Source, place_in
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError, check_name, check_number
from pinch_gym.support.remarks import remark

UNITS = (*METRES_PER_UNIT, "deg")

MAX_REPEATED_SHARE = 0.01
LEAST_FPS, MOST_FPS = 1e-6, 1e9


@dataclass(frozen=True)
class Request:
    """A file, and what the user has stated about it."""

    path: Source
    format: str | None = None
    fps: float | None = None
    unit: Unit | None = None
    columns: tuple[str, ...] | None = None
    only: str | None = None
    # The warnings so far, to give again when the trace comes from a cache.
    said: list[str] = field(default_factory=list, compare=False)

    silent: bool = False

    @property
    def naming(self) -> str:
        """How the user can settle which column holds what."""
        if isinstance(self.path, str):
            return "name the columns with time=, x=, y= and id="
        return "name the columns from left to right with columns= (--columns), as in time,id,x,y"

    def warn(self, message: str, line: int | None = None) -> None:
        self.say(f"{self.path if line is None else place_in(self.path, line)}: {message}")

    def say(self, warning: str) -> None:
        if not self.silent:
            self.said.append(warning)
            remark(warning)

    def quiet(self) -> "Request":
        """The same without warnings, for a reading that is only tried."""
        return replace(self, silent=True)

    def frame_rate(self, stated: float | None, advice: str = "") -> float:
        """The user's frame rate, or else the file's."""
        if self.fps and stated and not math.isclose(self.fps, stated, rel_tol=1e-6):
            self.warn(f"the file gives its frame rate as {stated:g}, but fps={self.fps:g} is used")
        if fps := self.fps or stated:
            return fps
        raise InputError(
            f"{self.path} counts frames but gives no frame rate; pass fps= (--fps){advice}"
        )


@dataclass(frozen=True)
class Samples:
    """A file's samples in any order, with times in seconds and positions as written."""

    format: str
    ids: list[str]
    owners: Ints  # Each sample's index into `ids`.
    values: Floats  # Rows of (t, x, y).
    lines: Ints
    unit: Unit | None = None  # As the file states it.
    rows: int | None = None  # Where they are not the samples.


def checked_fps(fps: object) -> float | None:
    return None if fps is None else check_number("fps", fps, LEAST_FPS, MOST_FPS)


def checked_unit(unit: object) -> Unit | None:
    """A unit's short name, or its length in metres."""
    if isinstance(unit, str):
        if not re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", unit):
            name = unit_named(unit) or unit
            check_name("unit", name, UNITS, ", or give its length in metres, as in unit=0.02")
            return name
        unit = float(unit)
    return None if unit is None else check_number("unit", unit, 1e-12, 1e7)
