"""Results on disk: written atomically, and never over earlier ones unless asked."""

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pinch_gym.support.checks import InputError


def claim(path: Path, overwrite: bool) -> None:
    """Make sure, before the work starts, that a file or folder can be written at `path`."""
    taken = path.is_file() or (path.is_dir() and any(path.iterdir()))
    if taken and not overwrite:
        raise InputError(f"{path} already exists; choose another path or pass --overwrite")
    parent = next(each for each in path.absolute().parents if each.exists())
    if not parent.is_dir() or not os.access(path if path.is_dir() else parent, os.W_OK):
        raise InputError(f"cannot write {path}: it is not in a writable folder; choose another")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.stem}.{os.urandom(4).hex()}.tmp{path.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def to_json(value: object) -> str:
    """Strict JSON: arrays become lists, and numbers that are not finite become null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def write_json(path: Path, value: object) -> None:
    write_text(path, to_json(value) + "\n")


def write_csv(path: Path, rows: Iterable[Mapping[str, object]]) -> None:
    """One line per row, under the union of the rows' keys."""
    cells = [{key: _cell(value) for key, value in row.items()} for row in rows]
    text = io.StringIO()
    header = list(dict.fromkeys(key for row in cells for key in row))
    writer = csv.DictWriter(text, header, lineterminator="\n")
    writer.writeheader()
    writer.writerows(cells)
    write_text(path, text.getvalue())


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _cell(value: object) -> object:
    plain = _plain(value)
    if isinstance(plain, dict | list):
        return json.dumps(plain)
    # A spreadsheet would run such text as a formula.
    if isinstance(plain, str) and plain.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + plain
    return plain
