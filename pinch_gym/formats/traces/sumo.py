"""SUMO floating car data: `<timestep>` elements that hold persons and vehicles."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator

import numpy as np

from pinch_gym.formats.traces.markup import XmlReader
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import InputError

# The run's options are in a comment, which is the only sign that x and y are degrees.
_GEO_OPTION = re.compile(r"""<fcd-output\.geo\s+value=["'](?:true|1|yes|on)["']""", re.IGNORECASE)


def read_sumo(request: Request, lines: Iterator[str]) -> Samples:
    reader = _Reader(request)
    reader.read(lines)
    values, owners = np.reshape(reader.values, (-1, 3)), np.asarray(reader.owners)
    on_foot = np.array([kind == "person" for kind, _ in reader.tracks], dtype=np.bool_)[owners]
    if request.only and not len(values):
        raise InputError(f"{request.path} holds no {request.only}; leave out only= (--only)")
    if on_foot.any() and not on_foot.all():
        riding = _shares_a_place(values, on_foot)
        riding[np.asarray(reader.rides)] = True
        if riders := len(np.unique(owners[riding])):
            request.warn(
                f"{riders:,} person(s) ride in vehicles, and both become users; for persons only, "
                'pass only= (--only) "persons"',
                reader.lines[riding.argmax()],
            )
    # A person and a vehicle may share an id.
    uses = Counter(name for _, name in reader.tracks)
    return Samples(
        "sumo",
        ids=[name if uses[name] == 1 else f"{kind} {name}" for kind, name in reader.tracks],
        owners=owners,
        values=values,
        lines=np.asarray(reader.lines),
        unit="deg" if reader.geo else None,
    )


def _shares_a_place(values: Floats, on_foot: Bools) -> Bools:
    """The samples of persons just where a vehicle is, which is all that marks some riders."""
    order = np.lexsort((on_foot, *values.T))
    same = ~np.diff(values[order], axis=0).any(axis=1)
    shares = np.zeros_like(on_foot)
    shares[order[1:]] = same & on_foot[order[1:]] & ~on_foot[order[:-1]]
    return shares


class _Reader(XmlReader):
    root = "fcd-export"

    def __init__(self, request: Request) -> None:
        super().__init__(request.path)
        self.kinds = (request.only.removesuffix("s"),) if request.only else ("person", "vehicle")
        self.tracks: dict[tuple[str, str], int] = {}
        self.rides = array("q")
        self.geo = False
        self.time_s: float | None = None
        self.parser.CommentHandler = self._comment

    def _comment(self, text: str) -> None:
        self.geo |= _GEO_OPTION.search(text) is not None

    def element(self, tag: str, attributes: dict[str, str]) -> None:
        try:
            if tag in self.kinds:
                if self.time_s is None:
                    raise KeyError("<timestep> around it")
                self.values.extend((self.time_s, float(attributes["x"]), float(attributes["y"])))
                key = (tag, attributes["id"])
                if attributes.get("vehicle"):
                    self.rides.append(len(self.owners))
                self.owners.append(self.tracks.setdefault(key, len(self.tracks)))
                self.lines.append(self.parser.CurrentLineNumber)
            elif tag == "timestep":
                self.time_s = _seconds(attributes["time"])
            elif tag == "fcd-output.geo":
                self.geo = attributes["value"] == "true"
        except KeyError as error:
            raise self.error(f"<{tag}> has no {error.args[0]}; export the file with it") from None
        except ValueError as error:
            raise self.error(f"<{tag}> has a bad number ({error!s:.80}); correct it") from None


def _seconds(text: str) -> float:
    """Seconds, or [days:]hours:minutes:seconds as --human-readable-time writes them."""
    parts = reversed(text.split(":", 3))
    return sum(float(part) * size for part, size in zip(parts, (1, 60, 3600, 86400), strict=False))
