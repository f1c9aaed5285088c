"""JuPedSim's SQLite databases, which are opened read-only."""

import sqlite3
from array import array
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from pinch_gym.formats.tables.table import check_row_count
from pinch_gym.formats.text import SQLITE_SIGNATURE, UnknownFormatError, line_error, quote_names
from pinch_gym.formats.traces.samples import Request, Samples, check_fps
from pinch_gym.formats.traces.trace_format import Evidence, TraceFormat
from pinch_gym.support.checks import InputError

_COLUMNS = ("frame", "id", "pos_x", "pos_y")


def recognise(request: Request, head: list[str]) -> bool:
    """Return whether the file is an SQLite database."""
    path = Path(request.path)
    with suppress(OSError, UnicodeError):
        if path.is_file():  # a look into a pipe would use up its first bytes
            with path.open("rb") as file:
                return file.read(len(SQLITE_SIGNATURE)) == SQLITE_SIGNATURE
    return False


def read(request: Request, lines: Iterator[str]) -> Samples:
    """Read the table `trajectory_data`, at the frame rate in the table `metadata`."""
    path = Path(request.path)
    # Unless told that nobody is writing, even a reader may leave files beside the database.
    is_in_use = any(Path(f"{path}{suffix}").exists() for suffix in ("-wal", "-journal"))
    address = f"{path.absolute().as_uri()}?mode=ro&immutable={int(not is_in_use)}"
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            # Views are not read, since they could run any query.
            query = "SELECT name FROM sqlite_master WHERE type='table'"
            tables = [name for (name,) in database.execute(query)]
            _check_schema(request, database, tables)
            stated_fps = _stated_fps(database) if "metadata" in tables else None
            return _read_samples(request, database, request.frame_rate(stated_fps))
    except sqlite3.Error as error:
        raise InputError(
            f"cannot read {path} as an SQLite database ({error}); check that the file is whole "
            "and that the simulation has ended"
        ) from None


def _check_schema(request: Request, database: sqlite3.Connection, tables: list[str]) -> None:
    """Refuse a database that lacks JuPedSim's table or one of its columns."""
    if "trajectory_data" not in tables:
        raise UnknownFormatError(
            f"{request.path} has the tables {quote_names(tables)}, but not JuPedSim's "
            "trajectory_data"
        )
    names = [name.lower() for _, name, *_ in database.execute("PRAGMA table_info(trajectory_data)")]
    if not set(names) >= set(_COLUMNS):
        raise UnknownFormatError(
            f"{request.path} has the columns {quote_names(names)}, not JuPedSim's "
            f"{quote_names(_COLUMNS)}"
        )


def _stated_fps(database: sqlite3.Connection) -> float | None:
    """Return the last usable frame rate in the metadata."""
    fps = None
    for (value,) in database.execute("SELECT value FROM metadata WHERE key = 'fps'"):
        with suppress(TypeError, ValueError):
            fps = check_fps(float(value))
    return fps


def _read_samples(request: Request, database: sqlite3.Connection, fps: float) -> Samples:
    """Read each row as a sample, and name the first row that is broken."""
    (num_rows,) = database.execute("SELECT COUNT(*) FROM trajectory_data").fetchone()
    check_row_count(request.path, num_rows)
    index_of_id: dict[str, int] = {}
    track_index = array("q")
    values = array("d")
    query = "SELECT frame, CAST(id AS TEXT), pos_x, pos_y FROM trajectory_data"
    for row, (frame, person, x, y) in enumerate(database.execute(query), 1):
        try:
            values.extend((float(frame) / fps, float(x), float(y)))
            track_index.append(index_of_id.setdefault(person.removesuffix(".0"), len(index_of_id)))
        except (TypeError, ValueError, AttributeError):
            cause = "the frame, id or position is missing or not a number; correct it"
            # As a string, the source has rows and not lines.
            raise line_error(str(request.path), row, cause) from None
    return Samples(
        FORMAT.name,
        ids=list(index_of_id),
        track_index=np.asarray(track_index),
        values=np.reshape(values, (-1, 3)),
        lines=np.arange(1, len(track_index) + 1),
    )


FORMAT = TraceFormat(
    name="jupedsim",
    aliases=("sqlite",),
    read=read,
    recognise=recognise,
    evidence=Evidence.SYNTAX,
    options=("fps",),
    is_text=False,
)
