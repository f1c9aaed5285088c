"""A Trace as one piece of text, so that settings which hold it are still plain JSON values.

Version 1 is "NAME; trace v1; BASE64". The payload is a line of JSON with the format, the rows, the
ids and each track's count of samples, and then the samples as little-endian doubles (t, x, y).
"""

import base64
import hashlib
import json
from contextlib import suppress
from functools import lru_cache

import numpy as np

from pinch_gym.formats.traces.trace import Trace, samples_of
from pinch_gym.support.checks import InputError

_VERSION = "; trace v1; "
_CACHED_TRACES = 4  # settings are copied for every env, and a large trace is slow to convert


class Packed(str):
    """A packed trace, whose `repr` does not flood the screen."""

    @property
    def name(self) -> str:
        """The text's NAME, as in "12 tracks, 3400 samples, sha256 1a2b3c4d5e6f"."""
        return self[:100].partition(";")[0]

    def __repr__(self) -> str:
        return f"<trace of {self.name}>"


@lru_cache(maxsize=_CACHED_TRACES)
def pack(trace: Trace) -> Packed:
    """Convert a trace to text, from which `unpack` restores it exactly."""
    samples = samples_of(trace)
    counts = np.bincount(samples.track_index, minlength=trace.tracks).tolist()
    head = json.dumps([trace.format, trace.rows, trace.ids, counts])
    payload = head.encode() + b"\n" + samples.values.astype("<f8").tobytes()
    return Packed(_name(trace, payload) + _VERSION + base64.b64encode(payload).decode())


@lru_cache(maxsize=_CACHED_TRACES)
def unpack(text: str) -> Trace:
    """Restore a trace from the text of `pack`, and refuse text that was damaged."""
    name, version, encoded = text.partition(_VERSION)
    if not version:
        raise InputError(
            f"trace must be a Trace, or one as this release stores it, not {text[:70]!r}; "
            'give a file as "path"'
        )
    with suppress(ValueError, TypeError, OverflowError):
        payload = base64.b64decode(encoded)
        head, _, body = payload.partition(b"\n")
        format, rows, ids, counts = json.loads(head)
        values = np.frombuffer(body, "<f8").reshape(-1, 3)
        if len(values) and sum(counts) == len(values) and np.isfinite(values).all():
            track_index = np.repeat(np.arange(len(ids)), counts)
            trace = Trace(format, rows, tuple(ids), values, track_index)
            if name == _name(trace, payload):
                return trace
    raise InputError(f"the stored trace ({name[:70]}) is damaged; pass the Trace again")


def _name(trace: Trace, payload: bytes) -> str:
    """Return the NAME of a packed trace, whose digest also serves as a checksum."""
    digest = hashlib.sha256(payload).hexdigest()[:12]
    return f"{trace.tracks} tracks, {len(samples_of(trace).values)} samples, sha256 {digest}"
