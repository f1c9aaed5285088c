"""GPX, as phones and watches record it: each `<trk>` is a track of timed `<trkpt>` points."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pinch_gym.formats.headings import plain
from pinch_gym.formats.text import Source, line_error
from pinch_gym.formats.traces.clock import parse_times
from pinch_gym.formats.traces.markup import XmlReader
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.support.checks import InputError


def read_gpx(request: Request, lines: Iterator[str]) -> Samples:
    reader = _Reader(request.path)
    reader.read(lines)
    times = np.array(reader.times, dtype=np.dtypes.StringDType())
    timed = times != ""
    if not timed.any():
        raise InputError(
            f"{request.path} has no <trkpt> with a <time>, so it is a route and not a recording; "
            "export the track with its times"
        )
    if not timed.all():
        message = f"points without a time are left out, {(~timed).sum():,} in all"
        request.warn(message, reader.lines[timed.argmin()])
    numbers = np.asarray(reader.lines)[timed]
    time_s = parse_times(times[timed], lambda row, why: line_error(request.path, numbers[row], why))
    tracks, owners = np.unique(np.asarray(reader.owners)[timed], return_inverse=True)
    names = [reader.names[track] or str(track) for track in tracks]
    uses = Counter(names)
    ids = [name if uses[name] == 1 else f"{name} ({n})" for n, name in enumerate(names)]
    values = np.column_stack([time_s, np.reshape(reader.values, (-1, 2))[timed]])
    return Samples("gpx", ids, owners, values, numbers, "deg")


class _Reader(XmlReader):
    root = "gpx"

    def __init__(self, path: Source) -> None:
        super().__init__(path)
        self.names: list[str] = []
        self.times: list[str] = []
        self._open = [self.root]
        self._text: list[str] = []
        self.parser.EndElementHandler = self._end

    def element(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag := tag.rpartition(":")[2])
        if tag == "trk":
            self.names.append("")
        elif tag == "trkpt" and self.names:
            try:
                self.values.extend((float(attributes["lon"]), float(attributes["lat"])))
            except (KeyError, ValueError):
                raise self.error("<trkpt> needs numbers as its lat and lon; correct it") from None
            self.owners.append(len(self.names) - 1)
            self.lines.append(self.parser.CurrentLineNumber)
            self.times.append("")
        elif self.names and self._open[-2:] in (["trkpt", "time"], ["trk", "name"]):
            self.parser.CharacterDataHandler = self._text.append

    def _end(self, _: str) -> None:
        tag = self._open.pop()
        if self.parser.CharacterDataHandler:
            (self.times if tag == "time" else self.names)[-1] = plain("".join(self._text))
            self.parser.CharacterDataHandler = None
            self._text.clear()
