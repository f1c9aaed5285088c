"""Finding the units and the frame rate that a file states in its comments and titles."""

import re

from pinch_gym.formats.text import clean_text
from pinch_gym.formats.units import (
    LENGTH_UNITS,
    SECONDS_PER_UNIT,
    UNIT_BY_SPELLING,
    Unit,
    metres_per,
    parse_unit,
)

_MAX_UNKNOWN_UNIT_LENGTH = 40  # an unknown unit is kept as written, to be quoted in a message

# Parts of the patterns below.
_WORD = r"[^\W\d_]+"
_NUMBER = r"(?<![\d.])(?:\d{0,9}[.,])?\d{1,20}(?:e-?\d{1,2})?"
_POSITION = r"(?:[xy]|xy|positions?|coordinates?|coords?|lengths?|distances?|spatial)"
_LENGTH_SPELLINGS = [word for word, unit in UNIT_BY_SPELLING.items() if unit in LENGTH_UNITS]
_LENGTH_UNIT = f"(?:{'|'.join(_LENGTH_SPELLINGS)})"
_PIXEL = r"(?:px|pixel|cell|unit)"
_OTHER_QUANTITY = (
    r"(?:heights?|altitudes?|elevations?|times?|speeds?|velocity|accuracy|errors?|resolution)"
)

# A declaration such as "unit: furlong". It is about positions, even if the unit is unknown.
_UNIT_DECLARATION = re.compile(
    r"(?:^\W*|[:=] ?[\w.]+[,;]? +(?=\w+ ?[:=]))"  # at a line's start, or after another "key: value"
    rf"(?:{_POSITION}[ _-]*)?(?:units?|einheit)(?: of {_POSITION})?"
    r"[ \"']*[:=,;\t]+(?P<value>.+)$",
    re.IGNORECASE | re.MULTILINE,
)
# The phrases that may lead up to a known unit of length in running text.
_UNIT_LEAD_INS = (
    # "units are in cm"; the group marks those such as "height unit: cm"
    rf"\b(?P<other_quantity>(?:{_OTHER_QUANTITY}|z)[ _-])?units?(?: is| are)?(?: in)?[^\w\n]+",
    # "x/cm"
    r"\bx ?[/(\[]",
    # "coordinates: cm"
    r"(?<![a-z] )\b(?:[xy]|xy|positions?|coord(?:inate)?s?) ?[:=(\[] ?(?=\w+ *(?:[^\w ]|$))",
    # "all measured in cm"
    r"^\W*(?:(?:all|everything|data|measured|given) )+in ",
    # "position in the room in cm", but not "position error in cm"
    r"(?:\b[xy]|\bpositions?|\bcoord(?:inate)?s?|(?:\ball |^\W*)(?:lengths|distances|values))\b"
    rf"(?:(?!\b{_OTHER_QUANTITY}\b).){{0,20}}?\bin ",
)
_UNIT_MENTION = re.compile(
    rf"(?:{'|'.join(_UNIT_LEAD_INS)})(?!in \w)(?P<unit>{_LENGTH_UNIT})\b(?!/)",
    re.IGNORECASE | re.MULTILINE,
)
# As in "2 cm".
_LENGTH = re.compile(rf"({_NUMBER}) ?({_LENGTH_UNIT})", re.IGNORECASE)
# As in "1 px = 2 cm" or "0.02 m per pixel".
_PIXEL_SIZE = re.compile(
    rf"\b1 ?{_PIXEL} ?= ?{_LENGTH.pattern}\b|{_LENGTH.pattern} ?(?:/|per) ?{_PIXEL}\b",
    re.IGNORECASE,
)
# As in "time in ms", but not "exposure time in ms" or "time (ms): 20", which are something else.
_TIME_UNIT = re.compile(
    r"(?:(?<![a-z] )|(?<=and )|(?<=all ))\b(?:t|times?|timestamps?)"
    rf"(?:[ _-]?units?[^\w\n]+|(?: is| are|:)? in | ?[(\[])({_WORD})\b(?!\W?[:=] ?\d| of \d)",
    re.IGNORECASE,
)
# These are clearly meant as the unit of time, but are not converted to seconds.
_UNSUPPORTED_TIME_UNIT = re.compile(
    r"(frame|tick|step|sample|tenth|hundredth|(deci|centi)second|week)s?|[cd]s"
)
# As in "framerate: 25" or "25 fps".
_FRAME_RATE = re.compile(
    r"(?:frame ?rate|fps)\W{1,5}(\d+(?:[.,]\d+)?)(?![\d/])|(?<![\w./])(\d+(?:[.,]\d+)?) ?fps\b",
    re.IGNORECASE,
)


