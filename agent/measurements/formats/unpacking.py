"""Compression, and the limits on size."""

import gzip
import io
import re
import zlib
from typing import IO

from agent.measurements.formats.refusal import Refusal

MAX_TEXT_BYTES = 100_000_000
# Only the headers of a FITS file are read, but spectra make the file itself large.
MAX_FILE_BYTES = 500_000_000
MAX_ROWS = 1_000_000
MAX_LINE_CHARACTERS = 100_000
# Lines above the first row: titles, comments and descriptions of columns.
MAX_PREAMBLE_LINES = 2000
TOO_MANY_ROWS = f"the file has more than the limit of {MAX_ROWS:,} rows. Split it"

_FITS_START = b"SIMPLE  ="
_PIECE_BYTES = 1_000_000


def is_fits(content: bytes) -> bool:
    return content.startswith(_FITS_START)


def read_limited(file: IO[bytes] | gzip.GzipFile) -> bytes:
    """A file's bytes: all of them, or just enough to show that it is past the limit on size."""
    pieces = [file.read(_PIECE_BYTES)]
    while pieces[-1] and len(pieces) * _PIECE_BYTES <= _byte_limit(pieces[0]):
        pieces.append(file.read(_PIECE_BYTES))
    return b"".join(pieces)


def unpack(content: bytes) -> bytes:
    """The bytes, decompressed if they are gzip. Refuses a zip archive, and a file past the limit."""
    if content.startswith(b"\x1f\x8b"):
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
                content = read_limited(file)
        except (OSError, EOFError, zlib.error):
            raise Refusal("the gzip file is damaged or cut short. Copy it again") from None
    if content.startswith(b"PK\x03\x04") and not re.search(rb"\[Content_Types]\.xml|mimetype", content):
        raise Refusal("this is a zip archive. Unzip it, and give the files that it holds")
    if len(content) > _byte_limit(content):
        raise Refusal(f"the file is larger than the limit of {_byte_limit(content) // 10**6} MB. Split it")
    return content


def split_lines(text: str) -> list[str]:
    """The lines, within the limits on size. The last is empty if the text ends with a line end."""
    if text.count("\n") > MAX_ROWS + MAX_PREAMBLE_LINES:
        raise Refusal(TOO_MANY_ROWS)
    lines = text.split("\n")
    longest = max(lines, key=len)
    if len(longest) > MAX_LINE_CHARACTERS:
        raise Refusal(
            f"line {lines.index(longest) + 1} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters,"
            " so this is not a table"
        )
    if not text or text.isspace():
        raise Refusal("the file is empty")
    return lines


def _byte_limit(start: bytes) -> int:
    """The largest size in bytes that is read of a file that starts with these bytes."""
    return MAX_FILE_BYTES if is_fits(start) else MAX_TEXT_BYTES
