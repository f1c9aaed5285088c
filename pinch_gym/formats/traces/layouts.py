"""Which column of a trace table holds what: by the user's word, the header or the content."""

import re
from typing import NamedTuple

import numpy as np

from pinch_gym.formats.headings import WEAK, Heading, listed, plain, unit_named
from pinch_gym.formats.notes import frame_rate
from pinch_gym.formats.numbers import looks_numeric
from pinch_gym.formats.positions import Pair, is_tied, position_pairs, rival_columns
from pinch_gym.formats.table import BLANKS, TRANSPOSED, Table
from pinch_gym.formats.text import UnknownFormatError
from pinch_gym.formats.traces.samples import Request
from pinch_gym.formats.traces.speeds import speed_columns
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError

# Four or five bare columns, of which the first two are the frame and the id in either order.
UNSETTLED = "unsettled"

_LAYOUTS = {
    "eth_ucy": ("frame", "id", "x", "y"),
    "obsmat": ("frame", "id", "x", "_", "y"),
    "petrack": ("id", "frame", "x", "y"),
    "geolife": ("lat", "lon", "_", "_", "_", "date", "time"),
    "one": ("time", "id", "x", "y"),
    UNSETTLED: ("frame", "id", "x", "y"),
}
_WIDTHS = {"eth_ucy": range(4, 5), "obsmat": range(8, 9), "petrack": range(4, 100)}
_FOOTSTEP = ("time", "end_time", "start_x", "start_y", "end_x", "end_y")
_NO_ID = re.compile(
    r"^(|z|v[xyz]?|angle|course|alt|ele|height|[hvp]dop|sats|provider)([\W_]|$)|speed|velocity"
    r"|heading|bearing|direction|altitude|elevation|accuracy|satellites|battery|elapsed"
    r"|^fps$|frame.?rate",
    re.IGNORECASE,
)
_FRAME_RATE = re.compile(r"(video|camera)?(fps|framerate|framespersecond)(hz|fps|1s)?")
_HEIGHT = re.compile(r"(height|altitude|alt|elevation|ele|up)([\W_]|$)", re.IGNORECASE)
_SMOOTHER_BY = 4
_MOST_QUANTITIES = 12


class Layout(NamedTuple):
    """A table's columns, under the names by which they are read."""

    chosen: dict[str, Heading]  # x, y and time or frame, and id and date where there are any.
    rivals: dict[str, Heading]  # Those that check them, such as "id 1" and "time 1".
    pairs: list[Pair]
    may_number_rows: bool = False  # Databases call that column "id" too.

    def candidates(self, role: str) -> dict[str, Heading]:
        """The columns that fit a role, with the best-named first."""
        every = self.chosen | self.rivals
        return {name: each for name, each in every.items() if name.split()[0] == role}


def table_format(request: Request, table: Table) -> str:
    width = _width(table)
    if request.format in _WIDTHS and not request.columns and width not in _WIDTHS[request.format]:
        raise InputError(
            f"{table.path} has {width} columns, which is not the {request.format} format; "
            f"change format= (--format), or {request.naming}"
        )
    if request.format:
        return request.format
    if not request.columns and table.headings().keys() >= {"id", *_FOOTSTEP}:
        return "vadere"
    blanks = table.separator in (BLANKS, "\t")
    if blanks and _is_marked_as_petrack(table):
        return "petrack"
    if table.header or request.columns or not blanks or table.other_header():
        return "csv"
    rows = [cells for cells in table.sample if len(cells) == len(table.sample[0])]
    if width >= 4 and _mostly([_is_whole(cells[0]) and _is_whole(cells[1]) for cells in rows]):
        if width == 8 and _mostly([_is_whole(cells[3]) and not float(cells[3]) for cells in rows]):
            return "obsmat"
        if width <= 5:
            return UNSETTLED
    return "csv"


