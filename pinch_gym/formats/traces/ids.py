"""Whose sample each row of a table is, where several columns or spellings could say."""

import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from pinch_gym.formats.headings import WEAK, Heading, plain
from pinch_gym.formats.numbers import Cells, looks_numeric
from pinch_gym.formats.table import Columns
from pinch_gym.formats.traces.samples import MAX_REPEATED_SHARE, Request
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError

_POINTED_NUMBER = re.compile(r"-?\d{1,20}[.,]\d{1,20}(?:[eE][-+]?\d{1,2})?")
_ROUGHER_BY = 3


class Tracks(NamedTuple):
    ids: list[str]  # In order of first appearance.
    owners: Ints  # Each row's index into them.


def spelled_id(cell: str) -> str:
    """The id 7 for 7.0 and 7.0e+00, while 7.10 stays distinct from 7.1."""
    name = plain(cell)
    if _POINTED_NUMBER.fullmatch(name):
        number = Decimal(name.replace(",", "."))
        if number == int(number):
            return str(int(number))
    return name


def tracks_of(cells: Cells) -> Tracks:
    spellings: dict[str, int] = {}
    indices = (spellings.setdefault(cell, len(spellings)) for cell in cells)
    spelling_of_row = np.fromiter(indices, np.int64)
    names = list(map(spelled_id, spellings))
    ids = {name: index for index, name in enumerate(dict.fromkeys(names))}
    return Tracks(list(ids), np.array([ids[name] for name in names], np.int64)[spelling_of_row])


def choose_tracks(
    request: Request, columns: Columns, candidates: dict[str, Heading], values: Floats
) -> Tracks:
    """The tracks by the id column that the rows of (t, x, y) support."""
    readings = {heading: tracks_of(columns.cells[name]) for name, heading in candidates.items()}
    first, *others = readings
    readings = {first: readings[first]} | {
        other: readings[other]
        for other in others
        if "" not in readings[other].ids and not _same(readings[first], readings[other])
    }
    best = first if len(readings) == 1 else _best_supported(request, readings, values)
    check_ids(request, columns, readings[best])
    return readings[best]


def in_place_of_row_numbers(
    request: Request, columns: Columns, guesses: dict[str, Heading], values: Floats
) -> Tracks:
    """One track, or those of a column of unknown meaning, if the rows support either."""
    readings = {"all rows are read as one track": Tracks(["0"], np.zeros(len(values), np.int64))}
    for name, heading in guesses.items():
        if "" not in (tracks := tracks_of(columns.cells[name])).ids:
            readings[f"{heading.text!r} is taken as the id"] = tracks
    rough = {what: roughness(each.owners, values) for what, each in readings.items()}
    if np.isinf(least := min(rough.values())):
        return tracks_of(columns.cells["id"])
    best = next(what for what in readings if rough[what] <= _ROUGHER_BY * least)
    request.warn(f"the id column only numbers the rows, so {best}, unless you {request.naming}")
    return readings[best]


def warn_if_swapped(request: Request, tracks: Tracks, values: Floats) -> None:
    """With ids and times mixed up, each instant is a track that leaps from person to person."""
    times, as_owners = np.unique(values[:, 0], return_inverse=True)
    if not 1 < len(times) < len(tracks.ids) or not all(map(looks_numeric, tracks.ids)):
        return
    own_m = _usual_step(tracks.owners, values[:, 0], values[:, 1:])
    if 2 * _usual_step(as_owners, tracks.owners, values[:, 1:]) < own_m < np.inf:
        request.warn(
            f"these {len(tracks.ids):,} tracks leap about, but with the id and the time swapped "
            f"there would be {len(times):,} smoother ones; check columns= (--columns) and "
            "format= (--format)"
        )


def _usual_step(owners: Ints, times: Floats | Ints, positions: Floats) -> float:
    order = np.lexsort((times, owners))
    steps = np.diff(positions[order], axis=0)[np.diff(owners[order]) == 0]
    return float(np.median(np.hypot(*steps.T))) if len(steps) else np.inf


def check_ids(request: Request, columns: Columns, tracks: Tracks) -> None:
    ids, owners = tracks
    if "" in ids:
        raise columns.error(int((owners == ids.index("")).argmax()), "the id is empty; fill it in")
    similar: dict[str, str] = {}
    for index, name in enumerate(ids):
        if (other := similar.setdefault(name.casefold().rstrip("."), name)) != name:
            message = f"the ids {other!r} and {name!r} are nearly the same, but are kept apart"
            request.warn(message, columns.lines[(owners == index).argmax()])
            break


def roughness(owners: Ints, values: Floats) -> float:
    """The speed of the tracks' faster steps; infinity for row numbers, or people in two places."""
    order = np.lexsort((values[:, 0], owners))
    steps = np.diff(values[order], axis=0)[np.diff(owners[order]) == 0]
    distances, timed = np.hypot(steps[:, 1], steps[:, 2]), steps[:, 0] > 0
    clashes = np.count_nonzero(distances[~timed])
    if timed.sum() < 0.2 * len(owners) or clashes > MAX_REPEATED_SHARE * len(owners):
        return np.inf
    with np.errstate(all="ignore"):
        return float(np.quantile(distances[timed] / steps[timed, 0], 0.9))


def _same(one: Tracks, other: Tracks) -> bool:
    return bool((one.owners == other.owners).all())


def _best_supported(request: Request, readings: dict[Heading, Tracks], values: Floats) -> Heading:
    rough = {heading: roughness(each.owners, values) for heading, each in readings.items()}
    least = min(rough.values())
    if not np.isfinite(least):
        # A later check names the fault, which row numbers would hide.
        repeating = (each for each in readings if len(readings[each].ids) < len(values))
        return next(repeating, next(iter(readings)))
    best, *others = (heading for heading in readings if rough[heading] <= _ROUGHER_BY * least)
    for other in others:
        count, other_count = len(readings[best].ids), len(readings[other].ids)
        if other_count > 1 and other.rank < WEAK and not _same(readings[best], readings[other]):
            both = f"{best.text!r} gives {count:,} track(s) and {other.text!r} {other_count:,}"
            if other.rank == best.rank:
                raise InputError(
                    f"{request.path} has more than one id column: {both}; {request.naming}"
                )
            request.warn(f"{both}; the first is taken as the id, unless you {request.naming}")
    return best
