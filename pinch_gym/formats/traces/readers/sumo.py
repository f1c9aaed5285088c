"""SUMO floating car data: `<timestep>` elements that hold persons and vehicles."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator

import numpy as np

from pinch_gym.formats.traces.readers import gpx
from pinch_gym.formats.traces.readers.xml_stream import XmlReader, is_xml
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.trace_format import Evidence, TraceFormat
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import InputError

# The run's options are in a comment, which is the only sign that x and y are degrees.
_GEO_OPTION = re.compile(r"""<fcd-output\.geo\s+value=["'](?:true|1|yes|on)["']""", re.IGNORECASE)
_SECONDS_PER_PART = (1, 60, 3600, 86400)  # of days:hours:minutes:seconds, from the right


def recognise(request: Request, head: list[str]) -> bool:
    """Take any XML but GPX, so that an unknown root gets a message about XML."""
    return is_xml(head) and not gpx.recognise(request, head)


def read(request: Request, lines: Iterator[str]) -> Samples:
    """Read a track for each person and each vehicle, or for the kind that `only=` names."""
    reader = _Reader(request)
    reader.read(lines)
    if request.only and not reader.values:
        raise InputError(f"{request.path} holds no {request.only}; leave out only= (--only)")
    uses = Counter(name for _, name in reader.tracks)  # a person and a vehicle may share an id
    samples = Samples(
        FORMAT.name,
        ids=[name if uses[name] == 1 else f"{kind} {name}" for kind, name in reader.tracks],
        track_index=np.asarray(reader.track_index),
        values=np.reshape(reader.values, (-1, 3)),
        lines=np.asarray(reader.lines),
        unit="deg" if reader.is_in_degrees else None,
    )
    _warn_of_passengers(request, samples, reader)
    return samples


class _Reader(XmlReader):
    """Collects the (t, x, y) of each `<person>` and `<vehicle>`."""

    root = "fcd-export"

    def __init__(self, request: Request) -> None:
        super().__init__(request.path)
        self.tracks: dict[tuple[str, str], int] = {}  # each track's index, by its tag and its id
        self.passenger_samples = array("q")  # the indices of those that name their vehicle
        self.is_in_degrees = False
        self._tags = (request.only.removesuffix("s"),) if request.only else ("person", "vehicle")
        self._time_s: float | None = None
        self.parser.CommentHandler = self._read_comment

    def start_element(self, tag: str, attributes: dict[str, str]) -> None:
        try:
            if tag in self._tags:
                if self._time_s is None:
                    raise KeyError("<timestep> around it")  # reported like a missing attribute
                self.values.extend((self._time_s, float(attributes["x"]), float(attributes["y"])))
                track = self.tracks.setdefault((tag, attributes["id"]), len(self.tracks))
                if attributes.get("vehicle"):
                    self.passenger_samples.append(len(self.track_index))
                self.track_index.append(track)
                self.lines.append(self.parser.CurrentLineNumber)
            elif tag == "timestep":
                self._time_s = _seconds(attributes["time"])
            elif tag == "fcd-output.geo":
                self.is_in_degrees = attributes["value"] == "true"
        except KeyError as error:
            raise self.error(f"<{tag}> has no {error.args[0]}; export the file with it") from None
        except ValueError as error:
            raise self.error(f"<{tag}> has a bad number ({error!s:.80}); correct it") from None

    def _read_comment(self, text: str) -> None:
        if _GEO_OPTION.search(text):
            self.is_in_degrees = True


def _seconds(text: str) -> float:
    """Convert seconds, or [days:]hours:minutes:seconds as --human-readable-time writes them."""
    parts = reversed(text.split(":", 3))
    return sum(float(part) * size_s for part, size_s in zip(parts, _SECONDS_PER_PART, strict=False))


def _warn_of_passengers(request: Request, samples: Samples, reader: _Reader) -> None:
    """Warn if a person rides in a vehicle, since the two would be users in one place."""
    is_person_track = np.array([kind == "person" for kind, _ in reader.tracks], dtype=np.bool_)
    is_person = is_person_track[samples.track_index]
    if is_person.all() or not is_person.any():
        return
    is_riding = _is_where_a_vehicle_is(samples.values, is_person)
    is_riding[np.asarray(reader.passenger_samples)] = True
    passengers = len(np.unique(samples.track_index[is_riding]))
    if passengers:
        request.warn(
            f"{passengers:,} person(s) ride in vehicles, and both become users; for persons only, "
            'pass only= (--only) "persons"',
            samples.lines[is_riding.argmax()],
        )


def _is_where_a_vehicle_is(values: Floats, is_person: Bools) -> Bools:
    """Mark the persons' samples that equal a vehicle's, which is all that shows some passengers."""
    time_s, x, y = values.T
    order = np.lexsort((is_person, time_s, x, y))  # equal samples meet, with the vehicle first
    earlier, later = order[:-1], order[1:]
    are_equal = ~np.diff(values[order], axis=0).any(axis=1)
    is_riding = np.zeros_like(is_person)
    is_riding[later] = are_equal & is_person[later] & ~is_person[earlier]
    return is_riding


FORMAT = TraceFormat(
    name="sumo",
    aliases=("sumo_fcd", "fcd"),
    read=read,
    recognise=recognise,
    evidence=Evidence.SYNTAX,
    options=("only",),
    may_teleport=True,
    may_hold_vehicles=True,
)