def table_layout(request: Request, table: Table, format: str) -> Layout:
    if format == "vadere":
        return _footsteps(table)
    names = request.columns or (None if table.header else _LAYOUTS.get(format))
    _check_shape(request, table, names)
    found = table.headings(names)
    if not (pairs := position_pairs(found, bool(request.unit))) or is_tied(found, pairs[0]):
        raise _unsettled(request, table, "more than one position" if pairs else "no position")
    unknown = [] if names else _unknown_columns(table, found)
    roles = _clock_roles(request, table, found)
    # Without ids the table is one track, unless a column of unknown meaning might hold them.
    if "id" in found or unknown:
        roles.append("id")
    chosen = pairs[0]._asdict()
    for role in roles:
        if role not in found:
            raise _unsettled(request, table, f"no {role}")
        chosen[role], *rest = found[role]
        is_tie = bool(rest) and rest[0].rank == chosen[role].rank
        if is_tie and (names or role == "frame") and not _may_be_parts(role, found[role]):
            raise _unsettled(request, table, f"more than one {role}")
    if "time" in chosen and "time_unit" in found and not chosen["time"].unit:
        stated = plain(_top(table, found["time_unit"][0]))
        chosen["time"] = chosen["time"]._replace(unit=unit_named(stated) or stated or None)
    if request.columns:
        _warn_of_contradictions(request, table, chosen)
    taken = {each.column for each in chosen.values()}
    spare = [each for each in table.every_heading(names or ()) if each.column not in taken]
    rivals = checking_columns(spare)
    if names:
        if "time" in chosen and _may_be_parts("time", found["time"]):
            rivals |= {f"time {number}": each for number, each in enumerate(found["time"][1:], 1)}
        return Layout(chosen, rivals | _third_axis(table, found, chosen), pairs[:1])

    rivals |= rival_columns(found, pairs)
    for role in "id", "time":
        for number, each in enumerate(found.get(role, [])[role in chosen :], 1):
            if each.rank < WEAK or role == "id" or "frame" in chosen:
                rivals[f"{role} {number}"] = each
    may_number_rows = "id" in chosen and chosen["id"].text.lower() == "id"
    if may_number_rows and _distinct_share(table, chosen["id"]) == 1:
        guesses = (each for each in unknown if _distinct_share(table, each) <= 0.5)
        rivals |= {f"guess {number}": each for number, each in enumerate(guesses)}
    return Layout(chosen, rivals, pairs, may_number_rows)


def checking_columns(headings: list[Heading]) -> dict[str, Heading]:
    """Find the columns that state speeds or the frame rate, by the names they are read under."""
    found = speed_columns(headings)
    for heading in headings:
        if _FRAME_RATE.fullmatch(re.sub(r"[\W_]", "", heading.text.lower())):
            found.setdefault("fps", heading)
    return found


def _may_be_parts(role: str, fits: list[Heading]) -> bool:
    """Whether these are times in different units, as `sec` and `nsec` are."""
    return role == "time" and len({each.unit or "s" for each in fits}) == len(fits)


def _third_axis(
    table: Table, found: dict[str, list[Heading]], chosen: dict[str, Heading]
) -> dict[str, Heading]:
    """For columns named by position: the one that is z, or else an unnamed one after x and y."""
    taken = {each.column for each in chosen.values()}
    for heading in found.get("z", []) + table.headings().get("z", []):
        if heading.column not in taken:
            return {"z": heading}
    after = chosen["y"].column + 1
    named = {each.column for fits in found.values() for each in fits}
    if table.header or after != chosen["x"].column + 2 or after in named:
        return {}
    return {"after y": Heading(after, "", None, WEAK)} if after < _width(table) else {}


def _check_shape(request: Request, table: Table, names: tuple[str, ...] | None) -> None:
    if not table.header and _is_transposed(table, names):
        raise UnknownFormatError(f"{table.path} {TRANSPOSED}")
    width = len(table.sample[0])
    if not names and not table.header:
        remark = re.split(r"[,;\s]+", table.notes.strip().rpartition("\n")[2].strip("#% "))
        seen = table.other_header() or (remark if len(remark) == width else table.sample[0])
        raise UnknownFormatError(
            f"{table.path} has no header that names x and y, and begins with {listed(seen)}; "
            f"{request.naming}, or pass format= (--format)"
        )
    if names and len(names) > width:
        hint = f", and {TRANSPOSED}" if len(table.sample) == len(names) and not table.header else ""
        raise InputError(f"{table.path} has {width} columns, not {len(names)}{hint}")


def _clock_roles(request: Request, table: Table, found: dict[str, list[Heading]]) -> list[str]:
    """The roles that make up the time, with `found` corrected by what its date column holds."""
    timed = any(each.rank < WEAK for each in found.get("time", []))
    first = _top(table, found["date"][0]) if "date" in found else ""
    if re.match(r"\s*(WGS|NAD|ETRS)", first, re.IGNORECASE):  # A map's datum.
        del found["date"]
    # A bare date cannot be the time, so it goes with a column such as "local_time".
    elif "date" in found and not timed and (":" in first or not found.keys() & {"time", "frame"}):
        found["time"] = found["date"]
    by_frames = request.fps or "time" not in found or (not timed and frame_rate(table.notes))
    clock = "frame" if "frame" in found and by_frames else "time"
    if found.get(clock) == found.get("date"):
        return [clock]
    return [clock, *(role for role in ("date", "month", "year") if found.keys() >= {"date", role})]


