"""Which column of a trace table holds what: by the user's word, the header or the content."""

import re

import numpy as np

from pinch_gym.mobility.traces.samples import Request
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError
from pinch_gym.support.files.headings import Heading, plain
from pinch_gym.support.files.table import BLANKS, Table

# Four or five bare columns, of which the first two are the frame and the id in either order.
UNSETTLED = "unsettled"

_LAYOUTS = {
    "eth_ucy": ("frame", "id", "x", "y"),
    "obsmat": ("frame", "id", "x", "_", "y"),
    "petrack": ("id", "frame", "x", "y"),
    UNSETTLED: ("frame", "id", "x", "y"),
}
_WIDTHS = {"eth_ucy": range(4, 5), "obsmat": range(8, 9), "petrack": range(4, 100)}
_NAME_THEM = "name the columns from left to right with columns= (--columns), as in time,id,x,y"
_NO_ID = re.compile(r"(|z|v[xyz]?|speed|heading|angle|alt(itude)?|height)([\W_].*)?", re.IGNORECASE)
_SMOOTHER_BY = 4


def table_format(request: Request, table: Table) -> str:
    width = len(table.sample[0])
    if request.format in _WIDTHS and not request.columns and width not in _WIDTHS[request.format]:
        raise InputError(
            f"{table.path} has {width} columns, which is not the {request.format} format; "
            f"change format= (--format), or {_NAME_THEM}"
        )
    if request.format:
        return request.format
    blanks = table.separator in (BLANKS, "\t")
    if blanks and _is_marked_as_petrack(table):
        return "petrack"
    if table.header or request.columns or not blanks or _has_other_header(table):
        return "csv"
    rows = [cells for cells in table.sample if len(cells) == width]
    if width >= 4 and _mostly([_is_whole(cells[0]) and _is_whole(cells[1]) for cells in rows]):
        if width == 8 and _mostly([_is_whole(cells[3]) and not float(cells[3]) for cells in rows]):
            return "obsmat"
        if width <= 5:
            return UNSETTLED
    return "csv"


def table_columns(request: Request, table: Table, format: str) -> dict[str, Heading]:
    """The columns x, y and time or frame, and id and date where there are any."""
    names = request.columns or (None if table.header else _LAYOUTS.get(format))
    if not names and not table.header:
        raise InputError(
            f"{table.path} has no header that names x and y; {_NAME_THEM}, "
            "or pass format= (--format)"
        )
    if names and len(names) > len(table.sample[0]):
        raise InputError(f"{table.path} has {len(table.sample[0])} columns, not {len(names)}")
    found = table.headings(names)
    if not found.keys() >= {"x", "y"} and found.keys() >= {"lon", "lat"}:
        for axis, angle in (("x", "lon"), ("y", "lat")):
            found[axis] = [each._replace(unit="deg") for each in found[angle]]
    if "time" not in found and "frame" not in found and "date" in found:
        found["time"] = found.pop("date")
    clock = "frame" if "frame" in found and (request.fps or "time" not in found) else "time"
    roles = ["x", "y", clock]
    # Without ids the table is one track, unless a column of unknown meaning might hold them.
    known = {each.column for fits in found.values() for each in fits}
    others = [plain(name) for column, name in enumerate(table.header) if column not in known]
    if "id" in found or not (names or all(map(_NO_ID.fullmatch, others))):
        roles.append("id")
    if clock == "time" and "date" in found:
        roles.append("date")
    for role in roles:
        if len(found.get(role, [])) != 1:
            listed = ", ".join(repr(name[:30]) for name in (names or table.header)[:15])
            count = "more than one" if role in found else "no"
            raise InputError(f"{table.path} has {count} {role} column in {listed}; {_NAME_THEM}")
    chosen = {role: found[role][0] for role in roles}
    if request.columns:
        _warn_of_contradictions(request, table, chosen)
    return chosen


def settle_order(table: Table, values: Floats) -> str:
    """ETH/UCY or PeTrack, for rows of (first column, second column, x, y).

    People move smoothly from frame to frame, but one frame's people lie anywhere from id to id.
    """
    first, second, positions = values[:, 0], values[:, 1], values[:, 2:]
    as_eth, as_petrack = _roughness(second, first, positions), _roughness(first, second, positions)
    rounding = 1e-9 * np.abs(positions).max()
    # Tracks too short to bend are compared by their steps.
    order = 1 if np.isfinite(as_eth[1] + as_petrack[1]) else 0
    margin = _SMOOTHER_BY if order else 2
    if as_petrack[order] > margin * as_eth[order] + rounding and len(table.sample[0]) == 4:
        return "eth_ucy"
    if as_eth[order] > margin * as_petrack[order] + rounding:
        return "petrack"
    raise InputError(
        f"{table.path} does not show which column is the frame and which the id; pass format= "
        "(--format) eth_ucy for frame,id,x,y or petrack for id,frame,x,y, or columns= (--columns)"
    )


def _roughness(ids: Floats, frames: Floats, positions: Floats) -> list[float]:
    """The median first and second difference along tracks; infinity where there is none."""
    order = np.lexsort((frames, ids))
    ids, positions = ids[order], positions[order]
    changes = (np.diff(positions, n, axis=0)[ids[n:] == ids[:-n]] for n in (1, 2))
    return [float(np.median(np.hypot(*each.T))) if len(each) else np.inf for each in changes]


def _is_marked_as_petrack(table: Table) -> bool:
    notes = table.notes.lower()
    has_height = len(table.sample[0]) > 4
    starts_with_id = [name.lower() for name in table.header[:1]] == ["persid"]
    return "petrack" in notes or starts_with_id or (has_height and "framerate" in notes)


def _warn_of_contradictions(request: Request, table: Table, chosen: dict[str, Heading]) -> None:
    for role, fits in table.headings().items():
        if role in chosen and chosen[role].column not in [each.column for each in fits]:
            request.warn(
                f"columns= takes {role} from column {chosen[role].column + 1}, although the header "
                f"has {fits[0].text!r} in column {fits[0].column + 1}"
            )


def _has_other_header(table: Table) -> bool:
    return any(len(cells) == len(table.sample[0]) for _, cells in table.titles)


def _is_whole(cell: str) -> bool:
    try:
        return float(cell).is_integer()
    except ValueError:
        return False


def _mostly(flags: list[bool]) -> bool:
    """A broken row must not hide the format, or the error would not name its line."""
    return sum(flags) >= 0.9 * len(flags)
