"""The one place where users' files are opened, decompressed and decoded."""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeVar

from pinch_gym.support.checks import InputError

PathLike = str | os.PathLike[str]
Source = Path | str  # A text file, or the name of something that has rows in place of lines.
MEGABYTE = 1_000_000
SQLITE_MARK = b"SQLite format 3\0"

_BLOCK_BYTES = 1 << 16
_MAX_LINE_CHARACTERS = 200 * MEGABYTE
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"\x1f\x8b": "gzipped twice; unpack it once",
    SQLITE_MARK: "an SQLite database; unpack it if it is gzipped, or export its table as CSV",
    b"PAR1\x15": "a Parquet file; export it as CSV",
    b"\x89HDF": "an HDF5 file; export it as CSV",
    b"\x93NUMPY": "a NumPy array; export it as CSV",
    b"MATLAB 5": "a MATLAB file; export it as CSV",
}
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")
_LEGACY_BYTE = re.compile("[\udc80-\udcff]")
_Result = TypeVar("_Result")


class UnknownFormatError(InputError):
    """A file that may well be sound, but is laid out in a way that no reader knows."""


def as_path(path: object) -> Path:
    """`path` as a Path, with `~` expanded and accents spelled as they are on the disk."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must be the name of a file, not {path!r:.60}")
    # Path's own methods raise on names such as "~$a.csv", and in folders that cannot be read.
    name = os.path.expanduser(path)  # noqa: PTH111
    spellings = (name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name))
    return Path(next(filter(os.path.exists, spellings), name))


def place_in(source: Source, line: int) -> str:
    return f"{source}, {'line' if isinstance(source, Path) else 'row'} {line}"


def line_error(source: Source, line: int, message: str) -> InputError:
    return InputError(f"{place_in(source, line)}: {message}")


def within_memory(source: Source, read: Callable[[], _Result]) -> _Result:
    """What `read` returns, or an InputError if memory runs out."""
    with suppress(MemoryError):
        return read()
    # Only here has the traceback let go of all that was read.
    raise InputError(f"ran out of memory while reading {source}; cut it down, or free some memory")


def read_lines(path: Path, max_bytes: int) -> Generator[str, None, None]:
    r"""The lines of a text file, gzipped or not, each ending in "\n".

    Bytes that are not UTF-8 come through as lone surrogates: no code page is guessed here, since
    it seldom matters to the numbers. Close the generator to close the file.
    """
    pending: list[str] = []
    pending_characters = 0
    for text in _decode(path, _read_blocks(path, max_bytes)):
        whole, end, rest = text.rpartition("\n")
        if end:
            yield from io.StringIO("".join([*pending, whole, end]))
            pending, pending_characters = [], 0
        pending.append(rest)
        pending_characters += len(rest)
        if pending_characters > _MAX_LINE_CHARACTERS:
            raise InputError(f"{path} has a line of over 200 MB; put each record on its own line")
    if pending_characters:
        yield "".join(pending) + "\n"


def has_legacy_bytes(text: str) -> bool:
    """Whether text from `read_lines` holds bytes that were not UTF-8."""
    return not text.isascii() and _LEGACY_BYTE.search(text) is not None


def as_western(text: str) -> str:
    """Text from `read_lines`, with the bytes that were not UTF-8 read as Windows-1252."""

    def letter(match: re.Match[str]) -> str:
        byte = ord(match[0]) - 0xDC00
        return bytes([byte]).decode("cp1252", "ignore") or chr(byte)

    return text if text.isascii() else _LEGACY_BYTE.sub(letter, text)


def _read_blocks(path: Path, max_bytes: int) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            total_bytes = 0
            for block in iter(partial(source.read, _BLOCK_BYTES), b""):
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
    first = next(blocks, b"")
    encoding = _encoding(path, first)
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    try:
        for block in chain([first], blocks, [b""]):
            # Files joined end to end have byte-order marks in the middle too.
            yield decoder.decode(block, final=not block).replace("\ufeff", "")
    except UnicodeError:
        raise InputError(f"{path} is damaged {encoding.upper()} text; save it as UTF-8") from None


def _encoding(path: Path, start: bytes) -> str:
    for marks, encoding in _MARKS.items():
        if start.startswith(marks):
            return encoding
    for signature, cause in _NOT_TEXT.items():
        if start.startswith(signature):
            raise UnknownFormatError(f"{path} is {cause}")
    # Unmarked UTF-16 shows as a zero beside every ASCII letter.
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 > 10 * start[low::2].count(0):
            return encoding
    if len(_CONTROL_BYTES.findall(start)) + start.count(0) / 10 > len(start) / 50:
        raise UnknownFormatError(f"{path} is not a text file; export it as text")
    return "utf-8"
