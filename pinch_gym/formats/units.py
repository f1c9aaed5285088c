"""Units of length and time, and the ways in which people spell them."""

from pinch_gym.formats.text import clean_text

# The unit of positions: a short name such as "cm", "px" or "deg", an unknown name as it was
# written, or a length in metres.
Unit = str | float

METRES_PER_UNIT = {
    "m": 1.0,
    "dm": 0.1,
    "cm": 0.01,
    "mm": 0.001,
    "um": 1e-6,
    "km": 1000.0,
    "in": 0.0254,
    "ft": 0.3048,
    "yd": 0.9144,
    "mi": 1609.344,
}
SECONDS_PER_UNIT = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "d": 86_400}
LENGTH_UNITS = (*METRES_PER_UNIT, "px")

# Each unit's short name, with its other spellings. Those may also have a plural "s".
_SPELLINGS = {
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
UNIT_BY_SPELLING = {unit: unit for unit in _SPELLINGS} | {
    word + plural: unit
    for unit, words in _SPELLINGS.items()
    for word in words.split()
    for plural in ("", "s")
}


def parse_unit(text: str) -> str | None:
    """Return the short name of the unit in a text such as "[Metres]" or "in cm", if it is one."""
    word = clean_text(text).lower().strip("()[]. ").removeprefix("in ")
    return UNIT_BY_SPELLING.get(word)


def metres_per(unit: Unit | None) -> float | None:
    """Return a unit's length in metres, or None for anything but a known length."""
    return METRES_PER_UNIT.get(unit) if isinstance(unit, str) else unit


def unit_label(unit: Unit) -> str:
    """Return a unit as a message shows it, such as "cm" or "0.02 m"."""
    return unit if isinstance(unit, str) else f"{unit:g} m"
