"""GPX, as phones and watches record it: each `<trk>` is a track of timed `<trkpt>` points."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pinch_gym.formats.text import Source, clean_text, line_error
from pinch_gym.formats.traces.datetimes import parse_times
from pinch_gym.formats.traces.readers.xml_stream import XmlReader, is_xml, root_tag
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.trace_format import Evidence, TraceFormat
from pinch_gym.support.checks import InputError


def recognise(request: Request, head: list[str]) -> bool:
    return is_xml(head) and root_tag(head) == _Reader.root


def read(request: Request, lines: Iterator[str]) -> Samples:
    """Read the points that have a time, as longitudes and latitudes."""
    reader = _Reader(request.path)
    reader.read(lines)
    times = np.array(reader.times, dtype=np.dtypes.StringDType())
    has_time = times != ""
    if not has_time.any():
        raise InputError(
            f"{request.path} has no <trkpt> with a <time>, so it is a route and not a recording; "
            "export the track with its times"
        )
    if not has_time.all():
        message = f"points without a time are left out, {(~has_time).sum():,} in all"
        request.warn(message, reader.lines[has_time.argmin()])
    line_numbers = np.asarray(reader.lines)[has_time]

    def row_error(row: int, message: str) -> InputError:
        return line_error(request.path, line_numbers[row], message)

    time_s = parse_times(times[has_time], row_error)
    positions_deg = np.reshape(reader.values, (-1, 2))[has_time]
    tracks, track_index = np.unique(np.asarray(reader.track_index)[has_time], return_inverse=True)
    names = [reader.track_names[track] or str(track) for track in tracks]
    uses = Counter(names)
    return Samples(
        FORMAT.name,
        ids=[name if uses[name] == 1 else f"{name} ({index})" for index, name in enumerate(names)],
        track_index=track_index,
        values=np.column_stack([time_s, positions_deg]),
        lines=line_numbers,
        unit="deg",
    )


class _Reader(XmlReader):
    """Collects each point's (longitude, latitude) and time, and each track's name."""

    root = "gpx"

    def __init__(self, path: Source) -> None:
        super().__init__(path)
        self.track_names: list[str] = []
        self.times: list[str] = []  # "" for a point that has none
        self._open_tags = [self.root]
        self._text: list[str] = []  # of the <time> or <name> that is open, in pieces
        self.parser.EndElementHandler = self._end_element

    def start_element(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        parent = self._open_tags[-1]
        self._open_tags.append(tag)
        if tag == "trk":
            self.track_names.append("")
        elif not self.track_names:
            return
        elif tag == "trkpt":
            self._add_point(attributes)
        elif (parent, tag) in (("trkpt", "time"), ("trk", "name")):
            self.parser.CharacterDataHandler = self._text.append

    def _add_point(self, attributes: dict[str, str]) -> None:
        try:
            self.values.extend((float(attributes["lon"]), float(attributes["lat"])))
        except (KeyError, ValueError):
            raise self.error("<trkpt> needs numbers as its lat and lon; correct it") from None
        self.track_index.append(len(self.track_names) - 1)
        self.lines.append(self.parser.CurrentLineNumber)
        self.times.append("")

    def _end_element(self, _: str) -> None:
        tag = self._open_tags.pop()
        if not self.parser.CharacterDataHandler:
            return
        text = clean_text("".join(self._text))
        if tag == "time":
            self.times[-1] = text
        else:
            self.track_names[-1] = text
        self.parser.CharacterDataHandler = None
        self._text.clear()


FORMAT = TraceFormat(
    name="gpx", read=read, recognise=recognise, evidence=Evidence.SYNTAX, is_gps_log=True
)
