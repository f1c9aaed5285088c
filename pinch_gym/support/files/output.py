"""Results on disk: written atomically, by one command at a time, over others only if asked."""

import csv
import io
import itertools
import json
import math
import os
import re
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from pinch_gym.support.checks import InputError

_LOCK = ".pinch-gym.lock"
_LOCK_RETRIES = 10
_LOCK_OR_TEMPORARY = re.compile(r"\..*(\.lock|\.tmp(\..*)?)")  # names of files
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run such text

# Pairs of a thread's id and a lock that it holds, so that a command's own calls pass its lock.
_held_locks: set[tuple[int, Path]] = set()


class BusyError(InputError):
    """Another command is writing there."""


def contents(folder: Path) -> list[Path]:
    """List what a folder holds, without the locks and half-written files that a kill can leave."""
    if not folder.is_dir():
        return []
    return [path for path in folder.iterdir() if not _LOCK_OR_TEMPORARY.fullmatch(path.name)]


def claim(path: Path, overwrite: bool) -> None:
    """Make sure, before the work starts, that a file or folder can be written at `path`."""
    if not overwrite and (path.is_file() or contents(path)):
        raise InputError(f"{path} already exists; choose another path or pass --overwrite")
    parent = next(each for each in path.absolute().parents if each.exists())
    written_folder = path if path.is_dir() else parent
    if not parent.is_dir() or not os.access(written_folder, os.W_OK):
        raise InputError(f"cannot write {path}: it is not in a writable folder; choose another")


@contextmanager
def reserve_folder(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Keep other commands out of `folder`, which must be empty unless `overwrite`."""
    if folder.is_file():
        raise InputError(f"{folder} is a file; give a folder")
    with _reserve(folder, folder / _LOCK, overwrite):
        yield folder


@contextmanager
def reserve_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """Keep other commands from writing `path`, which must be new unless `overwrite`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    with _reserve(path, path.with_name(f".{path.name}.lock"), overwrite):
        yield path


@contextmanager
def reserve_new_folder(stem: Path) -> Iterator[Path]:
    """Reserve the first of `stem`, `stem`-2, `stem`-3 and so on that does not exist."""
    claim(stem.parent / _LOCK, overwrite=True)
    with _provisional_folder(stem.parent), ExitStack() as stack:
        for number in itertools.count(1):
            folder = stem.with_name(f"{stem.name}-{number}") if number > 1 else stem
            with suppress(FileExistsError, BusyError):
                folder.mkdir(parents=True)  # atomic, even where locks do not reach other machines
                stack.callback(_remove_if_empty, folder)
                stack.enter_context(reserve_folder(folder, overwrite=False))
                break
        yield folder


@contextmanager
def _reserve(path: Path, lock_path: Path, overwrite: bool) -> Iterator[None]:
    """Hold the lock of `path`, unless this thread does already, and then `claim` it."""
    holder = (threading.get_ident(), lock_path.resolve())
    with ExitStack() as stack:
        if holder not in _held_locks:
            stack.enter_context(_lock(path, lock_path))
            _held_locks.add(holder)
            stack.callback(_held_locks.discard, holder)
        claim(path, overwrite)
        yield


def _lock(path: Path, lock_path: Path) -> ExitStack:
    """Take a lock, trying again if a command that leaves removes its empty folder meanwhile."""
    for _ in range(_LOCK_RETRIES):
        try:
            return _try_lock(path, lock_path)
        except BusyError:
            raise
        except (FileNotFoundError, FileExistsError, InputError):
            continue
    return _try_lock(path, lock_path)


def _try_lock(path: Path, lock_path: Path) -> ExitStack:
    """Take a lock or raise `BusyError`. Leaving the returned stack releases it.

    The operating system drops the lock when its process ends, so none is ever stale.
    """
    import filelock  # slow to import

    claim(path, overwrite=True)
    with ExitStack() as stack:
        stack.enter_context(_provisional_folder(lock_path.parent))
        try:
            stack.enter_context(filelock.FileLock(lock_path, timeout=0))
        except filelock.Timeout:
            raise BusyError(
                f"{path} is in use by another command; wait for it, or choose another path"
            ) from None
        # The file goes while it is still locked. Before 3.29.5, filelock removed it again on
        # release, when it could be the next holder's. On Windows, filelock removes it.
        if os.name == "posix":
            stack.callback(lock_path.unlink, missing_ok=True)
        return stack.pop_all()


@contextmanager
def _provisional_folder(folder: Path) -> Iterator[None]:
    """Make a folder, and take it away again if nothing was written there."""
    missing = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        for each in missing:
            _remove_if_empty(each)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds."""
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
    """Write UTF-8 text atomically, with its line ends as they are."""
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def to_json(value: object) -> str:
    """Return strict JSON, in which arrays are lists and numbers that are not finite are null."""
    return json.dumps(_json_value(value), indent=2, allow_nan=False)


def write_json(path: Path, value: object) -> None:
    """Write `to_json(value)` atomically."""
    write_text(path, to_json(value) + "\n")


def write_csv(path: Path, rows: Iterable[Mapping[str, object]]) -> None:
    """Write a CSV file atomically, with a line per row under the union of the rows' keys."""
    cells = [{key: _csv_cell(value) for key, value in row.items()} for row in rows]
    header = list(dict.fromkeys(key for row in cells for key in row))
    text = io.StringIO()
    writer = csv.DictWriter(text, header, lineterminator="\n")
    writer.writeheader()
    writer.writerows(cells)
    write_text(path, text.getvalue())


def _json_value(value: object) -> object:
    """Convert arrays, paths and non-finite numbers, however deep, to values that JSON has."""
    if isinstance(value, np.ndarray | np.generic):
        return _json_value(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _json_value(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_json_value(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _csv_cell(value: object) -> object:
    """Convert a value to one cell, with containers as JSON and with text that stays text."""
    cell = _json_value(value)
    if isinstance(cell, dict | list):
        return json.dumps(cell)
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS):
        return "'" + cell
    return cell
