"""What the XML formats share: reading as a stream, with no tree built and no entity expanded."""

import abc
import re
from array import array
from collections.abc import Iterator
from itertools import islice
from xml.parsers import expat

from pinch_gym.formats.text import Source, UnknownFormatError, line_error, repair_encoding
from pinch_gym.support.checks import InputError

_NO_MEMORY = expat.errors.codes[expat.errors.XML_ERROR_NO_MEMORY]
_COMMENT_OR_TAG = re.compile(r"<!--.*?(?:-->|\Z)|<(?:\w+:)?(?P<tag>[\w-]+)", re.DOTALL)
_INDENTED_DECLARATION = re.compile(r"\A(?P<space>\s+)<\?xml\s.*?\?>")
_MAX_LINES_TO_DECLARATION = 200
_LINES_PER_BATCH = 5000


def is_xml(head: list[str]) -> bool:
    """Return whether the first character that is not a space is "<"."""
    first_line = next((line for line in head if line.strip()), "")
    return first_line.lstrip().startswith("<")


def root_tag(head: list[str]) -> str:
    """Return the name of the first element, without its namespace, or ""."""
    start = "".join(line[:20_000] for line in head)
    return next((match["tag"] for match in _COMMENT_OR_TAG.finditer(start) if match["tag"]), "")


class XmlReader(abc.ABC):
    """Hands each element under the root to `start_element`, which collects the samples.

    Attributes:
        root: The name that the root element must have.
        values: The numbers of each sample, one sample after the other.
        track_index: Each sample's track.
        lines: Each sample's line.
    """

    root: str

    def __init__(self, path: Source) -> None:
        self.path = path
        self.values = array("d")
        self.track_index = array("q")
        self.lines = array("q")
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start_root
        self.parser.EntityDeclHandler = self._refuse_entity

    @abc.abstractmethod
    def start_element(self, tag: str, attributes: dict[str, str]) -> None:
        """Take note of an opening tag."""

    def read(self, lines: Iterator[str]) -> None:
        """Parse the whole file."""
        # XML allows no blank line before the declaration, which says nothing that is needed.
        start = "".join(islice(lines, _MAX_LINES_TO_DECLARATION))
        start = _INDENTED_DECLARATION.sub(r"\g<space>", start, count=1)
        try:
            self.parser.Parse(repair_encoding(start))
            while batch := "".join(islice(lines, _LINES_PER_BATCH)):
                self.parser.Parse(repair_encoding(batch))
            self.parser.Parse("", True)  # the end of the document
        except expat.ExpatError as error:
            if error.code == _NO_MEMORY:
                raise MemoryError from None
            cause = f"the XML is broken ({expat.ErrorString(error.code)}); was the file cut short?"
            raise line_error(self.path, error.lineno, cause) from None

    def error(self, message: str) -> InputError:
        """Make an error that names the line being parsed."""
        return line_error(self.path, self.parser.CurrentLineNumber, message)

    def _refuse_entity(self, *_: object) -> None:
        raise self.error("XML entity declarations are refused as unsafe; remove the DOCTYPE")

    def _start_root(self, tag: str, _: dict[str, str]) -> None:
        if tag.rpartition(":")[2] != self.root:
            raise UnknownFormatError(
                f"{self.path} has the root <{tag:.40}>, not <{self.root}>; of XML, only GPX and "
                "SUMO's --fcd-output are read"
            )
        self.parser.StartElementHandler = self.start_element
