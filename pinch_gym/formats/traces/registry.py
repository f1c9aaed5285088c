"""The list of trace formats, and detecting which of them a file has."""

import importlib
import re

from pinch_gym.formats.traces.samples import Request
from pinch_gym.formats.traces.trace_format import TraceFormat
from pinch_gym.support.checks import check_name

# The files in readers/ that define a `FORMAT`. Of two that recognise a file on the same kind of
# evidence, the earlier wins.
_READERS = (
    "csv",
    "eth_ucy",
    "obsmat",
    "petrack",
    "vadere",
    "geolife",
    "one",
    "trajnet",
    "bonnmotion",
    "ns2",
    "sumo",
    "gpx",
    "jupedsim",
)

_MODULES = [importlib.import_module(f"{__package__}.readers.{name}") for name in _READERS]
FORMATS: dict[str, TraceFormat] = {module.FORMAT.name: module.FORMAT for module in _MODULES}
_ANY_TABLE = FORMATS["csv"]


def check_format(given: object) -> str:
    """Return the name of the format that a user's `format=` means, or refuse it."""
    name = re.sub(r"[-/ ]", "_", str(given).lower())
    for format in FORMATS.values():
        if name in format.aliases:
            return format.name
    check_name("trace format", name, FORMATS)
    return name


def format_named(name: str) -> TraceFormat:
    """Return the format that a trace was read as. Arrays are treated like any table."""
    return FORMATS.get(name, _ANY_TABLE)


def detect_binary_format(request: Request) -> TraceFormat | None:
    """Detect a format that is not text, before the file is opened as text."""
    formats = [format for format in FORMATS.values() if not format.is_text]
    return _first_to_recognise(formats, request, head=[])


def detect_text_format(request: Request, head: list[str]) -> TraceFormat:
    """Detect the format from a file's first lines. What no format recognises is read as a table."""
    formats = [format for format in FORMATS.values() if format.is_text]
    return _first_to_recognise(formats, request, head) or _ANY_TABLE


def _first_to_recognise(
    formats: list[TraceFormat], request: Request, head: list[str]
) -> TraceFormat | None:
    for format in sorted(formats, key=lambda format: format.evidence):
        if format.recognise is not None and format.recognise(request, head):
            return format
    return None
