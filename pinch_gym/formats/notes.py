"""What the comments and titles around a table state: its units and its frame rate."""

import re

from pinch_gym.formats.headings import (
    LENGTH_WORDS,
    METRES_PER_UNIT,
    SECONDS_PER_UNIT,
    plain,
    unit_named,
)

Unit = str | float  # A short name, an unknown name as written, or a number of metres.

_WORD = r"[^\W\d_]+"
_NUMBER = r"(?<![\d.])(?:\d{0,9}[.,])?\d{1,20}(?:e-?\d{1,2})?"
_PLACE = r"(?:[xy]|xy|positions?|coordinates?|coords?|lengths?|distances?|spatial)"
_LENGTH = f"(?:{'|'.join(LENGTH_WORDS)})"
_OTHER = r"(?:heights?|altitudes?|elevations?|times?|speeds?|velocity|accuracy|errors?|resolution)"
# A line that is about the unit of positions, whatever it goes on to say.
_DECLARED = re.compile(
    rf"(?:^\W*|[:=] ?[\w.]+[,;]? +(?=\w+ ?[:=]))(?:{_PLACE}[ _-]*)?(?:units?|einheit)"
    rf"(?: of {_PLACE})?[ \"']*[:=,;\t]+(.+)$",
    re.I | re.M,
)
_MENTIONED = re.compile(
    rf"(?:\b(?P<other>(?:{_OTHER}|z)[ _-])?units?(?: is| are)?(?: in)?[^\w\n]+|\bx ?[/(\[]"
    r"|(?<![a-z] )\b(?:[xy]|xy|positions?|coord(?:inate)?s?) ?[:=(\[] ?(?=\w+ *(?:[^\w ]|$))"
    r"|^\W*(?:(?:all|everything|data|measured|given) )+in "
    rf"|(?:\b[xy]|\bpositions?|\bcoord(?:inate)?s?|(?:\ball |^\W*)(?:lengths|distances|values))\b"
    rf"(?:(?!\b{_OTHER}\b).){{0,20}}?\bin )(?!in \w)(?P<unit>{_LENGTH})\b(?!/)",
    re.I | re.M,
)
_SCALED = re.compile(rf"({_NUMBER}) ?({_LENGTH})", re.I)
# As in "1 px = 2 cm" or "0.02 m per pixel".
_PIXEL = r"(?:px|pixel|cell|unit)"
_RATIO = re.compile(
    rf"\b1 ?{_PIXEL} ?= ?{_SCALED.pattern}\b|{_SCALED.pattern} ?(?:/|per) ?{_PIXEL}\b", re.I
)
# Not "exposure time in ms" or "time (ms): 20", which are about something else.
_TIME_UNIT = re.compile(
    r"(?:(?<![a-z] )|(?<=and )|(?<=all ))\b(?:t|times?|timestamps?)"
    rf"(?:[ _-]?units?[^\w\n]+|(?: is| are|:)? in | ?[(\[])({_WORD})\b(?!\W?[:=] ?\d| of \d)",
    re.I,
)
# Counts that are no unit that can be converted.
_TICKS = re.compile(r"(frame|tick|step|sample|tenth|hundredth|(deci|centi)second|week)s?|[cd]s")
_FRAME_RATE = re.compile(
    r"(?:frame ?rate|fps)\W{1,5}(\d+(?:[.,]\d+)?)(?![\d/])|(?<![\w./])(\d+(?:[.,]\d+)?) ?fps\b",
    re.IGNORECASE,
)
_OF_POSITIONS = (*METRES_PER_UNIT, "px")


def length_units(notes: str) -> list[Unit]:
    """Each different unit that the notes give for positions, known or not."""
    notes = plain(notes)
    units = [_declared(match[1]) for match in _DECLARED.finditer(notes)]
    units += [unit_named(each["unit"]) for each in _MENTIONED.finditer(notes) if not each["other"]]
    return list(dict.fromkeys(filter(None, units)))


def metres_per_pixel(notes: str) -> float | None:
    match = _RATIO.search(plain(notes))
    return _metres(*filter(None, match.groups())) if match else None


def time_unit(notes: str) -> str | None:
    """The unit in "time in ms", "time unit: ms" or "units: ms, cm", known or not."""
    notes = plain(notes)
    words = _TIME_UNIT.findall(notes)
    if ticks := next(filter(_TICKS.fullmatch, map(str.lower, words)), None):
        return str(ticks)
    for match in _DECLARED.finditer(notes):
        words += _bare_words(match[1].replace("US ", ""))  # As in "US survey feet".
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
    if _RATIO.search(text):
        return "px"
    if scaled := _SCALED.fullmatch(text):
        return _metres(*scaled.groups()) or text
    if re.search(rf"(?:\d ?|\bof (?:an? )?){_LENGTH}\b", text, re.I):
        return text[:40]  # As in "tenths of a mm", which is not mm.
    words = _bare_words(re.sub(r"\bin (?=\w)", "", text))
    units = [unit_named(word) for word in words]
    if known := [unit for unit in units if unit in _OF_POSITIONS]:
        return known[0]
    if units == ["deg"]:
        return "deg"
    return None if any(units) or not words or words[0].lower() in ("si", "metric") else text[:40]


def _metres(number: str, unit: str) -> float:
    return float(number.replace(",", ".")) * (metres_per(unit_named(unit)) or 0.0)


def _bare_words(text: str) -> list[str]:
    """The words that are not part of a ratio such as m/s."""
    return re.findall(rf"(?<![/\w]){_WORD}(?![/\w])", text)
