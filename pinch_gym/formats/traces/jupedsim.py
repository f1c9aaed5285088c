"""JuPedSim's SQLite databases, which are opened read-only."""

import sqlite3
from array import array
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from pinch_gym.formats.headings import listed
from pinch_gym.formats.table import check_row_count
from pinch_gym.formats.text import SQLITE_MARK, UnknownFormatError, line_error
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.support.checks import InputError, check_number

_COLUMNS = ("frame", "id", "pos_x", "pos_y")


def is_database(path: Path) -> bool:
    with suppress(OSError, UnicodeError):
        if path.is_file():  # A look into a pipe would use up its first bytes.
            with path.open("rb") as file:
                return file.read(len(SQLITE_MARK)) == SQLITE_MARK
    return False


def read_jupedsim(request: Request, path: Path) -> Samples:
    # Unless told that nobody is writing, even a reader may leave files beside the database.
    in_use = any(Path(f"{path}{suffix}").exists() for suffix in ("-wal", "-journal"))
    address = f"{path.absolute().as_uri()}?mode=ro&immutable={int(not in_use)}"
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            return _read(request, database)
    except sqlite3.Error as error:
        raise InputError(
            f"cannot read {path} as an SQLite database ({error}); check that the file is whole "
            "and that the simulation has ended"
        ) from None


def _read(request: Request, database: sqlite3.Connection) -> Samples:
    # Views are not read, since they could run any query.
    tables = [
        row[0] for row in database.execute("SELECT name FROM sqlite_master WHERE type='table'")
    ]
    if "trajectory_data" not in tables:
        raise UnknownFormatError(
            f"{request.path} has the tables {listed(tables)}, but not JuPedSim's trajectory_data"
        )
    names = [row[1].lower() for row in database.execute("PRAGMA table_info(trajectory_data)")]
    if not set(names) >= set(_COLUMNS):
        raise UnknownFormatError(
            f"{request.path} has the columns {listed(names)}, not JuPedSim's {listed(_COLUMNS)}"
        )
    stated = None
    if "metadata" in tables:
        for (value,) in database.execute("SELECT value FROM metadata WHERE key = 'fps'"):
            with suppress(TypeError, ValueError):
                stated = check_number("fps", float(value), 1e-6, 1e9)
    fps = request.frame_rate(stated)
    check_row_count(
        request.path, *database.execute("SELECT COUNT(*) FROM trajectory_data").fetchone()
    )

    tracks: dict[str, int] = {}
    owners, values = array("q"), array("d")
    query = "SELECT frame, CAST(id AS TEXT), pos_x, pos_y FROM trajectory_data"
    for frame, person, x, y in database.execute(query):
        try:
            values.extend((float(frame) / fps, float(x), float(y)))
            owners.append(tracks.setdefault(person.removesuffix(".0"), len(tracks)))
        except (TypeError, ValueError, AttributeError):
            cause = "the frame, id or position is missing or not a number; correct it"
            raise line_error(str(request.path), len(owners) + 1, cause) from None
    rows = np.arange(1, len(owners) + 1)
    return Samples("jupedsim", list(tracks), np.asarray(owners), np.reshape(values, (-1, 3)), rows)
