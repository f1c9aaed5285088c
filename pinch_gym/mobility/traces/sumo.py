"""SUMO floating car data: `<timestep>` elements that hold persons and vehicles."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from xml.parsers import expat

import numpy as np

from pinch_gym.mobility.traces.samples import Request, Samples
from pinch_gym.support.checks import InputError
from pinch_gym.support.files.text import as_western, line_error

# The run's options are in a comment, which is the only sign that x and y are degrees.
_GEO_OPTION = re.compile(r"""<fcd-output\.geo\s+value=["'](?:true|1|yes|on)["']""", re.IGNORECASE)


def looks_like_xml(head: list[str]) -> bool:
    return next((line.lstrip()[0] for line in head if line.strip()), "") == "<"


def read_sumo(request: Request, lines: Iterator[str]) -> Samples:
    reader = _Reader(request.path)
    try:
        while batch := "".join(islice(lines, 5000)):
            reader.parser.Parse(as_western(batch), False)
        reader.parser.Parse("", True)
    except expat.ExpatError as error:
        message = f"the XML is broken ({expat.ErrorString(error.code)}); was the file cut short?"
        raise line_error(request.path, error.lineno, message) from None
    # A person and a vehicle may share an id.
    uses = Counter(name for _, name in reader.tracks)
    return Samples(
        "sumo",
        ids=[name if uses[name] == 1 else f"{kind} {name}" for kind, name in reader.tracks],
        owners=np.asarray(reader.owners),
        values=np.reshape(reader.values, (-1, 3)),
        lines=np.asarray(reader.lines),
        unit="deg" if reader.geo else None,
    )


class _Reader:
    """Collects samples as the parser meets them, so that no tree is built."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.tracks: dict[tuple[str, str], int] = {}
        self.owners, self.lines, self.values = array("q"), array("q"), array("d")
        self.geo = False
        self.time_s: float | None = None
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._root
        self.parser.CommentHandler = self._comment
        self.parser.EntityDeclHandler = self._entity

    def _error(self, message: str) -> InputError:
        return line_error(self.path, self.parser.CurrentLineNumber, message)

    def _entity(self, *_: object) -> None:
        raise self._error("XML entity declarations are refused as unsafe; remove the DOCTYPE")

    def _comment(self, text: str) -> None:
        self.geo |= _GEO_OPTION.search(text) is not None

    def _root(self, tag: str, _: dict[str, str]) -> None:
        if tag != "fcd-export":
            raise self._error(f"the root is <{tag:.40}>, not <fcd-export>; use SUMO's --fcd-output")
        self.parser.StartElementHandler = self._element

    def _element(self, tag: str, attributes: dict[str, str]) -> None:
        try:
            if tag in ("person", "vehicle"):
                if self.time_s is None:
                    raise KeyError("<timestep> around it")
                self.values.extend((self.time_s, float(attributes["x"]), float(attributes["y"])))
                key = (tag, attributes["id"])
                self.owners.append(self.tracks.setdefault(key, len(self.tracks)))
                self.lines.append(self.parser.CurrentLineNumber)
            elif tag == "timestep":
                self.time_s = _seconds(attributes["time"])
            elif tag == "fcd-output.geo":
                self.geo = attributes["value"] == "true"
        except KeyError as error:
            raise self._error(f"<{tag}> has no {error.args[0]}; export the file with it") from None
        except ValueError as error:
            raise self._error(f"<{tag}> has a bad number ({error!s:.80}); correct it") from None


def _seconds(text: str) -> float:
    """Seconds, or [days:]hours:minutes:seconds as --human-readable-time writes them."""
    parts = reversed(text.split(":", 3))
    return sum(float(part) * size for part, size in zip(parts, (1, 60, 3600, 86400), strict=False))
