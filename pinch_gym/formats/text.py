"""The one place where users' files are opened, decompressed and decoded."""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import TypeVar

from pinch_gym.support.checks import InputError

PathLike = str | os.PathLike[str]
# Where data came from, for messages: a text file, whose places are lines, or a description such as
# "the data frame", whose places are rows.
Source = Path | str

MEGABYTE = 1_000_000
SQLITE_SIGNATURE = b"SQLite format 3\0"

_GZIP_SIGNATURE = b"\x1f\x8b"
_BLOCK_BYTES = 1 << 16
_MAX_LINE_CHARACTERS = 200 * MEGABYTE
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# The first bytes of files that are not text, and what to tell the user about each.
_BINARY_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    _GZIP_SIGNATURE: "gzipped twice; unpack it once",
    SQLITE_SIGNATURE: "an SQLite database; unpack it if it is gzipped, or export its table as CSV",
    b"PAR1\x15": "a Parquet file; export it as CSV",
    b"\x89HDF": "an HDF5 file; export it as CSV",
    b"\x93NUMPY": "a NumPy array; export it as CSV",
    b"MATLAB 5": "a MATLAB file; export it as CSV",
}
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")
# A file is binary if more than one byte in this many is a control byte. Text may be padded with
# zeros, so it takes several of those to count as one.
_BYTES_PER_CONTROL_BYTE = 50
_ZEROS_PER_CONTROL_BYTE = 10
# Python's "surrogateescape" decodes a byte b that is not UTF-8 as the character 0xDC00 + b.
_ESCAPE_OFFSET = 0xDC00
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")

_Result = TypeVar("_Result")


class UnknownFormatError(InputError):
    """A file that may well be sound, but is laid out in a way that no reader knows."""


def as_path(path: object) -> Path:
    """Return `path` as a Path, with `~` expanded and accents spelled as they are on the disk."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must be the name of a file, not {path!r:.60}")
    # Path's own methods raise on names such as "~$a.csv", and in folders that cannot be read.
    name = os.path.expanduser(path)  # noqa: PTH111
    spellings = (name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name))
    return Path(next(filter(os.path.exists, spellings), name))


def line_label(source: Source, line: int) -> str:
    """Return "line 7" for a place in a text file, and "row 7" for one in anything else."""
    return f"line {line}" if isinstance(source, Path) else f"row {line}"


def line_error(source: Source, line: int, message: str) -> InputError:
    """Make an error whose message begins with the file and the line."""
    return InputError(f"{source}, {line_label(source, line)}: {message}")


def within_memory(source: Source, read: Callable[[], _Result]) -> _Result:
    """Return `read()`, and raise an InputError if memory runs out."""
    with suppress(MemoryError):
        return read()
    # Only here has the traceback let go of all that was read.
    raise InputError(f"ran out of memory while reading {source}; cut it down, or free some memory")


def read_lines(path: Path, max_bytes: int) -> Generator[str, None, None]:
    r"""Yield the lines of a text file, gzipped or not, each ending in "\n".

    Bytes that are not UTF-8 come through as lone surrogates: no code page is guessed here, since
    it seldom matters to the numbers. Close the generator to close the file.
    """
    unfinished_line: list[str] = []  # in pieces, since a line may span many blocks
    unfinished_length = 0
    for text in _decode(path, _read_blocks(path, max_bytes)):
        finished, newline, rest = text.rpartition("\n")
        if newline:
            yield from io.StringIO("".join([*unfinished_line, finished, newline]))
            unfinished_line = []
            unfinished_length = 0
        unfinished_line.append(rest)
        unfinished_length += len(rest)
        if unfinished_length > _MAX_LINE_CHARACTERS:
            raise InputError(f"{path} has a line of over 200 MB; put each record on its own line")
    if unfinished_length:
        yield "".join(unfinished_line) + "\n"


def has_non_utf8_bytes(text: str) -> bool:
    """Return whether text from `read_lines` holds bytes that were not UTF-8."""
    return not text.isascii() and _ESCAPED_BYTE.search(text) is not None


def repair_encoding(text: str) -> str:
    """Return text from `read_lines` with the bytes that were not UTF-8 read as Windows-1252."""

    def character(match: re.Match[str]) -> str:
        byte = ord(match[0]) - _ESCAPE_OFFSET
        return bytes([byte]).decode("cp1252", "ignore") or chr(byte)

    return text if text.isascii() else _ESCAPED_BYTE.sub(character, text)


def clean_text(text: str) -> str:
    """Normalise a cell or a name, so that texts which look the same compare equal."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", repair_encoding(text)).replace("\u200b", "")
    return text.strip().strip("\0")


