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
from pinch_gym.support.extras import require_extra


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Turns what a missing or damaged file raises into a message."""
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
    summary: dict[str, Any] = json.loads(path.read_bytes())
    if summary["format_version"] > newest:
        raise InputError(f"{path} has a newer format than this release reads; upgrade pinch-gym")
    return summary


def read_rows(path: Path, texts: Collection[str] = ()) -> list[dict[str, Any]]:
    """The rows that `write_csv` wrote. Cells are numbers where they can be, except in `texts`."""
    reader = csv.DictReader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline=""))
    return [
        {key: _text(cell) if key in texts else _value(cell) for key, cell in row.items()}
        for row in reader
    ]


def _text(cell: str) -> str:
    guarded = cell.startswith(("'=", "'+", "'-", "'@", "'\t", "'\r"))  # against spreadsheets
    return cell[1:] if guarded else cell


def _value(cell: str) -> Any:
    for kind in int, float:
        with contextlib.suppress(ValueError):
            return kind(cell)
    return {"": math.nan, "true": True, "false": False}.get(cell.lower(), _text(cell))


def to_frame(rows: Any) -> Any:
    """The rows as a pandas DataFrame."""
    require_extra("pandas", "to_pandas")
    import pandas

    return pandas.DataFrame(list(rows))
