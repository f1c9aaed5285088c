"""Settings in TOML files."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from pinch_gym.formats.text import (
    MEGABYTE,
    PathLike,
    as_path,
    has_non_utf8_bytes,
    line_error,
    read_lines,
    within_memory,
)
from pinch_gym.support.checks import InputError
from pinch_gym.support.remarks import remark

MAX_BYTES = 10 * MEGABYTE

# The likely fix for a syntax error, by a pattern in its line.
_LIKELY_FIXES = {
    r"^\s*```": "remove the code fence",
    r"[\xa0\u2000-\u200b\u202f\u3000]": "replace the no-break or other special space by a space",
    r"[“”‘’]": "use straight quotes",
    r'"[^"]*\\': "write Windows paths in single quotes or with forward slashes",
    r"=\s*(True|False)\b": "write true and false in lower case",
    r"=\s*(None|null)\b": 'write None as "none", in quotes',
    r"=\s*-?\d+,\d": "write numbers with a decimal point, and lists in brackets",
}
_GENERAL_FIX = "write each setting once, as key = value, with text in quotes"


def read_toml(path: PathLike) -> dict[str, Any]:
    """Read the contents of a TOML file. Its keys and values are the caller's to check."""
    file = as_path(path)
    return within_memory(file, lambda: _read(file))


def _read(file: Path) -> dict[str, object]:
    lines = list(read_lines(file, MAX_BYTES))
    try:
        settings = tomllib.loads("".join(lines))
        text_without_comments = json.dumps(settings, ensure_ascii=False, default=str)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(file, lines, str(error)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{file} has a value too long or too deeply nested; simplify it") from None
    # An unknown code page is harmless in a comment, but would change a name or a path.
    if has_non_utf8_bytes(text_without_comments):
        line = _first_non_utf8_line(lines)
        raise line_error(file, line, "the text's encoding is not UTF-8; save it as UTF-8")
    if not settings:
        remark(f"{file} holds no settings, so the defaults are used")
    return settings


def _first_non_utf8_line(lines: list[str]) -> int:
    """Return the number of the first line that is not UTF-8, if possible outside a comment."""
    for number, line in enumerate(lines, 1):
        if has_non_utf8_bytes(line.partition("#")[0]):
            return number
    return next(number for number, line in enumerate(lines, 1) if has_non_utf8_bytes(line))


def _syntax_error(path: Path, lines: list[str], message: str) -> InputError:
    """Turn tomllib's message into an error that quotes the line and suggests a fix."""
    place = re.search(r"\(at line (\d+)", message)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].rstrip("\n")[:200]
    fixes = (fix for pattern, fix in _LIKELY_FIXES.items() if re.search(pattern, line))
    fix = next(fixes, _GENERAL_FIX)
    cause = message.rpartition(" (at ")[0]
    return line_error(path, number, f"{line[:60]!r} is not valid TOML ({cause}); {fix}")