def length_units(comments: str) -> list[Unit]:
    """List each different unit that the comments give for positions, known or not."""
    comments = clean_text(comments)
    units = [_declared_unit(match["value"]) for match in _UNIT_DECLARATION.finditer(comments)]
    for match in _UNIT_MENTION.finditer(comments):
        if not match["other_quantity"]:
            units.append(parse_unit(match["unit"]))
    return list(dict.fromkeys(unit for unit in units if unit))


def length_unit(comments: str) -> Unit | None:
    """Return the first unit that the comments give for positions."""
    units = length_units(comments)
    return units[0] if units else None


def metres_per_pixel(comments: str) -> float | None:
    """Return the size of a pixel, from a comment such as "1 px = 2 cm"."""
    match = _PIXEL_SIZE.search(clean_text(comments))
    if not match:
        return None
    number, unit = (group for group in match.groups() if group)
    return _in_metres(number, unit)


def time_unit(comments: str) -> str | None:
    """Return the unit in "time in ms", "time unit: ms" or "units: ms, cm", supported or not."""
    comments = clean_text(comments)
    words: list[str] = _TIME_UNIT.findall(comments)
    for word in map(str.lower, words):
        if _UNSUPPORTED_TIME_UNIT.fullmatch(word):
            return word
    for match in _UNIT_DECLARATION.finditer(comments):
        # "US survey feet" are not microseconds.
        words += _words_outside_ratios(match["value"].replace("US ", ""))
    return next((unit for unit in map(parse_unit, words) if unit in SECONDS_PER_UNIT), None)


def frame_rate(comments: str) -> float | None:
    """Return the frames per second, from a comment such as "framerate: 25" or "25 fps"."""
    match = _FRAME_RATE.search(comments)
    if not match:
        return None
    number = match[1] or match[2]
    return float(number.replace(",", "."))


def _declared_unit(text: str) -> Unit | None:
    """Return the unit of positions in the text that follows "unit:"."""
    text = text.strip(" \t,;|\"'.")
    as_written = text[:_MAX_UNKNOWN_UNIT_LENGTH]
    if _PIXEL_SIZE.search(text):
        return "px"
    if length := _LENGTH.fullmatch(text):
        return _in_metres(number=length[1], unit=length[2]) or text
    if re.search(rf"(?:\d ?|\bof (?:an? )?){_LENGTH_UNIT}\b", text, re.IGNORECASE):
        return as_written  # as in "tenths of a mm", which is not mm

    words = _words_outside_ratios(re.sub(r"\bin (?=\w)", "", text))  # this "in" is no inch
    units = [parse_unit(word) for word in words]
    for unit in units:
        if unit in LENGTH_UNITS:
            return unit
    if units == ["deg"]:
        return "deg"
    is_about_other_quantities = any(units)
    if is_about_other_quantities or not words or words[0].lower() in ("si", "metric"):
        return None
    return as_written


def _in_metres(number: str, unit: str) -> float:
    """Return a length in metres, or 0 if its unit is pixels."""
    return float(number.replace(",", ".")) * (metres_per(parse_unit(unit)) or 0.0)


def _words_outside_ratios(text: str) -> list[str]:
    """List the words that are not part of a ratio such as m/s."""
    return re.findall(rf"(?<![/\w]){_WORD}(?![/\w])", text)