def quote_names(names: Sequence[str], max_names: int = 30, max_length: int = 30) -> str:
    """List names from a file for a message, in quotes and cut short."""
    shown = ", ".join(repr(clean_text(name)[:max_length]) for name in names[:max_names])
    if len(names) > max_names:
        return f"{shown} and {len(names) - max_names:,} more"
    return shown


def _read_blocks(path: Path, max_bytes: int) -> Iterator[bytes]:
    """Yield a file's bytes in blocks, decompressed. `max_bytes` limits the decompressed size."""
    try:
        with path.open("rb") as file:
            is_gzipped = file.peek(len(_GZIP_SIGNATURE)).startswith(_GZIP_SIGNATURE)
            stream = gzip.GzipFile(fileobj=file) if is_gzipped else file
            total_bytes = 0
            while block := stream.read(_BLOCK_BYTES):
                total_bytes += len(block)
                if total_bytes > max_bytes:
                    limit = f"{max_bytes / MEGABYTE:,g} MB"
                    raise InputError(f"{path} holds more than the limit of {limit}; cut it down")
                yield block
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or cut-off gzip file; fetch it again") from None
    except UnicodeError:
        raise InputError(f"cannot read {path!a} in this locale; set PYTHONUTF8=1") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None


def _decode(path: Path, blocks: Iterator[bytes]) -> Iterator[str]:
    r"""Yield the text of each block, with every kind of line end as "\n"."""
    first_block = next(blocks, b"")
    encoding = _detect_encoding(path, first_block)
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    byte_decoder = codecs.getincrementaldecoder(encoding)(errors)
    decoder = io.IncrementalNewlineDecoder(byte_decoder, translate=True)
    try:
        for block in chain([first_block], blocks, [b""]):
            # Files joined end to end have byte-order marks in the middle too.
            yield decoder.decode(block, final=not block).replace("\ufeff", "")
    except UnicodeError:
        raise InputError(f"{path} is damaged {encoding.upper()} text; save it as UTF-8") from None


def _detect_encoding(path: Path, start: bytes) -> str:
    """Tell the encoding from a file's first bytes, and refuse a file that is not text."""
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if start.startswith(marks):
            return encoding
    for signature, cause in _BINARY_SIGNATURES.items():
        if start.startswith(signature):
            raise UnknownFormatError(f"{path} is {cause}")
    if _looks_like_utf16(high_bytes=start[1::2], low_bytes=start[0::2]):
        return "utf-16-le"
    if _looks_like_utf16(high_bytes=start[0::2], low_bytes=start[1::2]):
        return "utf-16-be"
    control_bytes = len(_CONTROL_BYTES.findall(start)) + start.count(0) / _ZEROS_PER_CONTROL_BYTE
    if control_bytes > len(start) / _BYTES_PER_CONTROL_BYTE:
        raise UnknownFormatError(f"{path} is not a text file; export it as text")
    return "utf-8"


def _looks_like_utf16(high_bytes: bytes, low_bytes: bytes) -> bool:
    """Return whether most high bytes are zero and hardly any low ones, as for ASCII in UTF-16."""
    characters = (len(high_bytes) + len(low_bytes)) / 2
    return high_bytes.count(0) > characters / 2 and low_bytes.count(0) < characters / 20
