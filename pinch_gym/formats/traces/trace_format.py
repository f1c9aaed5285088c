"""The record that describes a trace format to the rest of the package."""

import enum
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from pinch_gym.formats.traces.samples import Request, Samples

Option = Literal["fps", "columns", "only"]

TABLE_OPTIONS: tuple[Option, ...] = ("fps", "columns")


class Evidence(enum.IntEnum):
    """What a format is recognised by. Formats are tried in this order, the surest first."""

    SYNTAX = enum.auto()  # how the file begins, as with XML or JSON
    KEYWORD = enum.auto()  # a command that only this format has
    TITLE = enum.auto()  # a line that names the format
    SHAPE = enum.auto()  # how many numbers the lines hold


@dataclass(frozen=True, kw_only=True)
class TraceFormat:
    """A file format for traces: how to recognise and read it, and what its samples mean.

    Attributes:
        name: The value of `format=`, and of `Trace.format`. It is stored with packed traces.
        read: Reads the file's lines, each ending in a newline.
        aliases: Other values of `format=`, in lower case and with "_" for "-", "/" and spaces.
        recognise: Tells from the file's first lines whether it has this format. Without it, the
            user must name the format, unless readers/csv.py hands the file over.
        evidence: What `recognise` goes by.
        options: The arguments of `load_trace` that it uses, besides `unit`. Others get a warning.
        is_text: If false, `recognise` and `read` get no lines, and open `request.path` themselves.
        has_units_in_comments: Whether `load_trace` should look for units in lines that begin with
            "#". Tables do so by themselves.

        has_waypoints: Whether it gives a path's corners and not samples of it, so that a long step
            is neither a gap nor a fault.
        may_teleport: Whether a sudden jump is real, and not a tracker's fault.
        may_hold_vehicles: Whether a driving speed is plausible although no unit is stated.
        is_gps_log: Whether it is one receiver's log. That needs no ids, and repeated times cannot
            come from mixed-up ones.

        column_names: For a table, what its columns hold if it has no header, as in `columns=`.
        widths: For a table, the numbers of columns that it may have.
        why_unit_is_needed: For a table whose unit cannot be taken as metres, the reason.
    """

    name: str
    read: Callable[[Request, Iterator[str]], Samples]
    aliases: tuple[str, ...] = ()
    recognise: Callable[[Request, list[str]], bool] | None = None
    evidence: Evidence = Evidence.SHAPE
    options: tuple[Option, ...] = ()
    is_text: bool = True
    has_units_in_comments: bool = False

    has_waypoints: bool = False
    may_teleport: bool = False
    may_hold_vehicles: bool = False
    is_gps_log: bool = False

    column_names: tuple[str, ...] | None = None
    widths: range | None = None
    why_unit_is_needed: str | None = None

    @property
    def jumps_are_faults(self) -> bool:
        """Whether a sudden jump is to be warned of and repaired."""
        return not (self.has_waypoints or self.may_teleport)
