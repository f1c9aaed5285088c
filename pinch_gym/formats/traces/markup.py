"""Reading XML as a stream, so that no tree is built and no entity is expanded."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice
from xml.parsers import expat

from pinch_gym.formats.text import Source, UnknownFormatError, as_western, line_error
from pinch_gym.support.checks import InputError

_NO_MEMORY = expat.errors.codes[expat.errors.XML_ERROR_NO_MEMORY]


def looks_like_xml(head: list[str]) -> bool:
    return next((line.lstrip()[0] for line in head if line.strip()), "") == "<"


def root_of(head: list[str]) -> str:
    start = "".join(line[:20_000] for line in head)
    tags = re.finditer(r"<!--.*?(?:-->|\Z)|<(?:\w+:)?([\w-]+)", start, re.DOTALL)
    return next((match[1] for match in tags if match[1]), "")


class XmlReader:
    """Hands each element under the root to `element`, which collects the samples."""

    root: str

    def __init__(self, path: Source) -> None:
        self.path = path
        self.owners, self.lines, self.values = array("q"), array("q"), array("d")
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._root
        self.parser.EntityDeclHandler = self._entity

    def element(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def read(self, lines: Iterator[str]) -> None:
        # Blank lines may precede anything but a declaration, which says nothing that is needed.
        start = "".join(islice(lines, 200))
        start = re.sub(r"\A(\s+)<\?xml\s.*?\?>", r"\1", start, count=1)
        try:
            self.parser.Parse(as_western(start), False)
            while batch := "".join(islice(lines, 5000)):
                self.parser.Parse(as_western(batch), False)
            self.parser.Parse("", True)
        except expat.ExpatError as error:
            if error.code == _NO_MEMORY:
                raise MemoryError from None
            cause = f"the XML is broken ({expat.ErrorString(error.code)}); was the file cut short?"
            raise line_error(self.path, error.lineno, cause) from None

    def error(self, message: str) -> InputError:
        return line_error(self.path, self.parser.CurrentLineNumber, message)

    def _entity(self, *_: object) -> None:
        raise self.error("XML entity declarations are refused as unsafe; remove the DOCTYPE")

    def _root(self, tag: str, _: dict[str, str]) -> None:
        if tag.rpartition(":")[2] != self.root:
            raise UnknownFormatError(
                f"{self.path} has the root <{tag:.40}>, not <{self.root}>; of XML, only GPX and "
                "SUMO's --fcd-output are read"
            )
        self.parser.StartElementHandler = self.element
