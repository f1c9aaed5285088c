"""Recognising a column by its name: which quantity it holds, and in which unit.

The quantity is called the column's role, such as "x", "lon", "id", "time" or "frame". To have
another name recognised, add it to `_CLEAR_NAMES` or `_VAGUE_NAMES`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pinch_gym.formats.text import clean_text
from pinch_gym.formats.units import SECONDS_PER_UNIT, UNIT_BY_SPELLING, parse_unit

MAX_NAME_LENGTH = 100  # the rest of a longer name is not looked at

_MOVER = (
    "track|person|pers|ped|pedestrian|agent|user|ue|node|tag|object|obj|vehicle|veh|device"
    "|subject|participant|trajectory|traj|target|particle"
)
_DATE_PREFIX = "utc|gps|local|rec|record|recording|session|obs|observation|log|sample|visit|trial"
_POSITION = (
    "p|pos|position|coord|coordinate|loc|location|est|world|global|local|cent(?:er|re)|user|ue"
)
_REFERENCE_FRAME = "real|map|ground|floor|coords|coordinates|person|vehicle"

# Pairs of a role and a pattern for a name, in lower case and without its separators and unit.
# A pattern's place in the list is its rank. Where several columns fit a role, the lowest rank wins.
_CLEAR_NAMES = [
    ("x", "x"),
    ("y", "y"),
    ("x", f"(?:{_POSITION})x|x(?:{_POSITION})"),
    ("y", f"(?:{_POSITION})y|y(?:{_POSITION})"),
    ("x", f"(?:{_REFERENCE_FRAME})x|x(?:{_REFERENCE_FRAME})"),
    ("y", f"(?:{_REFERENCE_FRAME})y|y(?:{_REFERENCE_FRAME})"),
    ("lon", "lon|lng|long|longitude"),
    ("lat", "lat|latitude"),
    ("id", f"(?:{_MOVER})id|id(?:{_MOVER})"),
    ("id", "id|pid|uid"),
    ("id", f"(?:{_MOVER})(?:no|nr|number|index|idx|name)?"),
    ("id", "name"),
    ("time", "t|time"),
    ("time", "timestamp|datetime|ts|stamp|(?:unix|epoch|sim|elapsed|utc)(?:time|timestamp)?"),
    ("date", "date|day"),
    ("date", f"(?:{_DATE_PREFIX})(?:date|day)|date(?:utc|local)|doy|dayofyear|datum|fecha"),
    ("month", "month"),
    ("year", "year"),
    ("time_unit", "(?:t|time|timestamp)units?"),
    ("frame", "(?:frame|fr)(?:s|id|no|nr|num|number|index|idx)?"),
    ("frame", "step|timestep|tick"),
    ("z", f"z|(?:{_POSITION})z|z(?:{_POSITION})"),
    ("unit", "(?:length|pos|position|coord|coordinate|xy)?units?"),
    ("start_x", "startx"),
    ("start_y", "starty"),
    ("start_time", "starttime"),
    ("end_x", "endx"),
    ("end_y", "endy"),
    ("end_time", "endtime"),
]
# These count only for want of a column with a clear name.
_VAGUE_NAMES = [
    ("x", "easting|utm(?:x|e|easting)"),
    ("y", "northing|utm(?:y|n|northing)"),
    ("lon", f"(?:{_POSITION}|gps)(?:lon|lng|long|longitude)"),
    ("lat", f"(?:{_POSITION}|gps)(?:lat|latitude)"),
    ("id", "(?:walker|player|visitor|animal|individual|robot|car|taxi|trip|mac|mmsi)(?:id)?"),
    ("id", "individuallocalidentifier"),
    ("time", "(?:tracked|recorded|measured|observed|captured|logged|sampled)(?:at|on|time)"),
    ("time", "(?:gps|local|fix|base)(?:date)?time(?:stamp)?|(?:date)?time(?:stamp)?(?:utc|local)"),
    ("time", "timesteptime|(?:uhr)?zeit|tiempo|temps"),
]
_FIRST_VAGUE_RANK = len(_CLEAR_NAMES)

_POSITION_ROLES = ({"x", "y"}, {"lon", "lat"}, {"start_x", "start_y"})
_VADERE_SUFFIX = re.compile(r"-PID\d+\W*$")  # the number of the processor that wrote the column
_NAME_AND_UNIT = re.compile(r"(?P<name>.+?)(?:[(\[](?P<bracketed>.+)[)\]]|/(?P<slashed>.{1,3}))")
_CAMEL_CASE_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])")


@dataclass(frozen=True)
class Column:
    """A column of a table, as its header describes it."""

    index: int  # from 0 at the left
    name: str
    unit: str | None = None  # a known unit's short name, or an unknown one as written
    rank: int = _FIRST_VAGUE_RANK  # of the pattern that its name fits; lower is clearer

    @property
    def has_clear_name(self) -> bool:
        return self.rank < _FIRST_VAGUE_RANK


# For each role that occurs, the columns that fit it, from the most clearly named on.
ColumnsByRole = dict[str, list[Column]]


def find_roles(names: Sequence[str]) -> ColumnsByRole:
    """Find the role and the unit of each column whose name is recognised."""
    by_role: ColumnsByRole = {}
    for index, name in enumerate(map(clean_text, names)):
        bare_name, unit = _split_unit(_VADERE_SUFFIX.sub("", name[:MAX_NAME_LENGTH]))
        for rank, (role, pattern) in enumerate(_CLEAR_NAMES + _VAGUE_NAMES):
            if re.fullmatch(pattern, bare_name):
                if role in ("lon", "lat") and unit != "rad":
                    unit = "deg"
                by_role.setdefault(role, []).append(Column(index, name, unit, rank))
                break
    for columns in by_role.values():
        columns.sort(key=lambda column: column.rank)
    return by_role


def all_columns(by_role: ColumnsByRole) -> list[Column]:
    """List the columns of every role."""
    return [column for columns in by_role.values() for column in columns]


def unit_in_name(name: str) -> str | None:
    """Return the unit that a column's name states or implies, whatever its role."""
    recognised = all_columns(find_roles([name]))
    if recognised:
        return recognised[0].unit
    _, unit = _split_unit(clean_text(name)[:MAX_NAME_LENGTH])
    return unit


def names_a_position(names: Sequence[str]) -> bool:
    """Return whether the names include both coordinates of a position, as a header's do."""
    roles = find_roles(names).keys()
    return any(roles >= pair for pair in _POSITION_ROLES)


def _split_unit(text: str) -> tuple[str, str | None]:
    """Split a column's name into a bare name and a unit.

    "Pos X (cm)", "pos_x_cm", "posX/cm" and "pos x in cm" all give ("posx", "cm").
    """
    match = _NAME_AND_UNIT.fullmatch(text)
    if match:
        unit = match["bracketed"] or match["slashed"]
        return "".join(_words(match["name"])), parse_unit(unit) or unit
    words = _words(text)
    if len(words) == 1 and _names_a_time_by_its_unit(words[0]):
        return "time", UNIT_BY_SPELLING[words[0]]
    if len(words) > 1 and words[-1] in UNIT_BY_SPELLING:
        return "".join(word for word in words[:-1] if word != "in"), UNIT_BY_SPELLING[words[-1]]
    return "".join(words), None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", _CAMEL_CASE_BOUNDARY.sub(" ", name).lower())


def _names_a_time_by_its_unit(word: str) -> bool:
    """Return whether a name is like "seconds". A lone letter says too little; "day" is a date."""
    return len(word) > 1 and word != "day" and UNIT_BY_SPELLING.get(word) in SECONDS_PER_UNIT