def _unknown_columns(table: Table, found: dict[str, list[Heading]]) -> list[Heading]:
    """Those that may hold ids for all that their headings say."""
    known = {each.column for fits in found.values() for each in fits}
    known -= {each.column for each in found.get("unit", []) if not unit_named(_top(table, each))}
    return [
        Heading(column, name, None, WEAK)
        for column, name in enumerate(map(plain, table.header))
        if column not in known and not _NO_ID.search(name)
    ]


def _unsettled(request: Request, table: Table, what: str) -> InputError:
    seen = listed(request.columns or table.header)
    return UnknownFormatError(f"{table.path} has {what} column in {seen}; {request.naming}")


def _distinct_share(table: Table, heading: Heading) -> float:
    cells = {"".join(row[heading.column : heading.column + 1]) for row in table.sample}
    return len(cells) / len(table.sample)


def _top(table: Table, heading: Heading) -> str:
    """The first cell under a heading."""
    return "".join(table.sample[0][heading.column : heading.column + 1])


def _width(table: Table) -> int:
    """The number of columns, without the empty one after a separator that ends each row."""
    return len(table.sample[0]) - (not any(cells[-1].strip() for cells in table.sample))


def _footsteps(table: Table) -> Layout:
    found = table.headings()
    if not found.keys() >= {"id", *_FOOTSTEP}:
        raise InputError(
            f"{table.path} lacks Vadere's pedestrianId, simTime, endTime, startX, startY, endX and "
            "endY; change format= (--format)"
        )
    chosen = {role.removeprefix("start_"): found[role][0] for role in ("id", *_FOOTSTEP)}
    return Layout(chosen, {}, [Pair(chosen["x"], chosen["y"])])


def _is_transposed(table: Table, names: tuple[str, ...] | None) -> bool:
    """A few long rows, of which one holds whole-numbered ids and another their rising times."""
    rows = table.sample
    if not 3 <= len(rows) <= min(_MOST_QUANTITIES, len(rows[0]) - 1):
        return False
    if names and len(rows[0]) <= len(names):
        return False
    found = table.headings(names or ())
    clocks = found.get("time", []) + found.get("frame", [])
    if len(rows[0]) > 25 * len(rows) and not ("id" in found and clocks):
        return True
    orders = [(clocks[0].column, found["id"][0].column)] if "id" in found and clocks else []
    return any(
        max(clock, ids) < len(rows) and _rise_within_ids(rows[clock], rows[ids])
        for clock, ids in orders or [(0, 1), (1, 0)]
    )


def _rise_within_ids(times: list[str], ids: list[str]) -> bool:
    latest: dict[str, float] = {}
    for time, name in zip(times[:1000], ids, strict=False):
        try:
            now = float(time)
        except ValueError:
            return False
        if now <= latest.get(name, -np.inf) or (looks_numeric(name) and not _is_whole(name)):
            return False
        latest[name] = now
    return len(latest) <= min(len(ids), 1000) / 2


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
    if as_petrack[order] > margin * as_eth[order] + rounding and _width(table) == 4:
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
    has_height = _width(table) > 4
    starts_with_id = [name.lower() for name in table.header[:1]] == ["persid"]
    return "petrack" in notes or starts_with_id or (has_height and "framerate" in notes)


def _warn_of_contradictions(request: Request, table: Table, chosen: dict[str, Heading]) -> None:
    found = table.headings()
    for role, heading in chosen.items():
        fits = found.get(role, []) + found.get({"x": "lon", "y": "lat"}.get(role, ""), [])
        if fits and heading.column not in [each.column for each in fits]:
            request.warn(
                f"columns= takes {role} from column {heading.column + 1}, although the header "
                f"has {fits[0].text!r} in column {fits[0].column + 1}"
            )
        elif not fits and role in ("x", "y"):
            header = table.header or table.other_header()
            own = plain(header[heading.column]) if heading.column < len(header) else ""
            if _HEIGHT.match(own):
                request.warn(f"columns= takes {role} from {own!r:.40}, which may be the height")


def _is_whole(cell: str) -> bool:
    try:
        return float(cell).is_integer()
    except ValueError:
        return False


def _mostly(flags: list[bool]) -> bool:
    """A broken row must not hide the format, or the error would not name its line."""
    return sum(flags) >= 0.9 * len(flags)
