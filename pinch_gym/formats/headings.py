"""What a column's heading says: which quantity it holds, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from pinch_gym.formats.text import as_western

METRES_PER_UNIT = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "um": 1e-6, "km": 1000.0}
METRES_PER_UNIT |= {"in": 0.0254, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
SECONDS_PER_UNIT = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "d": 86_400}

_UNIT_SPELLINGS = {
    "m": "metre meter",
    "cm": "centimetre centimeter",
    "mm": "millimetre millimeter",
    "dm": "decimetre decimeter",
    "um": "μm micron micrometre micrometer",
    "yd": "yard yd",
    "mi": "mile",
    "rad": "radian",
    "km": "kilometre kilometer",
    "ft": "foot feet",
    "in": "inch inches",
    "deg": "degree °",
    "px": "pixel pix",
    "s": "sec second",
    "ms": "msec milli millisec millisecond",
    "us": "μs usec micro microsec microsecond",
    "ns": "nsec nano nanosec nanosecond",
    "min": "minute",
    "h": "hour",
    "d": "day",
}
_UNITS = {unit: unit for unit in _UNIT_SPELLINGS} | {
    word + plural: unit
    for unit, words in _UNIT_SPELLINGS.items()
    for word in words.split()
    for plural in ("", "s")
}
LENGTH_WORDS = [word for word, unit in _UNITS.items() if unit in (*METRES_PER_UNIT, "px")]

_WHO = "track|person|pers|ped|pedestrian|agent|user|ue|node|tag|object|obj|vehicle|veh|device"
_WHO += "|subject|participant|trajectory|traj|target|particle"
_OCCASION = "utc|gps|local|rec|record|recording|session|obs|observation|log|sample|visit|trial"
_PLACE = "p|pos|position|coord|coordinate|loc|location|est|world|global|local|cent(?:er|re)|user|ue"
_FRAME_OF_REFERENCE = "real|map|ground|floor|coords|coordinates|person|vehicle"
# Headings without their separators. Where several columns fit a role, the earlier pattern wins.
_ROLES = [
    ("x", "x"),
    ("y", "y"),
    ("x", f"(?:{_PLACE})x|x(?:{_PLACE})"),
    ("y", f"(?:{_PLACE})y|y(?:{_PLACE})"),
    *((axis, f"(?:{_FRAME_OF_REFERENCE}){axis}|{axis}(?:{_FRAME_OF_REFERENCE})") for axis in "xy"),
    ("lon", "lon|lng|long|longitude"),
    ("lat", "lat|latitude"),
    ("id", f"(?:{_WHO})id|id(?:{_WHO})"),
    ("id", "id|pid|uid"),
    ("id", f"(?:{_WHO})(?:no|nr|number|index|idx|name)?"),
    ("id", "name"),
    ("time", "t|time"),
    ("time", "timestamp|datetime|ts|stamp|(?:unix|epoch|sim|elapsed|utc)(?:time|timestamp)?"),
    ("date", "date|day"),
    ("date", f"(?:{_OCCASION})(?:date|day)|date(?:utc|local)|doy|dayofyear|datum|fecha"),
    ("month", "month"),
    ("year", "year"),
    ("time_unit", "(?:t|time|timestamp)units?"),
    ("frame", "(?:frame|fr)(?:s|id|no|nr|num|number|index|idx)?"),
    ("frame", "step|timestep|tick"),
    ("z", f"z|(?:{_PLACE})z|z(?:{_PLACE})"),
    ("unit", "(?:length|pos|position|coord|coordinate|xy)?units?"),
    *((f"{end}_{part}", end + part) for end in ("start", "end") for part in ("x", "y", "time")),
]
# From this rank on, names are less telling: they count only for want of a better column.
WEAK = len(_ROLES)
_ROLES += [
    ("x", "easting|utm(?:x|e|easting)"),
    ("y", "northing|utm(?:y|n|northing)"),
    ("lon", f"(?:{_PLACE}|gps)(?:lon|lng|long|longitude)"),
    ("lat", f"(?:{_PLACE}|gps)(?:lat|latitude)"),
    ("id", "(?:walker|player|visitor|animal|individual|robot|car|taxi|trip|mac|mmsi)(?:id)?"),
    ("id", "individuallocalidentifier"),
    ("time", "(?:tracked|recorded|measured|observed|captured|logged|sampled)(?:at|on|time)"),
    ("time", "(?:gps|local|fix|base)(?:date)?time(?:stamp)?|(?:date)?time(?:stamp)?(?:utc|local)"),
    ("time", "timesteptime|(?:uhr)?zeit|tiempo|temps"),
]


class Heading(NamedTuple):
    column: int
    text: str
    unit: str | None  # A known unit's short name, or an unknown one as written.
    rank: int


def plain(text: str) -> str:
    """A cell without the differences that nobody can see or means."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", as_western(text)).replace("\u200b", "")
    return text.strip().strip("\0")


def unit_named(text: str) -> str | None:
    """The short name of the unit that `text` spells, bracketed or not."""
    return _UNITS.get(plain(text).lower().strip("()[]. ").removeprefix("in "))


def find_roles(cells: Sequence[str]) -> dict[str, list[Heading]]:
    """The columns that fit each role, such as x, lon, id or time, with the best-named first."""
    found: dict[str, list[Heading]] = {}
    for column, text in enumerate(cells):
        # Vadere ends a heading with the number of the processor that wrote it.
        name, unit = _split_unit(re.sub(r"-PID\d+\W*$", "", plain(text)[:100]))
        for rank, (role, pattern) in enumerate(_ROLES):
            if re.fullmatch(pattern, name):
                unit = "deg" if role in ("lon", "lat") and unit != "rad" else unit
                found.setdefault(role, []).append(Heading(column, plain(text), unit, rank))
                break
    return {role: sorted(fits, key=lambda each: each.rank) for role, fits in found.items()}


def unit_in(heading: str) -> str | None:
    """The unit that a heading states or implies, whatever its role."""
    fits = [each.unit for role in find_roles([heading]).values() for each in role]
    return fits[0] if fits else _split_unit(plain(heading)[:100])[1]


def names_position(cells: Sequence[str]) -> bool:
    roles = find_roles(cells).keys()
    return any(roles >= pair for pair in ({"x", "y"}, {"lon", "lat"}, {"start_x", "start_y"}))


def listed(names: Sequence[str]) -> str:
    """Headings for a message."""
    shown = ", ".join(repr(plain(name)[:30]) for name in names[:30])
    return shown + (f" and {len(names) - 30:,} more" if len(names) > 30 else "")


def _split_unit(text: str) -> tuple[str, str | None]:
    """("posx", "cm") from "Pos X (cm)", "pos_x_cm", "posX/cm" or "pos x in cm"."""
    marked = re.fullmatch(r"(.+?)(?:[(\[](.+)[)\]]|/(.{1,3}))", text)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", marked[1] if marked else text)
    words = re.findall(r"[^\W_]+", name.lower())
    if marked:
        unit = marked[2] or marked[3]
        return "".join(words), unit_named(unit) or unit
    # "seconds" names a time by its unit alone, but "day" is a date.
    alone = len(words) == 1 < len(words[0]) and words != ["day"]
    if alone and _UNITS.get(words[0]) in SECONDS_PER_UNIT:
        return "time", _UNITS[words[0]]
    if len(words) > 1 and words[-1] in _UNITS:
        return "".join(word for word in words[:-1] if word != "in"), _UNITS[words[-1]]
    return "".join(words), None
