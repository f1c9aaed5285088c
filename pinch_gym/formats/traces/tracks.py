"""Grouping samples into tracks by their ids, and taking steps along the tracks."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from pinch_gym.formats.text import clean_text, line_error
from pinch_gym.formats.traces.samples import Request
from pinch_gym.support.arrays import Bools, Floats, Ints

# A clash is a track that is in two places at one time. Up to this share of the samples may be a
# logger's fault; more mean that the ids or the times were misread.
MAX_CLASH_SHARE = 0.01

_DECIMAL_NUMBER = re.compile(r"-?\d{1,20}[.,]\d{1,20}(?:[eE][-+]?\d{1,2})?")


class Tracks(NamedTuple):
    """An assignment of samples to tracks."""

    ids: list[str]  # in order of first appearance
    track_index: Ints  # each sample's index into them


def single_track(num_samples: int) -> Tracks:
    return Tracks(["0"], np.zeros(num_samples, dtype=np.int64))


def group_by_id(cells: Iterable[str]) -> Tracks:
    """Group samples by their ids as written. 7, 7.0 and 7.0e+00 are one id."""
    spellings: dict[str, int] = {}
    indices = (spellings.setdefault(cell, len(spellings)) for cell in cells)
    spelling_index = np.fromiter(indices, np.int64)
    return merge_spellings(spellings, spelling_index)


def merge_spellings(spellings: Iterable[str], spelling_index: Ints) -> Tracks:
    """Group samples into tracks, given each sample's index into the spellings of the ids."""
    names = [_normalise_id(spelling) for spelling in spellings]
    index_of_id = {name: index for index, name in enumerate(dict.fromkeys(names))}
    track_of_spelling = np.array([index_of_id[name] for name in names], np.int64)
    return Tracks(list(index_of_id), track_of_spelling[spelling_index])


def check_ids(request: Request, tracks: Tracks, lines: Ints) -> None:
    """Refuse an empty id, and warn of two that differ only in case or by a final point."""

    def first_line(track: int) -> int:
        return int(lines[(tracks.track_index == track).argmax()])

    if "" in tracks.ids:
        line = first_line(tracks.ids.index(""))
        raise line_error(request.path, line, "the id is empty; fill it in")
    first_spellings: dict[str, str] = {}
    for track, name in enumerate(tracks.ids):
        earlier = first_spellings.setdefault(name.casefold().rstrip("."), name)
        if earlier != name:
            message = f"the ids {earlier!r} and {name!r} are nearly the same, but are kept apart"
            request.warn(message, first_line(track))
            return


def track_order(track_index: Ints | Floats, times: Ints | Floats) -> Ints:
    """Return the order that sorts samples by track and then by time."""
    return np.lexsort((times, track_index))


def same_track(track_index: Ints) -> Bools:
    """Return whether each sample is on the track of the next one, shape (samples - 1,)."""
    return np.asarray(np.diff(track_index) == 0)


def steps_along_tracks(track_index: Ints, times: Ints | Floats, values: Floats) -> Floats:
    """Return how `values` change from each sample to its track's next. Samples may be unsorted."""
    order = track_order(track_index, times)
    return np.diff(values[order], axis=0)[same_track(track_index[order])]


def lengths(vectors: Floats) -> Floats:
    """Return the length of each row of (x, y)."""
    return np.asarray(np.hypot(vectors[:, 0], vectors[:, 1]))


def _normalise_id(cell: str) -> str:
    """Return the id "7" for "7.0" and "7.0e+00", while "7.10" stays distinct from "7.1"."""
    name = clean_text(cell)
    if _DECIMAL_NUMBER.fullmatch(name):
        number = Decimal(name.replace(",", "."))
        if number == int(number):
            return str(int(number))
    return name
