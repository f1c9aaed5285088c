"""What the comments and titles around a table state: its units and its frame rate."""

import re

from pinch_gym.support.files.headings import METRES_PER_UNIT, SECONDS_PER_UNIT, plain, unit_named

Unit = str | float  # A short name, an unknown name as written, or a number of metres.

_WORD = r"[^\W\d_]+"
_NUMBER = r"\d*[.,]?\d+(?:e-?\d+)?"
_PLACE = r"(?:[xy]|xy|positions?|coordinates?|coords?|lengths?|distances?|spatial)"
_OTHER = r"(?:z|heights?|altitudes?|elevations?|times?|speeds?|velocity|angles?|headings?|accuracy)"
# A line that is about the unit of positions, whatever it goes on to say.
_DECLARED = re.compile(
    rf"^\W*(?:{_PLACE}[ _-]*)?units?(?: of {_PLACE})?[ \"']*[:=,;\t]+(.+)$", re.I | re.M
)
_MENTIONED = re.compile(
    rf"(?:\b(?P<other>{_OTHER}[ _-])?units?(?:[^\w\n]+(?:is|are|in)(?= \w))*[^\w\n]+|\bx ?[/(\[]"
    rf"|\b(?:[xy]|positions?|coordinates?|coords?|(?:all|^\W*) ?(?:lengths|distances|values))\b"
    rf"(?:(?!\b{_OTHER}\b(?<!z)|\bin\b).){{0,16}}\bin )(?P<unit>{_WORD})\b(?!/)(?P<more> \w)?",
    re.I | re.M,
)
_SCALED = re.compile(rf"({_NUMBER}) ?({_WORD})(?: ?(?:/|per) ?(?:px|pixel|cell|unit))?", re.I)
_TIME_UNIT = re.compile(
    rf"\b(?:t|times?|timestamps?)(?:[ _-]?units?[^\w\n]+|(?: is| are|:)? in | ?[(\[])({_WORD})\b",
    re.I,
)
_FRAME_RATE = re.compile(
    r"(?:frame ?rate|fps)\W{1,5}(\d+(?:[.,]\d+)?)(?![\d/])|(?<![\w./])(\d+(?:[.,]\d+)?) ?fps\b",
    re.IGNORECASE,
)
_OF_POSITIONS = (*METRES_PER_UNIT, "px")


def length_units(notes: str) -> list[Unit]:
    """Each different unit that the notes give for positions, known or not."""
    notes = plain(notes)
    units = [_declared(match[1]) for match in _DECLARED.finditer(notes)]
    for match in _MENTIONED.finditer(notes):
        unit = unit_named(match["unit"])
        preposition = match["unit"].lower() == "in" and match["more"]
        if unit in _OF_POSITIONS and not (match["other"] or preposition):
            units.append(unit)
    return list(dict.fromkeys(filter(None, units)))


def time_unit(notes: str) -> str | None:
    """The unit in "time in ms", "time unit: ms" or "units: ms, cm"."""
    notes = plain(notes)
    words = _TIME_UNIT.findall(notes)
    for match in _DECLARED.finditer(notes):
        words += _bare_words(match[1])
    return next((unit for unit in map(unit_named, words) if unit in SECONDS_PER_UNIT), None)


def frame_rate(notes: str) -> float | None:
    match = _FRAME_RATE.search(notes)
    return float((match[1] or match[2]).replace(",", ".")) if match else None


def spelled(unit: Unit) -> str:
    return unit if isinstance(unit, str) else f"{unit:g} m"


def metres_per(unit: Unit | None) -> float | None:
    """None for anything but a known length."""
    return METRES_PER_UNIT.get(unit) if isinstance(unit, str) else unit


def _declared(text: str) -> Unit | None:
    """The unit of positions in what follows "unit:"."""
    text = text.strip(" \t,;|\"'.")
    scaled = _SCALED.fullmatch(text)
    if scaled and (metres := metres_per(unit_named(scaled[2]))):
        return float(scaled[1].replace(",", ".")) * metres or text
    words = _bare_words(re.sub(r"\bin (?=\w)", "", text))
    units = [unit_named(word) for word in words]
    if re.search(r"\d ?[^\W\d]|\bof\b", text) and set(units) & set(_OF_POSITIONS):
        return text[:40]  # As in "tenths of a mm", which is not mm.
    if known := [unit for unit in units if unit in _OF_POSITIONS]:
        return known[0]
    if units == ["deg"]:
        return "deg"
    return None if any(units) or not words or words[0].lower() in ("si", "metric") else text[:40]


def _bare_words(text: str) -> list[str]:
    """The words that are not part of a ratio such as m/s."""
    return re.findall(rf"(?<![/\w]){_WORD}(?![/\w])", text)
