"""What every reader is given (a `Request`), and what it hands back (`Samples`)."""

import math
import re
from dataclasses import dataclass, field, replace

from pinch_gym.formats.text import Source, line_label
from pinch_gym.formats.units import METRES_PER_UNIT, Unit, parse_unit
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError, check_name, check_number
from pinch_gym.support.remarks import remark

UNITS = (*METRES_PER_UNIT, "deg")  # the names that `unit=` takes
MIN_FPS = 1e-6
MAX_FPS = 1e9
SAME_FPS_TOLERANCE = 1e-6  # relative

_MIN_UNIT_M = 1e-12
_MAX_UNIT_M = 1e7
_PLAIN_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Request:
    """The checked arguments of one call of `load_trace`, through which its warnings are given.

    `path` is a description such as "the arrays" if the data are not in a file.
    """

    path: Source
    format: str | None = None
    fps: float | None = None
    unit: Unit | None = None
    columns: tuple[str, ...] | None = None
    only: str | None = None
    # The warnings so far, to give again when the trace comes from a cache.
    given_warnings: list[str] = field(default_factory=list, compare=False)
    is_silent: bool = False

    @property
    def how_to_name_columns(self) -> str:
        """The advice, for a message, on how to settle which column holds what."""
        if isinstance(self.path, str):
            return "name the columns with time=, x=, y= and id="
        return "name the columns from left to right with columns= (--columns), as in time,id,x,y"

    def warn(self, message: str, line: int | None = None) -> None:
        """Warn the user, with the file and any line in front of the message."""
        if line is None:
            self.give_warning(f"{self.path}: {message}")
        else:
            self.give_warning(f"{self.path}, {line_label(self.path, line)}: {message}")

    def give_warning(self, warning: str) -> None:
        """Give and record a warning that already names its file."""
        if not self.is_silent:
            self.given_warnings.append(warning)
            remark(warning)

    def silenced(self) -> "Request":
        """Return a copy that gives no warnings, for a reading that is only tried."""
        return replace(self, is_silent=True)

    def frame_rate(self, stated_fps: float | None, advice: str = "") -> float:
        """Return the user's frame rate or else the file's. `advice` ends the error for neither."""
        if not self.fps:
            if stated_fps:
                return stated_fps
            raise InputError(
                f"{self.path} counts frames but gives no frame rate; pass fps= (--fps){advice}"
            )
        if stated_fps and not math.isclose(self.fps, stated_fps, rel_tol=SAME_FPS_TOLERANCE):
            self.warn(
                f"the file gives its frame rate as {stated_fps:g}, but fps={self.fps:g} is used"
            )
        return self.fps


@dataclass(frozen=True)
class Samples:
    """A file's samples in any order, with times in seconds and positions as written.

    Attributes:
        format: The name of the format that it was read as.
        ids: The tracks' ids, in order of first appearance.
        track_index: Each sample's index into `ids`, shape (samples,).
        values: Rows of (t, x, y), shape (samples, 3).
        lines: The line that each sample came from, for messages, shape (samples,).
        unit: The unit of x and y, if the file states one.
        rows: How many records the file has, if those are not the samples.
    """

    format: str
    ids: list[str]
    track_index: Ints
    values: Floats
    lines: Ints
    unit: Unit | None = None
    rows: int | None = None


def check_fps(fps: object) -> float | None:
    """Return a frame rate as a float, or refuse it. None stays None."""
    return None if fps is None else check_number("fps", fps, MIN_FPS, MAX_FPS)


def check_unit(unit: object) -> Unit | None:
    """Return a unit's short name or its length in metres, or refuse it. None stays None."""
    if unit is None:
        return None
    if isinstance(unit, str):
        if not _PLAIN_NUMBER.fullmatch(unit):
            name = parse_unit(unit) or unit
            check_name("unit", name, UNITS, ", or give its length in metres, as in unit=0.02")
            return name
        unit = float(unit)
    return check_number("unit", unit, _MIN_UNIT_M, _MAX_UNIT_M)
