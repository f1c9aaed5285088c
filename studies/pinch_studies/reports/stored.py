"""Reading back the JSON and CSV files of a results folder."""

import contextlib
import csv
import io
import json
import math
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from pinch_gym.support.checks import InputError

# A row of a CSV file by column. Which columns it has depends on the axes and the metrics.
CsvRow = dict[str, Any]

# `write_csv` puts a quote before a text that a spreadsheet would run as a formula.
_QUOTED_STARTS = ("'=", "'+", "'-", "'@", "'\t", "'\r")
_CONSTANTS = {"": math.nan, "true": True, "false": False}


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Turn what a missing or damaged file raises in this block into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{error.filename} does not exist; copy the whole folder") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, csv.Error) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"a file in {folder} is damaged ({cause:.200}); restore it, or run the command again"
        ) from None


def read_summary(path: Path, newest: int) -> dict[str, Any]:
    """Read a JSON file, and refuse one whose format version is above `newest`."""
    summary = json.loads(path.read_bytes())
    check_format_version(path, summary["format_version"], newest)
    return dict(summary)


def check_format_version(path: Path, version: int, newest: int) -> None:
    """Refuse a file that a later release wrote in a format that this one does not know."""
    if version > newest:
        raise InputError(f"{path} has a newer format than this release reads; upgrade pinch-gym")


def read_rows(path: Path, texts: Collection[str] = ()) -> list[CsvRow]:
    """Read the rows that `write_csv` wrote.

    A field becomes a number where it can, except in the columns `texts`.
    """
    reader = csv.DictReader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline=""))
    return [
        {key: _as_text(field) if key in texts else _as_value(field) for key, field in row.items()}
        for row in reader
    ]


def _as_text(field: str) -> str:
    return field[1:] if field.startswith(_QUOTED_STARTS) else field


def _as_value(field: str) -> object:
    with contextlib.suppress(ValueError):
        return int(field)
    with contextlib.suppress(ValueError):
        return float(field)
    return _CONSTANTS.get(field.lower(), _as_text(field))
